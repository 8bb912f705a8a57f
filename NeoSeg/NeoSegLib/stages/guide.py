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
from .refinement import check_reference, first_labels, parameters_of, write_refinement
from .results import check_unused
from .runs import PathArgument, given_mask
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
    later_case = TimePoint.open(Path(later))
    with using_threads(threads), updating(folder) as (new, manifest):
        target = TimePoint(folder, manifest)
        check_pair(target, later_case)
        of_run, chosen = parameters_of(target, parameters)

        report_progress(0.0, "Reading")
        unguided = first_labels(target)
        mask, registered = given_mask(folder, manifest, unguided.structures.grid), target.automatic.registered
        guided = guidance.guide(registered, unguided, later_case.brain, chosen, mask, report_progress.part(0.05, 0.88))

        report_progress(0.88, "Writing the case")
        findings = check_guidance(guided, target.age) + check_reference(later_case, "later case")
        findings += check_unused("Guidance", chosen, of_run, _OF_SEGMENT, "Segment again to change that.")
        record = {
            "later": later_case.record,
            "seconds": round(time.perf_counter() - started, 1),
            "parameters": of_run.values() | chosen.without(_OF_SEGMENT),
            "likeness": round(guided.similarity, 3),
            "changes_by_round": [round(share, 4) for share in guided.changes],
        }
        write_transform(new / names.GUIDANCE, guided.correspondence.shift(), guided.correspondence.affine)
        write_refinement(new, target, "guide", record, findings, guided.labelling, guided.registered)
        report_progress(1.0, "Done")
    return Case(folder)


def check_pair(earlier: TimePoint, later: TimePoint) -> None:
    check_one_child(earlier, later)
    if later.age.pma_weeks <= earlier.age.pma_weeks:
        relation = "of the same age as" if later.age == earlier.age else "younger than"
        cause = f"it is not later: at {later.age}, it is {relation} {earlier.folder} at {earlier.age}"
        raise CaseError(later.folder, cause, "Exchange the two cases, or check their ages")
