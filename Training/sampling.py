"""Reads arrays that have their channels last at many points, and supplies smooth noise at no cost."""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from NeoSegLib.algorithms.imaging.jit import serial

_NOISE_SIDE = 160


def linear_at(array: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """Interpolate an array (x, y, z, channels) at voxel coordinates (3, ...), and return shape (channels, ...)."""
    result = np.empty((array.shape[3], voxels[0].size), np.float32)
    _linear(array, np.ascontiguousarray(voxels, np.float32).reshape(3, -1), result)
    return result.reshape(-1, *voxels.shape[1:])


def nearest_at(array: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """Do as ``linear_at`` does, but read the nearest voxel."""
    i, j, k = (np.clip(each + 0.5, 0, n - 1).astype(np.int32) for each, n in zip(voxels, array.shape, strict=False))
    flat = (i * array.shape[1] + j) * array.shape[2] + k
    return np.moveaxis(np.take(array.reshape(-1, array.shape[3]), flat, axis=0), -1, 0).copy()


def transformed(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Apply a 4 x 4 affine to points of shape (3, ...)."""
    matrix = affine.astype(np.float32)
    return (matrix[:3, :3] @ points.reshape(3, -1) + matrix[:3, 3:]).reshape(points.shape)


def along(matrix: np.ndarray, data: np.ndarray, axis: int) -> np.ndarray:
    """Multiply each line of ``data`` along ``axis`` by a matrix."""
    return np.moveaxis(np.tensordot(matrix.astype(np.float32), data, (1, axis)), 0, axis)


def interpolation(at: np.ndarray, length: int) -> np.ndarray:
    """Return the matrix that interpolates a line of ``length`` values linearly at the coordinates ``at``."""
    return np.maximum(1 - np.abs(at.clip(0, length - 1)[:, None] - np.arange(length)), 0)


def noise(rng: np.random.Generator, shape: tuple[int, ...], sigma_voxels: float) -> np.ndarray:
    """Return smooth noise with a deviation of 1: a random box of one large periodic field for each sigma."""
    field = _periodic_noise(sigma_voxels).transpose(rng.permutation(3) if sigma_voxels > 20 else (0, 1, 2))
    if max(shape) > _NOISE_SIDE:
        field = np.pad(field, (0, max(shape) - _NOISE_SIDE), mode="wrap")
    starts = (int(rng.integers(side - n + 1)) for side, n in zip(field.shape, shape, strict=True))
    return field[tuple(slice(a, a + n) for a, n in zip(starts, shape, strict=True))] * np.float32(rng.choice([-1, 1]))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@cache
def _periodic_noise(sigma_voxels: float) -> np.ndarray:
    white = np.random.default_rng(round(100 * sigma_voxels)).standard_normal((_NOISE_SIDE,) * 3, np.float32)
    field = fft.irfftn(ndimage.fourier_gaussian(fft.rfftn(white - white.mean()), sigma_voxels, _NOISE_SIDE))
    return np.asarray(field / field.std(), np.float32)


@serial
def _linear(array: np.ndarray, voxels: np.ndarray, result: np.ndarray) -> None:
    nx, ny, nz, channels = array.shape
    one = np.float32(1)
    for n in range(voxels.shape[1]):
        x = min(max(voxels[0, n], np.float32(0)), np.float32(nx - 1.001))
        y = min(max(voxels[1, n], np.float32(0)), np.float32(ny - 1.001))
        z = min(max(voxels[2, n], np.float32(0)), np.float32(nz - 1.001))
        i, j, k = np.uint32(x), np.uint32(y), np.uint32(z)
        a, b, c = x - np.float32(i), y - np.float32(j), z - np.float32(k)
        p, q, r = i + np.uint32(1), j + np.uint32(1), k + np.uint32(1)
        for m in range(channels):
            near = (one - b) * ((one - c) * array[i, j, k, m] + c * array[i, j, r, m])
            near += b * ((one - c) * array[i, q, k, m] + c * array[i, q, r, m])
            far = (one - b) * ((one - c) * array[p, j, k, m] + c * array[p, j, r, m])
            far += b * ((one - c) * array[p, q, k, m] + c * array[p, q, r, m])
            result[m, n] = (one - a) * near + a * far
