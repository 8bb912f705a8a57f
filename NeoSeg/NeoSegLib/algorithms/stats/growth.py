"""Growth curves that outliers do not bend, and each scan's distance from them."""

from dataclasses import dataclass

import numpy as np

FEWEST_SCANS = 8


@dataclass(frozen=True, eq=False)
class Curve:
    """A polynomial of log value on log age, by Huber's loss."""

    coefficients: np.ndarray
    spread: float

    @classmethod
    def through(cls, pma_weeks: np.ndarray, values: np.ndarray) -> "Curve | None":
        known = values > 0
        if known.sum() < FEWEST_SCANS:
            return None
        x, y = _scaled(pma_weeks[known]), np.log(values[known])
        degree = min(len(np.unique(x.round(1))) - 1, 1 + len(x) // 25, 3)
        powers, weights = np.vander(x, degree + 1), np.ones(len(x))
        for _ in range(20):
            coefficients = np.linalg.lstsq(powers * weights[:, None], y * weights, rcond=None)[0]
            distances = np.abs(y - powers @ coefficients)
            spread = max(1.4826 * float(np.median(distances)) * np.sqrt(len(x) / (len(x) - degree - 1)), 0.02)
            weights = np.sqrt(np.minimum(1, 1.345 * spread / (distances + 1e-12)))
        return cls(coefficients, spread)

    def at(self, pma_weeks: np.ndarray, z: float = 0.0) -> np.ndarray:
        return np.exp(np.polyval(self.coefficients, _scaled(pma_weeks)) + z * self.spread)

    def z(self, pma_weeks: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A structure that is absent lies far below."""
        return np.log(np.maximum(values / self.at(pma_weeks), 0.01)) / self.spread


def _scaled(pma_weeks: np.ndarray) -> np.ndarray:
    return np.log((pma_weeks - 16) / 24)
