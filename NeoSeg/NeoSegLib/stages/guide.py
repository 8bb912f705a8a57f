"""``neoseg guide``."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ..algorithms.correction.edits import replay
from ..algorithms.longitudinal import guidance
from ..algorithms.longitudinal.checks import check_guidance
from ..case import names
from ..case.case import Case
from ..case.edits import read_edits
from ..case.labels import digest_of, edited_in_place
from ..case.manifest import warnings_of
from ..case.store import updating
from ..core.errors import CaseError
from ..core.findings import Finding
from ..core.labels import tissue_of
from ..core.parameters import SURFACE_GROUPS, Parameters
from ..core.progress import Progress, ProgressCallback
from ..io.transforms import write_transform
from .results import check_unused, stage_record
from .runs import PathArgument, given_mask, write_new_labels
from .threads import using_threads
from .time_points import TimePoint, check_one_child

_OF_SEGMENT = ("preparation", "atlas", "fusion", "fuzzy", *SURFACE_GROUPS)
_MISLEADING = (
    "poor-fit",
    "incomplete",
    "isointense-age",
    "low-contrast",
    "cortex-share",
    "afcm-age",
    "labels-mirrored",
)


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
        if "segment" not in manifest["stages"]:
            cause = "it was never segmented: its labels were imported"
            raise CaseError(folder, cause, "Segment its scan into a new case, and guide that")
        of_run = Parameters().updated(manifest["stages"]["segment"]["parameters"])
        chosen = of_run.updated(parameters or {})

        report_progress(0.0, "Reading")
        before = pupil.automatic
        unguided = before.unguided or before.labelling.structures
        guided = guidance.guide(
            before.working,
            replay(unguided, read_edits(folder, manifest), before.guide),
            teacher.brain,
            chosen,
            given_mask(folder, manifest, unguided.grid),
            report_progress.part(0.05, 0.88),
        )

        report_progress(0.88, "Writing the case")
        labels = guided.labelling.structures
        findings = check_guidance(guided, pupil.age) + _check_later(teacher) + edited_in_place(folder, manifest)
        findings += check_unused("Guidance", chosen, of_run, _OF_SEGMENT, "Segment again to change that.")
        changed = (tissue_of(labels.data) != tissue_of(unguided.data)).sum() / (labels.data > 0).sum()
        manifest["stages"].pop("correct", None)
        manifest["stages"]["guide"] = {
            "later": teacher.record,
            "seconds": round(time.perf_counter() - started, 1),
            "parameters": of_run.values() | chosen.without(_OF_SEGMENT),
            "likeness": round(guided.likeness, 3),
            "changed_share": round(float(changed), 4),
            "changes_by_round": [round(share, 4) for share in guided.changes],
            "sha256": digest_of(labels),
            **stage_record(findings),
        }
        write_transform(new / names.GUIDANCE, guided.correspondence.shift(), guided.correspondence.affine)
        after = replace(before, labelling=guided.labelling, working=guided.working, unguided=unguided)
        write_new_labels(new, folder, manifest, after)
        report_progress(1.0, "Done")
    return Case(folder)


def check_pair(earlier: TimePoint, later: TimePoint) -> None:
    check_one_child(earlier, later)
    if later.age.pma_weeks <= earlier.age.pma_weeks:
        relation = "of the same age as" if later.age == earlier.age else "younger than"
        cause = f"it is not later: at {later.age}, it is {relation} {earlier.folder} at {earlier.age}"
        raise CaseError(later.folder, cause, "Exchange the two cases, or check their ages")


def _check_later(later: TimePoint) -> list[Finding]:
    codes = [finding.code for finding in warnings_of(later.manifest) if finding.code in _MISLEADING]
    if not codes or later.manifest["reviewed"]:
        return []
    message = (
        f"The later case has warnings ({', '.join(codes)}), and its errors carry over. Review it, and guide again."
    )
    return [Finding("doubtful-later", message)]
