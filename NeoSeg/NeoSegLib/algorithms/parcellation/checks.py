"""Checks for signs that a hemisphere's parcels should not be trusted."""

from ...core.findings import Finding

_LEAST_SIMILARITY = 0.5  # a lower correlation of sulcal depth with the atlases raises poor-parcel-fit
_LEAST_SERIES_SIMILARITY = 0.6  # a lower correlation of curvature with the other time points raises folds-differ


def check_fit(similarity: float, series_similarity: float, side: str) -> list[Finding]:
    """Return the warnings about one hemisphere at one time point, from its two correlations in
    ``terms.FittedTerms``.
    """
    findings = []
    if not similarity >= _LEAST_SIMILARITY:
        message = f"The {side} folds match the atlases' poorly, so the regions may be misplaced. Look at the report."
        findings.append(Finding("poor-parcel-fit", message))
    if not series_similarity >= _LEAST_SERIES_SIMILARITY:
        message = (
            f"The {side} folds match those of the other time points poorly. Check that the cases are of one child, "
            "and that each is well segmented; otherwise parcellate this one alone."
        )
        findings.append(Finding("folds-differ", message))
    return findings
