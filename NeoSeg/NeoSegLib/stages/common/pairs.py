"""Checks that two cases can be used together."""

from ...case.stored_case import StoredCase
from ...core.contrast import Weighting
from ...core.errors import CaseError, Remedy


def check_distinct(first: StoredCase, second: StoredCase) -> None:
    """Raise ``CaseError`` if the two cases are the same folder."""
    if first.folder.samefile(second.folder):
        raise CaseError(second.folder, "the same case was given twice", "Give two cases")


def check_one_child(first: StoredCase, second: StoredCase) -> None:
    """Raise ``CaseError`` if the two cases hold the same scan, or were given different subjects."""
    check_distinct(first, second)
    scans = [
        {x.sha256 for role, x in case.manifest.inputs.items() if role in list(Weighting)} for case in (first, second)
    ]
    if scans[0] & scans[1]:
        raise CaseError(second.folder, f"it holds the same scan as {first.folder}", "Give the cases of two visits")
    if first.subject and second.subject and first.subject != second.subject:
        cause = f"its subject is '{second.subject}', but that of {first.folder} is '{first.subject}'"
        raise CaseError(second.folder, cause, Remedy("other-subject"))
