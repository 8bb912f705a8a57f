"""N4's estimate of a bias field (Tustison et al. 2010), with ITK's settings.

ITK fits its B-spline point by point, as scattered data. Voxels lie on a lattice, so here each fit is three small
products of matrices. The field is the same, in a small part of the time.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline

_BINS, _PADDED_BINS, _BLUR_FWHM, _WIENER_NOISE = 200, 512, 0.15, 0.01
_SETTLED = 1e-3  # the relative spread of a round's change


def log_bias_field(data: np.ndarray, mask: np.ndarray, levels: int, rounds: int) -> np.ndarray:
    """``data`` is positive inside ``mask``. Each level has twice the spline's spans of the last."""
    logs, field, residuals = np.log(data[mask], dtype=float), np.zeros(data.shape), np.zeros(data.shape)
    if not logs.size or np.ptp(logs) < 1e-6:
        return field
    for level in range(levels):
        baselines = [_basis(size, 2**level) for size in data.shape]
        # Lee, Wolberg and Shin (1997): each voxel proposes a value for each control point, and counts by its weight.
        proposals = [(basis**3 / (basis**2).sum(axis=1, keepdims=True)).T for basis in baselines]
        weights = np.maximum(_along_axes(mask, [(basis**2).T for basis in baselines]), 1e-300)
        for _ in range(rounds):
            corrected = logs - field[mask]
            residuals[mask] = corrected - _sharpened(corrected)
            change = _along_axes(_along_axes(residuals, proposals) / weights, baselines)
            field += change
            ratios = np.exp(-change[mask])
            if ratios.std() <= _SETTLED * ratios.mean():
                break
    return field


def _basis(size: int, spans: int) -> np.ndarray:
    """Voxels by cubic control points."""
    return BSpline.design_matrix(np.linspace(0, spans, size), np.arange(-3.0, spans + 4), 3).toarray()


def _along_axes(data: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    for matrix in matrices:  # not by BLAS, whose sums, and so the labels, could depend on the number of threads
        data = np.einsum("ijk,ai->jka", data, matrix)
    return data


def _sharpened(logs: np.ndarray) -> np.ndarray:
    """Each value's expected true one, if the histogram is the true one blurred."""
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
