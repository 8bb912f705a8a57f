"""This module fits growth curves that outliers do not bend, and measures each scan's distance from them."""

from dataclasses import dataclass

import numpy as np

FEWEST_SCANS = 8
_SCANS_PER_DEGREE, _HIGHEST_DEGREE = 25, 3  # a small cohort gets a straight line, and only a large one a cubic
_REWEIGHTINGS = 20
_MAD_TO_SD = 1.4826  # the standard deviation of a normal distribution, in median absolute deviations
_HUBER_SDS = 1.345  # Huber's usual threshold, which keeps 95% efficiency on normal data
_LEAST_SPREAD = 0.02  # keeps tiny differences among nearly equal values from becoming outliers
_LEAST_RATIO = 0.01  # of a value to the curve; it keeps the logarithm finite


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve is a polynomial of a measure's logarithm on the logarithm of age, fitted with Huber's loss.

    ``spread`` is the robust standard deviation of the measure's logarithm about the curve.
    """

    coefficients: np.ndarray
    spread: float

    @classmethod
    def through(cls, pma_weeks: np.ndarray, values: np.ndarray) -> "Curve | None":
        """Fit a curve to the scans that have a positive value. With fewer than ``FEWEST_SCANS``, return None."""
        known = values > 0
        if known.sum() < FEWEST_SCANS:
            return None
        x, y = _scaled(pma_weeks[known]), np.log(values[known])
        degree = min(len(np.unique(x.round(1))) - 1, 1 + len(x) // _SCANS_PER_DEGREE, _HIGHEST_DEGREE)
        powers, weights = np.vander(x, degree + 1), np.ones(len(x))
        for _ in range(_REWEIGHTINGS):
            coefficients = np.linalg.lstsq(powers * weights[:, None], y * weights, rcond=None)[0]
            distances = np.abs(y - powers @ coefficients)
            deviation = _MAD_TO_SD * float(np.median(distances)) * np.sqrt(len(x) / (len(x) - degree - 1))
            spread = max(deviation, _LEAST_SPREAD)
            weights = np.sqrt(np.minimum(1, _HUBER_SDS * spread / (distances + 1e-12)))
        return cls(coefficients, spread)

    def at(self, pma_weeks: np.ndarray, z: float = 0.0) -> np.ndarray:
        """Return the measure that lies ``z`` standard deviations above the curve at each age."""
        return np.exp(np.polyval(self.coefficients, _scaled(pma_weeks)) + z * self.spread)

    def z(self, pma_weeks: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return each value's z-score at its age. The value 0 of an absent structure gives a finite, very low score."""
        return np.log(np.maximum(values / self.at(pma_weeks), _LEAST_RATIO)) / self.spread


def _scaled(pma_weeks: np.ndarray) -> np.ndarray:
    """Return age on the logarithmic scale of ``Age.gap``, with 0 at term."""
    return np.log((pma_weeks - 16) / 24)
