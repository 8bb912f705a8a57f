"""Smoothing."""

import numpy as np

from .jit import kernel, prange


def smooth(data: np.ndarray, sigma_voxels: float | np.ndarray) -> np.ndarray:
    """Gaussian smoothing of the last three axes, with edge values continued. Several times faster than scipy's."""
    sigmas = np.broadcast_to(sigma_voxels, 3)
    radii = [int(3 * sigma + 0.5) for sigma in sigmas]
    steps = (np.arange(-radius, radius + 1) / max(sigma, 1e-9) for radius, sigma in zip(radii, sigmas, strict=True))
    return _separably(data, [np.exp(-0.5 * step**2) for step in steps])


def box_mean(data: np.ndarray, radius: int) -> np.ndarray:
    """The mean in a cube round each voxel."""
    return _separably(data, [np.ones(2 * radius + 1)] * 3)


def local_mean(data: np.ndarray, weight: np.ndarray, sigma_voxels: float) -> np.ndarray:
    """The mean of ``data`` in a Gaussian window, each voxel counting by ``weight``. Far from any, the overall mean."""
    overall = float((data * weight).sum() / max(float(weight.sum()), 1e-6))
    return (smooth(data * weight, sigma_voxels) + 1e-4 * overall) / (smooth(weight, sigma_voxels) + 1e-4)


def ramp(values: np.ndarray, zero_at: float, one_at: float) -> np.ndarray:
    """A straight line from 0 to 1, and flat beyond."""
    return np.clip((values - zero_at) / (one_at - zero_at), 0, 1).astype(np.float32, copy=False)


def _separably(data: np.ndarray, windows: list[np.ndarray]) -> np.ndarray:
    result = np.ascontiguousarray(data, np.float32)
    for axis, weights in zip(range(data.ndim - 3, data.ndim), windows, strict=True):
        if len(weights) > 1:
            lines = result.reshape(int(np.prod(data.shape[:axis])), data.shape[axis], -1)
            smoothed = np.empty_like(lines)
            _convolve(lines, (weights / weights.sum()).astype(np.float32), smoothed)
            result = smoothed.reshape(data.shape)
    return result


@kernel
def _convolve(lines: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    """Along the middle axis of three. The innermost loop always runs over adjacent memory."""
    count, length, width = lines.shape
    radius = len(weights) // 2
    if width > 1:
        for row in prange(count * length):
            n, i = row // length, row % length
            out = result[n, i]
            for k in range(width):
                out[k] = 0
            for tap in range(len(weights)):
                source, weight = lines[n, min(max(i + tap - radius, 0), length - 1)], weights[tap]
                for k in range(width):
                    out[k] += weight * source[k]
    else:
        flat, flat_result = lines.reshape(count, length), result.reshape(count, length)
        for n in prange(count):
            padded = np.empty(length + 2 * radius, np.float32)
            for k in range(length + 2 * radius):
                padded[k] = flat[n, min(max(k - radius, 0), length - 1)]
            line = flat_result[n]
            for k in range(length):
                line[k] = 0
            for tap in range(len(weights)):
                shifted, factor = padded[tap : tap + length], weights[tap]
                for k in range(length):
                    line[k] += factor * shifted[k]
