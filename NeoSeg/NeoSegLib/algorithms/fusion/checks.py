"""This module warns when a library does not suit a target scan."""

from ...core.age import Age
from ...core.findings import Finding
from ..registered_scan import RegisteredScan
from .selection import Ensemble

_MOST_DISAGREEMENT = 0.2  # as a mean over the brain; a newborn with a library of newborns gives 0.15 to 0.17


def check_ensemble(ensemble: Ensemble, registered: RegisteredScan, age: Age) -> list[Finding]:
    """Warn of atlases of a distant age, of an unused weighting, of a missing hindbrain, and of much disagreement."""
    findings = []
    if far := [f"{each.name} ({each.age})" for each in ensemble.candidates if age.is_far_from(each.age)]:
        message = (
            f"The scan is of {age}, and these atlases are far from that age: {', '.join(far)}. "
            "Their contrast and folds differ, so the labels may be wrong throughout."
        )
        findings.append(Finding("atlas-age", message))
    for weighting in set(registered.weightings) - set(ensemble.weightings):
        message = f"Too few of the library's atlases have a {weighting} scan, so this one was not compared with them."
        findings.append(Finding("unused-weighting", message))
    if registered.has_hindbrain and not ensemble.has_hindbrain:
        message = "No atlas of the library has a cerebellum, so it and the brainstem come from the fitted atlas alone."
        findings.append(Finding("library-lacks-hindbrain", message))
    if registered.disagreement is not None and registered.disagreement[registered.mask].mean() > _MOST_DISAGREEMENT:
        message = "The atlases disagree far more than usual, so this scan is unlike them. Check every structure."
        findings.append(Finding("unlike-library", message))
    return findings
