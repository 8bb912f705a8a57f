"""A person's verdicts on a case."""

from pathlib import Path

from ..case.automatic import read_automatic
from ..case.labels import edited_in_place
from ..case.manifest import now
from ..case.review import MARKS, read_review, write_review
from ..case.store import updating
from ..core.errors import ParameterError
from ..core.findings import Finding
from .results import DERIVED, present_labels, write_results


def mark(folder: Path, ras: list[float], verdict: str) -> None:
    """An item is named by its place, which unlike its rank cannot come to mean another after a new run."""
    if verdict not in MARKS:
        raise ParameterError("mark", f"'{verdict}' is not known", f"Use {', '.join(MARKS)}")
    with updating(folder) as (new, _):
        items = read_review(folder)
        item = next((item for item in items if item["ras"] == ras), None)
        if item is None:
            raise ParameterError("review", "that place is no longer on the list", "Open the case again")
        item["mark"] = verdict
        write_review(new, items)


def set_reviewed(folder: Path, reviewed: bool, seen: str) -> list[Finding]:
    """It holds until the labels change. ``seen`` is the checksum of those that the person looked at."""
    with updating(folder, DERIVED) as (new, manifest):
        if reviewed and seen != manifest["labels"]["sha256"]:
            raise ParameterError("review", "the labels have changed since they were shown", "Open the case again")
        automatic, findings = read_automatic(folder, manifest), edited_in_place(folder, manifest)
        manifest["reviewed"] = now() if reviewed else None
        write_results(new, manifest, automatic, present_labels(folder, manifest, automatic))
    return findings
