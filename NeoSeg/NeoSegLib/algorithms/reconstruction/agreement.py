"""Compares each slice with what the other stacks show in its place, to match its brightness and to find ruined ones."""

import numpy as np

from ..imaging.filters import smooth

_TISSUE = 0.3  # a pixel is compared if it or the other stacks are brighter than this there, where tissue is 1
_BIAS_SIGMA_MM, _MOST_BIAS = 14.0, 1.3  # of the smooth field that is taken out of a slice, besides its gain
_GAIN_PIXELS = 60  # a slice with few pixels keeps nearly its stack's gain, as if it had so many more that agree
_JUDGED_SHARE = 0.15  # of the stack's largest slice; a smaller one lies at the edge of the head, and is not judged
_LOST_SIGNAL = 1.8  # a slice that needs this gain against the others of its stack is ruined
_RUINED_RATIO, _LEAST_RUINED = 2.0, 0.16  # so is one whose residual exceeds this multiple of the median, and this
_DETAIL_MM = (1.0, 3.0)  # the folds are the difference between two blurs of these sigmas, which leaves out the noise
_OUTLIER_RESIDUALS = 3.5  # a pixel whose residual is this multiple of its slice's usual one has half the weight


def matched(
    pixels: np.ndarray, expected: np.ndarray, known: np.ndarray, pixel_mm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``pixels`` (slices, i, j) with the brightness of the ``expected`` ones, and the gain of each slice.

    ``known`` is the mask of the pixels that the other stacks cover.
    """
    both = np.stack([pixels, expected]) * (known & (expected > _TISSUE))
    own, wanted = both.sum(axis=(2, 3))
    usual = wanted.sum() / max(own.sum(), 1e-6)
    gains = ((wanted + _GAIN_PIXELS * usual) / (own + _GAIN_PIXELS)).astype(np.float32)[:, None, None]
    own, wanted = smooth(both, np.array([0, *(_BIAS_SIGMA_MM / pixel_mm)]))
    bias = np.clip((wanted + 0.02) / (gains * own + 0.02), 1 / _MOST_BIAS, _MOST_BIAS)
    return pixels * gains * bias, gains.ravel()


def judged(
    pixels: np.ndarray, expected: np.ndarray, known: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weight of each pixel, and the mask of the slices that are ruined."""
    compared = known & (np.maximum(pixels, expected) > _TISSUE)
    counts, squares = compared.sum(axis=(1, 2)), (pixels - expected) ** 2 * known
    residuals = np.sqrt((squares * compared).sum(axis=(1, 2)) / np.maximum(counts, 1))
    is_judged = counts >= _JUDGED_SHARE * counts.max()
    usual, relative = np.median(residuals[is_judged]), gains / np.median(gains[is_judged])
    ruined = (residuals > max(_RUINED_RATIO * usual, _LEAST_RUINED)) | (relative > _LOST_SIGNAL)
    weights = 1 / (1 + (squares / np.float32(_OUTLIER_RESIDUALS * usual + 1e-6) ** 2) ** 2)
    return weights, ruined & is_judged


def detail_correlation(pixels: np.ndarray, expected: np.ndarray, where: np.ndarray, pixel_mm: np.ndarray) -> float:
    """Return how well the folds in the slices follow the ``expected`` ones, as the median over the larger slices."""
    both = np.stack([pixels, expected])
    fine, coarse = (smooth(both, np.array([0, *(sigma_mm / pixel_mm)])) for sigma_mm in _DETAIL_MM)
    a, b = (fine - coarse) * where
    products = [(x * y).sum(axis=(1, 2)) for x, y in ((a, b), (a, a), (b, b))]
    counts = where.sum(axis=(1, 2))
    correlations = products[0] / np.sqrt(products[1] * products[2] + 1e-12)
    return float(np.median(correlations[counts >= _JUDGED_SHARE * counts.max()]))
