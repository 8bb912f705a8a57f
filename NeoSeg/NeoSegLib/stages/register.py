"""``neoseg register``."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ..algorithms.imaging.resample import pull_labels
from ..algorithms.longitudinal import correspondence
from ..algorithms.longitudinal.checks import check_overlap
from ..algorithms.stats.agreement import dice
from ..case import names
from ..core.findings import Finding
from ..core.labels import GROUPS, tissue_of
from ..core.parameters import GROUPS as PARAMETER_GROUPS
from ..core.parameters import Parameters
from ..core.progress import Progress, ProgressCallback
from ..core.version import VERSION
from ..io.nibabel_formats import write_nifti
from ..io.transforms import write_transform
from .outputs import output_folder
from .results import check_unused
from .runs import PathArgument
from .threads import using_threads
from .time_points import TimePoint, check_distinct

FORWARD, INVERSE, RECORD = "forward.h5", "inverse.h5", "registration.json"


@dataclass(frozen=True)
class Registration:
    """What ``register`` wrote. The transforms are ITK's."""

    forward: Path
    """Brings the moving case's images onto the fixed one's. So it maps points of the fixed to the moving."""
    inverse: Path
    tissue: Path
    """The moving case's tissues on the fixed one's grid."""
    dice: dict[str, float]
    """Of the two cases' groups of structures, after registration."""
    warnings: list[Finding]


def register(
    moving: PathArgument,
    fixed: PathArgument,
    output: PathArgument,
    *,
    parameters: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Registration:
    """Register two cases of any ages and children by their labels, into the folder ``output``. Neither is changed."""
    folder, report_progress, chosen = Path(output), Progress(progress), Parameters().updated(parameters or {})
    source, target = TimePoint.open(Path(moving)), TimePoint.open(Path(fixed))
    check_distinct(target, source)
    with (
        using_threads(threads),
        output_folder(folder, RECORD, (FORWARD, INVERSE, names.TISSUE, names.STRUCTURES)) as new,
    ):
        report_progress(0.0, "Reading")
        brains = target.brain, source.brain
        report_progress(0.2, "Registering")
        found = correspondence.register(*brains, chosen.registration, loosen=True)

        report_progress(0.8, "Writing the transforms")
        own, other = (brain.structures for brain in brains)
        carried = pull_labels(other, found.warp(own.grid))
        pairs = {name: [np.isin(x.data, codes) for x in (own, carried)] for name, codes in GROUPS.items()}
        overlap = {name: dice(a, b) for name, (a, b) in pairs.items() if a.any() and b.any() and name != "outer CSF"}
        findings = check_overlap(overlap)
        findings += check_unused("Registration", chosen, Parameters(), {*PARAMETER_GROUPS} - {"registration"})
        for name, direction in ((FORWARD, found), (INVERSE, found.reversed())):
            write_transform(new / name, direction.shift(), direction.affine)
        write_nifti(new / names.STRUCTURES, carried)
        write_nifti(new / names.TISSUE, carried.with_data(tissue_of(carried.data)))
        record = {
            "format": "neoseg-registration",
            "format_version": 1,
            "neoseg_version": VERSION,
            "moving": source.record,
            "fixed": target.record,
            "parameters": asdict(chosen.registration),
            "dice": overlap,
            "warnings": [asdict(finding) for finding in findings],
        }
        (new / RECORD).write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        report_progress(1.0, "Done")
    return Registration(folder / FORWARD, folder / INVERSE, folder / names.TISSUE, overlap, findings)
