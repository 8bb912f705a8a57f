"""N4's estimate of a bias field (Tustison et al. 2010), with ITK's settings.

ITK fits its B-spline point by point, as scattered data. Voxels lie on a lattice, so here each fit is three small
products of matrices. The field is the same, in a small part of the time.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline

_BINS, _PADDED_BINS, _BLUR_FWHM, _WIENER_NOISE = 200, 512, 0.15, 0.01
_SETTLED = 1e-3  # a level ends when the coefficient of variation of a round's change is below this


def log_bias_field(data: np.ndarray, mask: np.ndarray, levels: int, rounds: int) -> np.ndarray:
    """Return the logarithm of the bias field, with the shape (i, j, k) of ``data``.

    ``data`` must be positive inside ``mask``. Each of the ``levels`` has twice as many spline spans as the one before,
    and runs for at most ``rounds`` iterations.
    """
    logs, field, residuals = np.log(data[mask], dtype=float), np.zeros(data.shape), np.zeros(data.shape)
    if not logs.size or np.ptp(logs) < 1e-6:
        return field
    for level in range(levels):
        spline_bases = [_basis(size, 2**level) for size in data.shape]
        # Lee, Wolberg and Shin (1997): each voxel proposes a value for each control point, and counts by its weight.
        proposals = [(basis**3 / (basis**2).sum(axis=1, keepdims=True)).T for basis in spline_bases]
        weights = np.maximum(_along_axes(mask, [(basis**2).T for basis in spline_bases]), 1e-300)
        for _ in range(rounds):
            corrected = logs - field[mask]
            residuals[mask] = corrected - _sharpened(corrected)
            change = _along_axes(_along_axes(residuals, proposals) / weights, spline_bases)
            field += change
            ratios = np.exp(-change[mask])
            if ratios.std() <= _SETTLED * ratios.mean():
                break
    return field


def _basis(size: int, spans: int) -> np.ndarray:
    """Return the cubic B-spline basis along one axis, of shape (voxels, control points)."""
    return BSpline.design_matrix(np.linspace(0, spans, size), np.arange(-3.0, spans + 4), 3).toarray()


def _along_axes(data: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    for matrix in matrices:  # not by BLAS, whose sums, and so the labels, could depend on the number of threads
        data = np.einsum("ijk,ai->jka", data, matrix)
    return data


def _sharpened(logs: np.ndarray) -> np.ndarray:
    """Return the expected true value of each log intensity, if the histogram is a blurred copy of the true one."""
    width = np.ptp(logs) / (_BINS - 1)
    places = (logs - logs.min()) / width + (_PADDED_BINS - _BINS) // 2
    lower, bins = places.astype(int), np.arange(_PADDED_BINS)
    upper_share = places - lower
    counts = np.bincount(lower, 1 - upper_share, _PADDED_BINS) + np.bincount(lower + 1, upper_share, _PADDED_BINS)
    sigma = _BLUR_FWHM / width / np.sqrt(8 * np.log(2))
    gaussian = np.exp(-0.5 * (np.minimum(bins, _PADDED_BINS - bins) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    blur = np.fft.rfft(gaussian).real
    true = np.maximum(np.fft.irfft(np.fft.rfft(counts) * blur / (blur**2 + _WIENER_NOISE)), 0)
    moment, mass = (np.fft.irfft(np.fft.rfft(each) * blur) for each in (true * bins, true))
    expected = np.divide(moment, mass, out=bins.astype(float), where=mass > 1e-9)
    return logs + width * (np.interp(places, bins, expected) - places)
