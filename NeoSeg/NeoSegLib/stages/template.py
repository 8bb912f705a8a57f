"""``neoseg template``: average the surfaces of many cases into templates by age."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
from PIL import Image

from ..algorithms.surface.alignment import align
from ..algorithms.surface.icosphere import STANDARD_LEVEL, icosphere
from ..algorithms.surface.standard import as_standard_hemisphere
from ..algorithms.surface.templates import StandardHemisphere, by_age, make_template
from ..case.stored_case import StoredCase
from ..case.surfaces import read_cortices, surface_pose
from ..core.errors import CaseError, ParameterError
from ..core.parameters import Parameters
from ..core.paths import PathArgument
from ..core.progress import Progress, ProgressCallback
from ..library.templates import RECORD, Template, write_templates
from ..report.surfaces import coloured, two_views
from .common.output_folder import output_folder
from .common.threads import using_threads

PICTURE = "templates.png"


def template(
    cases: Sequence[PathArgument],
    output: PathArgument,
    *,
    ranges: Sequence[float] | None = None,
    parameters: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> dict[str, list[Path]]:
    """Average the surfaces of ``cases`` into one template for each range of ages, in the folder ``output``.

    ``ranges`` gives the postmenstrual weeks at which a new one starts; with none in it, all cases are pooled.
    Returns the cases of each template, by its name. The cases are only read.
    """
    report_progress, chosen = Progress(progress), Parameters().updated(parameters or {})
    if unused := chosen.without(["surface"]).items() - Parameters().values().items():
        raise ParameterError(min(unused)[0], "templates do not use it", "Leave it out")
    stored_cases = _distinct(
        [StoredCase.open(Path(case)) for case in ([cases] if isinstance(cases, str | PathLike) else cases)]
    )
    groups = [[stored_cases[n] for n in group] for group in by_age([case.age for case in stored_cases], ranges)]
    stiffness = chosen.surface.sphere_stiffness
    with using_threads(threads):
        report_progress(0.0, "Reading")
        members = [[member for case in group for member in _members(case)] for group in groups]
        with output_folder(Path(output), RECORD, ("*w.*.gii", "sphere.surf.gii", PICTURE)) as new:
            ends = 0.05 + 0.9 * np.cumsum([0, *map(len, members)]) / sum(map(len, members))
            averages = [
                make_template(own, stiffness, report_progress.part(*ends[n : n + 2])) for n, own in enumerate(members)
            ]
            report_progress(0.95, "Registering each template to the next")
            warps = [align(young.folding, old.folding, stiffness) for young, old in pairwise(averages)]
            ages = ([round(case.age.pma_weeks, 2) for case in group] for group in groups)
            templates = [Template(*each) for each in zip(ages, averages, [*warps, None], strict=True)]
            write_templates(new, templates, {"sphere_stiffness": stiffness})
            _picture(averages).save(new / PICTURE)
            report_progress(1.0, "Done")
    return {each.name: [case.folder for case in group] for each, group in zip(templates, groups, strict=True)}


def _distinct(stored_cases: list[StoredCase]) -> list[StoredCase]:
    """Refuse duplicates, and sort the cases by their labels' checksum, so that the order given has no effect."""
    by_labels: dict[str, StoredCase] = {}
    for case in stored_cases:
        if (first := by_labels.setdefault(case.manifest.labels.sha256, case)) is not case:
            raise CaseError(case.folder, f"it has the same labels as {first.folder}", "Give each case once")
    if not stored_cases:
        raise ParameterError("cases", "none was given", "Give cases that have surfaces")
    return [by_labels[labels] for labels in sorted(by_labels)]


def _members(case: StoredCase) -> list[StandardHemisphere]:
    cortices = read_cortices(case.folder, case.manifest)
    pose = surface_pose(case.folder, case.manifest)
    return [as_standard_hemisphere(cortex, hemisphere, pose) for hemisphere, cortex in cortices.items()]


def _picture(averages: list[StandardHemisphere]) -> Image.Image:
    """Draw two views of each template's white surface, coloured by curvature, with the youngest on top."""
    rows = (
        two_views(icosphere(STANDARD_LEVEL).at(each.white), coloured(each.folding.maps[:, 1], -0.25, 0.25))
        for each in averages
    )
    return Image.fromarray(np.vstack([np.hstack([np.asarray(view) for view in row]) for row in rows]))
