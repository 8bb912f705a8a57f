"""What ``guide`` and ``joint`` have in common: each labels a segmented case anew, and replaces the other."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..algorithms.anatomy.structures import Labelling
from ..algorithms.correction.edits import Corrected, replay
from ..algorithms.registered_scan import RegisteredScan
from ..case.edits import read_edits
from ..case.labels import digest_of, edited_in_place
from ..case.manifest import warnings_of
from ..core.errors import CaseError
from ..core.findings import Finding
from ..core.labels import tissue_of
from ..core.parameters import Parameters
from .results import stage_record
from .runs import drop_refinement, write_new_labels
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


def parameters_of(target: TimePoint, changes: Mapping[str, object] | None) -> tuple[Parameters, Parameters]:
    """Those with which it was segmented, and the same with the changes."""
    if "segment" not in target.manifest["stages"]:
        cause = "it was never segmented: its labels were imported"
        raise CaseError(target.folder, cause, "Segment its scan into a new case, and give that")
    of_run = Parameters().updated(target.manifest["stages"]["segment"]["parameters"])
    return of_run, of_run.updated(changes or {})


def first_labels(target: TimePoint) -> Corrected:
    """Those of ``segment``, with the edits."""
    before = target.automatic
    return replay(
        before.unguided or before.labelling.structures, read_edits(target.folder, target.manifest), before.guide
    )


def check_reference(reference: TimePoint, role: str) -> list[Finding]:
    codes = [finding.code for finding in warnings_of(reference.manifest) if finding.code in _MISLEADING]
    if not codes or reference.manifest["reviewed"]:
        return []
    message = f"The {role} has warnings ({', '.join(codes)}), and its errors carry over. Review it, and run this again."
    return [Finding("doubtful-later", message)]


def write_refinement(
    new: Path,
    target: TimePoint,
    stage: str,
    record: dict[str, Any],
    findings: list[Finding],
    labelling: Labelling,
    registered: RegisteredScan,
) -> None:
    before, manifest, labels = target.automatic, target.manifest, labelling.structures
    first = before.unguided or before.labelling.structures
    changed = (tissue_of(labels.data) != tissue_of(first.data)).sum() / (labels.data > 0).sum()
    findings = findings + edited_in_place(target.folder, manifest)
    if (dropped := drop_refinement(new, manifest)) not in (None, stage):
        findings.append(
            Finding("replaced-run", f"This replaces the result of 'neoseg {dropped}', which is in the history.")
        )
    manifest["stages"].pop("correct", None)
    own = {"changed_share": round(float(changed), 4), "sha256": digest_of(labels)}
    manifest["stages"][stage] = record | own | stage_record(findings)
    write_new_labels(
        new, target.folder, manifest, replace(before, labelling=labelling, registered=registered, unguided=first)
    )
