"""Signs that a hemisphere's parcels should not be trusted."""

from ...core.findings import Finding

_LEAST_LIKENESS, _LEAST_KINSHIP = 0.5, 0.6


def check_fit(likeness: float, kinship: float, side: str) -> list[Finding]:
    findings = []
    if not likeness >= _LEAST_LIKENESS:
        message = f"The {side} folds match the atlases' poorly, so the regions may be misplaced. Look at the report."
        findings.append(Finding("poor-parcel-fit", message))
    if not kinship >= _LEAST_KINSHIP:
        message = (
            f"The {side} folds match those of the other time points poorly. Check that the cases are of one child, "
            "and that each is well segmented; otherwise parcellate this one alone."
        )
        findings.append(Finding("folds-differ", message))
    return findings
