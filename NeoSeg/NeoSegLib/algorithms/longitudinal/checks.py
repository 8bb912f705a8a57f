"""Signs that guidance or a registration should not be trusted."""

from ...core.age import Age
from ...core.findings import Finding
from .guidance import SETTLED, Guided

LEAST_LIKENESS = 0.78
_LEAST_OVERLAP = 0.6


def check_guidance(guided: Guided, age: Age) -> list[Finding]:
    findings = []
    if guided.likeness < LEAST_LIKENESS:
        message = (
            f"The later scan's folds fit this scan too badly for it to be of the same child (likeness "
            f"{guided.likeness:.2f}; one child's scans give over {LEAST_LIKENESS:g}). Check whose scans they are, and "
            "the later segmentation. To take the guidance back, segment again."
        )
        findings.append(Finding("other-child", message))
    if len(guided.changes) > 1 and guided.changes[-1] > 2 * SETTLED:
        message = f"The last round of guidance still changed {guided.changes[-1]:.0%} of the brain. Raise rounds."
        findings.append(Finding("unsettled", message))
    if age.pma_weeks < 35:
        message = (
            "A brain this young lacks many folds of its later scan, and guidance may draw them in. Check the cortex."
        )
        findings.append(Finding("guided-preterm", message))
    if age.is_isointense:
        message = "At this age grey and white matter look alike, so their boundary comes largely from the later scan."
        findings.append(Finding("guided-isointense", message))
    return findings


def check_overlap(dice: dict[str, float]) -> list[Finding]:
    if (white := dice.get("white matter", 0.0)) >= _LEAST_OVERLAP:
        return []
    message = f"The white matter of the two overlaps poorly (Dice {white:.2f}). Look at both cases' reports."
    return [Finding("poor-overlap", message)]
