"""Centile curves of volumes over age, in the LMS form of Cole and Green (1992)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .labels import group_ml

_TISSUE = ("cortex", "white matter", "deep grey matter", "cerebellum", "brainstem")
MEASURES: dict[str, tuple[str, ...]] = {
    "Total tissue": _TISSUE,
    "Total brain": (*_TISSUE, "ventricles"),
    **{group.capitalize(): (group,) for group in (*_TISSUE, "ventricles")},
}
"""The volumes that can have centiles, and the groups of structures that each is the sum of."""
EITHER_SEX = "either"
BUILT_IN, UNKNOWN = "built-in", "unknown"
"""The words with which a user takes back a site's norms, and a sex or an age at birth."""
_LEAST_POWER = 1e-6  # the transform is the logarithm at a power of 0


def sex_named(text: str) -> str | None:
    """Return "female" or "male" for the ways in which BIDS and DICOM write them, and None for anything else."""
    return {"f": "female", "female": "female", "m": "male", "male": "male"}.get(text.strip().casefold())


def measures_of(volumes_ml: Mapping[str, float]) -> dict[str, float]:
    """Return the ``MEASURES`` in millilitres, from the volumes of the structures by name."""
    return {name: group_ml(volumes_ml, *groups) for name, groups in MEASURES.items()}


@dataclass(frozen=True)
class Curves:
    """At each of some ages: the Box-Cox power (L), the median in millilitres (M), and the relative spread (S)."""

    pma_weeks: list[float]
    power: list[float]
    median_ml: list[float]
    spread: list[float]

    def z(self, pma_weeks: float, ml: float) -> float:
        """Return the number of standard deviations by which a volume lies above the median."""
        power, median, spread = self._at(pma_weeks)
        return math.expm1(power * math.log(ml / median)) / (power * spread)

    def ml_at(self, pma_weeks: float, centile: float) -> float:
        """Return the volume at a centile, which is between 0 and 100."""
        power, median, spread = self._at(pma_weeks)
        base = 1 + power * spread * NormalDist().inv_cdf(centile / 100)
        return median * base ** (1 / power) if base > 0 else math.nan

    def _at(self, pma_weeks: float) -> tuple[float, float, float]:
        power, median, spread = (
            float(np.interp(pma_weeks, self.pma_weeks, x)) for x in (self.power, self.median_ml, self.spread)
        )
        return math.copysign(max(abs(power), _LEAST_POWER), power), median, spread


@dataclass(frozen=True)
class Norms:
    """The curves of one reference group."""

    name: str
    """Whose norms they are, as charts and tables say it."""
    children: int
    pma_weeks: tuple[float, float]
    """The range of ages in which they may be used."""
    curves: dict[str, dict[str, Curves]]
    """For each of the ``MEASURES`` that has any, the curves of ``EITHER_SEX``, and perhaps of each sex."""

    def curves_for(self, measure: str, sex: str | None) -> Curves:
        return self.curves[measure].get(sex or EITHER_SEX, self.curves[measure][EITHER_SEX])
