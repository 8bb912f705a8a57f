"""Reading a case as one of a child's time points."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..algorithms.longitudinal.brain import Brain
from ..case.automatic import Automatic, read_automatic
from ..case.manifest import Manifest, age_of
from ..case.store import open_manifest
from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import CaseError, Remedy
from ..core.volume import Volume
from .results import present_labels


@dataclass(frozen=True, eq=False)
class TimePoint:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path) -> "TimePoint":
        return cls(folder, open_manifest(folder))

    @property
    def age(self) -> Age:
        return age_of(self.manifest)

    @property
    def subject(self) -> str | None:
        """None if nobody named the child, so that the case goes by its folder's name."""
        return self.manifest["subject"] if self.manifest["subject_given"] else None

    @property
    def automatic(self) -> Automatic:
        return read_automatic(self.folder, self.manifest)

    @cached_property
    def structures(self) -> Volume:
        """With the case's edits."""
        return present_labels(self.folder, self.manifest, self.automatic).structures

    @cached_property
    def brain(self) -> Brain:
        return Brain.of(self.structures, self.automatic.registered)

    @property
    def record(self) -> dict[str, object]:
        """How another result names this one."""
        return {
            "folder": str(self.folder.resolve()),
            "subject": self.manifest["subject"],
            "pma_weeks": self.age.pma_weeks,
            "labels": self.manifest["labels"]["sha256"],
        }


def check_distinct(first: TimePoint, second: TimePoint) -> None:
    if first.folder.samefile(second.folder):
        raise CaseError(second.folder, "the same case was given twice", "Give two cases")


def check_one_child(first: TimePoint, second: TimePoint) -> None:
    check_distinct(first, second)
    scans = [{point.manifest["inputs"].get(role, {}).get("sha256") for role in Weighting} for point in (first, second)]
    if (scans[0] & scans[1]) - {None}:
        raise CaseError(second.folder, f"it holds the same scan as {first.folder}", "Give the cases of two visits")
    if first.subject and second.subject and first.subject != second.subject:
        cause = f"its subject is '{second.subject}', but that of {first.folder} is '{first.subject}'"
        raise CaseError(second.folder, cause, Remedy("other-subject"))
