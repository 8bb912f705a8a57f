"""What ``guide`` and ``joint`` have in common: each labels a segmented case anew, and replaces the other."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..algorithms.anatomy.structures import Labelling
from ..algorithms.correction.edits import Corrected, replay
from ..algorithms.working import Working
from ..case.edits import read_edits
from ..case.labels import digest_of, edited_in_place
from ..case.manifest import warnings_of
from ..core.errors import CaseError
from ..core.findings import Finding
from ..core.labels import tissue_of
from ..core.parameters import Parameters
from .results import stage_record
from .runs import drop_second_run, write_new_labels
from .time_points import TimePoint

_MISLEADING = (
    "poor-fit",
    "incomplete",
    "isointense-age",
    "low-contrast",
    "motion",
    "cortex-share",
    "afcm-age",
    "labels-mirrored",
)


def parameters_of(pupil: TimePoint, changes: Mapping[str, object] | None) -> tuple[Parameters, Parameters]:
    """Those with which it was segmented, and the same with the changes."""
    if "segment" not in pupil.manifest["stages"]:
        cause = "it was never segmented: its labels were imported"
        raise CaseError(pupil.folder, cause, "Segment its scan into a new case, and give that")
    of_run = Parameters().updated(pupil.manifest["stages"]["segment"]["parameters"])
    return of_run, of_run.updated(changes or {})


def first_labels(pupil: TimePoint) -> Corrected:
    """Those of ``segment``, with the edits."""
    before = pupil.automatic
    return replay(
        before.unguided or before.labelling.structures, read_edits(pupil.folder, pupil.manifest), before.guide
    )


def check_teacher(teacher: TimePoint, role: str) -> list[Finding]:
    codes = [finding.code for finding in warnings_of(teacher.manifest) if finding.code in _MISLEADING]
    if not codes or teacher.manifest["reviewed"]:
        return []
    message = f"The {role} has warnings ({', '.join(codes)}), and its errors carry over. Review it, and run this again."
    return [Finding("doubtful-later", message)]


def write_second_run(
    new: Path,
    pupil: TimePoint,
    stage: str,
    record: dict[str, Any],
    findings: list[Finding],
    labelling: Labelling,
    working: Working,
) -> None:
    before, manifest, labels = pupil.automatic, pupil.manifest, labelling.structures
    first = before.unguided or before.labelling.structures
    changed = (tissue_of(labels.data) != tissue_of(first.data)).sum() / (labels.data > 0).sum()
    findings = findings + edited_in_place(pupil.folder, manifest)
    if (dropped := drop_second_run(new, manifest)) not in (None, stage):
        findings.append(
            Finding("replaced-run", f"This replaces the result of 'neoseg {dropped}', which is in the history.")
        )
    manifest["stages"].pop("correct", None)
    own = {"changed_share": round(float(changed), 4), "sha256": digest_of(labels)}
    manifest["stages"][stage] = record | own | stage_record(findings)
    write_new_labels(new, pupil.folder, manifest, replace(before, labelling=labelling, working=working, unguided=first))
