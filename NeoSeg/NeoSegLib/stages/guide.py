"""``neoseg guide``."""

import time
from collections.abc import Mapping
from pathlib import Path

from ..algorithms.longitudinal import guidance
from ..algorithms.longitudinal.checks import check_guidance
from ..case import names
from ..case.case import Case
from ..case.store import updating
from ..core.errors import CaseError
from ..core.parameters import SURFACE_GROUPS
from ..core.progress import Progress, ProgressCallback
from ..io.transforms import write_transform
from .results import check_unused
from .runs import PathArgument, given_mask
from .second_run import check_teacher, first_labels, parameters_of, write_second_run
from .threads import using_threads
from .time_points import TimePoint, check_one_child

_OF_SEGMENT = ("preparation", "atlas", "fusion", "fuzzy", "joint", *SURFACE_GROUPS)


def guide(
    case: PathArgument,
    *,
    later: PathArgument,
    parameters: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Case:
    """Segment ``case`` again, guided by the case of the same child's ``later`` scan, which is only read.

    ``parameters`` change those with which the case was segmented. Its edits are held, and its unguided labels kept.
    Bad input raises an ``InputError`` and changes nothing. Look at the returned case's ``warnings``.
    """
    started, report_progress, folder = time.perf_counter(), Progress(progress), Path(case)
    teacher = TimePoint.open(Path(later))
    with using_threads(threads), updating(folder) as (new, manifest):
        pupil = TimePoint(folder, manifest)
        check_pair(pupil, teacher)
        of_run, chosen = parameters_of(pupil, parameters)

        report_progress(0.0, "Reading")
        unguided = first_labels(pupil)
        mask, working = given_mask(folder, manifest, unguided.structures.grid), pupil.automatic.working
        guided = guidance.guide(working, unguided, teacher.brain, chosen, mask, report_progress.part(0.05, 0.88))

        report_progress(0.88, "Writing the case")
        findings = check_guidance(guided, pupil.age) + check_teacher(teacher, "later case")
        findings += check_unused("Guidance", chosen, of_run, _OF_SEGMENT, "Segment again to change that.")
        record = {
            "later": teacher.record,
            "seconds": round(time.perf_counter() - started, 1),
            "parameters": of_run.values() | chosen.without(_OF_SEGMENT),
            "likeness": round(guided.likeness, 3),
            "changes_by_round": [round(share, 4) for share in guided.changes],
        }
        write_transform(new / names.GUIDANCE, guided.correspondence.shift(), guided.correspondence.affine)
        write_second_run(new, pupil, "guide", record, findings, guided.labelling, guided.working)
        report_progress(1.0, "Done")
    return Case(folder)


def check_pair(earlier: TimePoint, later: TimePoint) -> None:
    check_one_child(earlier, later)
    if later.age.pma_weeks <= earlier.age.pma_weeks:
        relation = "of the same age as" if later.age == earlier.age else "younger than"
        cause = f"it is not later: at {later.age}, it is {relation} {earlier.folder} at {earlier.age}"
        raise CaseError(later.folder, cause, "Exchange the two cases, or check their ages")
