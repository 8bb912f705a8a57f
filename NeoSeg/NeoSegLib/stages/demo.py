"""``neoseg demo``: run every stage on a simulated child."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..algorithms.simulate.anatomy import simulate_anatomy
from ..algorithms.simulate.growth import grow
from ..algorithms.simulate.scan import SimulatedScan, simulate_scan
from ..atlas.builtin import builtin_atlas
from ..case.case import Case
from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import CaseError
from ..core.parameters import LONGITUDINAL_GROUPS, PARCEL_GROUPS, SURFACE_GROUPS, Parameters
from ..core.paths import PathArgument
from ..core.progress import Progress, ProgressCallback
from ..io.nibabel_formats import write_nifti
from .common.threads import using_threads
from .guide import guide
from .parcellate import parcellate
from .segment import segment
from .surfaces import surfaces

TRUTH = "simulated_truth.nii.gz"
AGE, SUBJECT = Age(40), "Simulated child"


@dataclass(frozen=True)
class Visit:
    """One simulated scan, with the names of its case folder and of the file with its true labels."""

    age: Age
    weighting: Weighting
    spacing_mm: float
    noise: float
    case: str
    truth: str


# The newborn's scan is as faint as a hurried clinical one, so that there is something for guidance to mend.
VISITS = (
    Visit(AGE, Weighting.T2, 1.25, 0.14, "case", TRUTH),
    Visit(Age.since_birth("1y"), Weighting.T1, 1.1, 0.03, "later", "simulated_later_truth.nii.gz"),
)


def simulated_newborn() -> SimulatedScan:
    """Simulate a T2 scan at 40 postmenstrual weeks, with its true labels. It is the same on every call."""
    return simulate_scan(simulate_anatomy(builtin_atlas(), AGE, seed=0), Weighting.T2, AGE)


def demo(
    output: PathArgument,
    *,
    parameters: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Case:
    """Simulate one child at birth and at a year in the folder ``output``, and take it through every stage to parcels.

    Returns the newborn's case. The other is ``later`` in the same folder.
    """
    folder, report_progress, chosen = Path(output), Progress(progress), Parameters().updated(parameters or {})
    with using_threads(threads):
        own = chosen.without(LONGITUDINAL_GROUPS + SURFACE_GROUPS)
        cases = [case.folder for case in segment_visits(folder, own, report_progress.part(0.0, 0.5))]
        own = chosen.without(SURFACE_GROUPS)
        guide(cases[0], later=cases[1], parameters=own, progress=_unfinished(report_progress.part(0.5, 0.65)))
        for case, span in zip(cases, ((0.65, 0.75), (0.75, 0.87)), strict=True):
            surfaces(case, parameters=chosen.of(["surface"]), progress=_unfinished(report_progress.part(*span)))
        return parcellate(cases, parameters=chosen.of(PARCEL_GROUPS), progress=report_progress.part(0.87, 1.0))[0]


def segment_visits(folder: Path, parameters: Mapping[str, object], progress: Progress) -> list[Case]:
    """Simulate the scan of each of the ``VISITS`` in ``folder``, segment it, and return the cases."""
    _prepare(folder)
    progress(0.0, "Simulating a growing child")
    newborn, cases = simulate_anatomy(builtin_atlas(), AGE, seed=0, own_folds=True), []
    for number, visit in enumerate(VISITS):
        anatomy = grow(newborn, AGE, visit.age, seed=0).anatomy if visit.age != AGE else newborn
        scan = simulate_scan(anatomy, visit.weighting, visit.age, spacing_mm=visit.spacing_mm, noise=visit.noise)
        file = folder / f"simulated_{visit.weighting}w.nii.gz"
        write_nifti(folder / visit.truth, scan.truth)
        write_nifti(file, scan.image)
        given: dict[str, Any] = {visit.weighting.lower(): file, "pma": visit.age.pma_weeks, "subject": SUBJECT}
        own = progress.part((number + 0.15) / len(VISITS), (number + 1) / len(VISITS))
        cases.append(segment(folder / visit.case, parameters=parameters, progress=_unfinished(own), **given))
    return cases


def _unfinished(progress: Progress) -> ProgressCallback:
    """Return a callback that leaves out a stage's last report, because the demo goes on after that stage."""
    return lambda fraction, step: progress(fraction, step) if fraction < 1 else None


def _prepare(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or (any(folder.iterdir()) and not (folder / TRUTH).exists())):
        raise CaseError(folder, "it holds something else", "Give a new or empty folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise CaseError(folder, f"it cannot be written to ({error.strerror})", "Give a folder that can") from None
