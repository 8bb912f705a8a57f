"""How alike two pictures are. A metric is given the fixed picture, and returns its ``Slope``."""

from collections.abc import Callable

import numpy as np

from ..imaging.filters import box_mean
from ..imaging.jit import kernel, prange

Slope = Callable[[np.ndarray], np.ndarray]
"""For a moving picture, half the rate at which the likeness grows with the value of each voxel."""

RADIUS_VOXELS = 2
FAINTEST = 0.02
"""Detail under this share of the fixed picture's range counts for little, so that flat regions do not pull."""


def squared_difference(fixed: np.ndarray) -> Slope:
    return lambda moving: fixed - moving


def local_correlation(fixed: np.ndarray) -> Slope:
    """The sum of r * |r|, with r the correlation in a cube round each voxel. The pictures are on about one scale."""
    floor = np.float32(max(FAINTEST * np.ptp(np.percentile(fixed, [1, 99])), 1e-3) ** 2)
    mean, square = box_mean(np.stack([fixed, fixed * fixed]), RADIUS_VOXELS)
    variance = np.maximum(square - mean * mean, 0) + floor

    def slope(moving: np.ndarray) -> np.ndarray:
        terms = np.empty((3, *moving.shape), np.float32)
        _moments(fixed, moving, terms)
        terms = box_mean(terms, RADIUS_VOXELS)
        _line_of_each_cube(mean, variance, floor, terms)
        by_fixed, by_moving, offset = box_mean(terms, RADIUS_VOXELS)
        return by_fixed * fixed - by_moving * moving - offset

    return slope


@kernel
def _moments(fixed: np.ndarray, moving: np.ndarray, terms: np.ndarray) -> None:
    for i in prange(fixed.shape[0]):
        for j in range(fixed.shape[1]):
            for k in range(fixed.shape[2]):
                value = moving[i, j, k]
                terms[0, i, j, k], terms[1, i, j, k], terms[2, i, j, k] = value, value * value, value * fixed[i, j, k]


@kernel
def _line_of_each_cube(
    fixed_mean: np.ndarray, fixed_variance: np.ndarray, floor: np.float32, terms: np.ndarray
) -> None:
    """A cube's slope at any of its voxels is a * fixed - b * moving - c. Turns its mean moments into a, b and c."""
    for i in prange(fixed_mean.shape[0]):
        for j in range(fixed_mean.shape[1]):
            for k in range(fixed_mean.shape[2]):
                mean = terms[0, i, j, k]
                variance = abs(terms[1, i, j, k] - mean * mean) + floor
                covariance = terms[2, i, j, k] - mean * fixed_mean[i, j, k]
                a = abs(covariance) / (fixed_variance[i, j, k] * variance)
                b = a * covariance / variance
                terms[0, i, j, k], terms[1, i, j, k], terms[2, i, j, k] = a, b, a * fixed_mean[i, j, k] - b * mean
