"""``neoseg joint``."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ..algorithms.fusion.checks import check_ensemble
from ..algorithms.longitudinal.checks import check_joint
from ..algorithms.longitudinal.joint import Joined, Teachers, join, place_of
from ..case import names
from ..case.case import Case
from ..case.store import updating
from ..core.errors import CaseError
from ..core.findings import Finding
from ..core.parameters import SURFACE_GROUPS, Parameters
from ..core.progress import Progress, ProgressCallback
from ..io.images import read_scan
from ..io.transforms import write_transform
from ..library.entry import fingerprint
from ..library.growth import Lesson, plan_lesson, teachers_of
from .results import check_unused
from .runs import PathArgument, given_mask
from .second_run import check_teacher, first_labels, parameters_of, write_second_run
from .threads import using_threads
from .time_points import TimePoint, check_distinct

UNUSED = ("preparation", "atlas", "fuzzy", "guidance", *SURFACE_GROUPS)


def joint(
    case: PathArgument,
    *,
    template: PathArgument,
    library: PathArgument,
    parameters: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Case:
    """Segment ``case`` again, and register it to the older ``template``, by how the ``library``'s children grew.

    ``parameters`` change those with which the case was segmented. Its edits are held, and its earlier labels kept.
    Bad input raises an ``InputError`` and changes nothing. Look at the returned case's ``warnings``.
    """
    started, report_progress, folder = time.perf_counter(), Progress(progress), Path(case)
    older = TimePoint.open(Path(template))
    with using_threads(threads), updating(folder) as (new, manifest):
        pupil = TimePoint(folder, manifest)
        of_run, chosen = parameters_of(pupil, parameters)
        report_progress(0.0, "Reading")
        lesson = lesson_for(pupil, older, Path(library))
        joined, teachers, findings = run_joint(pupil, older, lesson, chosen, report_progress.part(0.02, 0.92))

        report_progress(0.92, "Writing the case")
        findings += check_unused("Joint segmentation", chosen, of_run, UNUSED, "Segment again to change that.")
        record = {
            "template": older.record,
            "growth_library": str(Path(library).resolve()),
            "teachers": [candidate.name for candidate in teachers.ensemble.candidates],
            "trajectories": list(teachers.trajectories),
            "seconds": round(time.perf_counter() - started, 1),
            "parameters": of_run.values() | chosen.without(UNUSED),
            "changes_by_round": [round(share, 4) for share in joined.changes],
        }
        write_transform(new / names.TO_TEMPLATE, joined.correspondence.shift(), joined.correspondence.affine)
        write_second_run(new, pupil, "joint", record, findings, joined.labelling, joined.working)
        report_progress(1.0, "Done")
    return Case(folder)


def lesson_for(pupil: TimePoint, template: TimePoint, library: Path) -> Lesson:
    """It refuses what is missing, before any slow work."""
    check_distinct(pupil, template)
    if template.age.pma_weeks <= pupil.age.pma_weeks:
        relation = "of the same age as" if template.age == pupil.age else "younger than"
        cause = f"the template must be older: at {template.age}, it is {relation} {pupil.folder} at {pupil.age}"
        raise CaseError(template.folder, cause, "Give a case of about a year")
    weightings = pupil.automatic.working.weightings
    scans = {fingerprint(read_scan(pupil.folder / names.COPIES[weighting]).volume) for weighting in weightings}
    return plan_lesson(library, pupil.subject, scans, weightings, pupil.age, template.age)


def run_joint(
    pupil: TimePoint, template: TimePoint, lesson: Lesson, parameters: Parameters, progress: Progress
) -> tuple[Joined, Teachers, list[Finding]]:
    working, before = pupil.automatic.working, first_labels(pupil)
    older = template.brain, place_of(template.automatic.working)
    teachers = teachers_of(lesson, working, pupil.age, parameters.fusion, progress.part(0.0, 0.05))
    mask = given_mask(pupil.folder, pupil.manifest, before.structures.grid)
    joined = join(working, pupil.age, before, teachers, older, parameters, mask, progress.part(0.05, 1.0))
    findings = lesson.findings + check_teacher(template, "template") + check_joint(joined, template.brain, pupil.age)
    return (
        joined,
        teachers,
        findings + check_ensemble(teachers.ensemble, replace(working, disagreement=joined.disagreement), pupil.age),
    )
