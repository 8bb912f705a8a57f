"""Smoothing."""

import numpy as np

from .jit import kernel, plain_int, prange, serial

_BLOCK = 2048  # values that stay in the nearest cache


def smooth(data: np.ndarray, sigma_voxels: float | np.ndarray) -> np.ndarray:
    """Gaussian smoothing of the last three axes, with edge values continued. Several times faster than scipy's."""
    sigmas = np.broadcast_to(sigma_voxels, 3)
    steps = (np.arange(int(3 * sigma + 0.5) + 1) / max(sigma, 1e-9) for sigma in sigmas)
    return _separably(data, [np.exp(-0.5 * step**2) for step in steps])


def box_mean(data: np.ndarray, radius: int) -> np.ndarray:
    """The mean in a cube round each voxel."""
    return _separably(data, [np.ones(radius + 1)] * 3)


def local_mean(data: np.ndarray, weight: np.ndarray, sigma_voxels: float) -> np.ndarray:
    """The mean of ``data`` in a Gaussian window, each voxel counting by ``weight``. Far from any, the overall mean."""
    overall = float((data * weight).sum() / max(float(weight.sum()), 1e-6))
    return (smooth(data * weight, sigma_voxels) + 1e-4 * overall) / (smooth(weight, sigma_voxels) + 1e-4)


def ramp(values: np.ndarray, zero_at: float, one_at: float) -> np.ndarray:
    """A straight line from 0 to 1, and flat beyond."""
    return np.clip((values - zero_at) / (one_at - zero_at), 0, 1).astype(np.float32, copy=False)


def _separably(data: np.ndarray, halves: list[np.ndarray]) -> np.ndarray:
    """Each axis's window is symmetric, and is given from its centre outwards."""
    data = np.ascontiguousarray(data, np.float32)
    if data.size == 0 or all(len(half) == 1 for half in halves):
        return data
    x, y, z = ((half / (2 * half.sum() - half[0])).astype(np.float32) for half in halves)
    result = np.empty_like(data)
    _convolve(data.reshape(-1, *data.shape[-3:]), x, y, z, result.reshape(-1, *data.shape[-3:]))
    return result


@kernel
def _convolve(channels: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray, result: np.ndarray) -> None:
    count, nx = channels.shape[:2]
    for plane in prange(count * nx):
        n, i = divmod(plain_int(plane), nx)
        _convolve_plane(channels[n].reshape(-1), i, nx, x, y, z, result[n, i])


@serial
def _convolve_plane(
    flat: np.ndarray, i: int, nx: int, x: np.ndarray, y: np.ndarray, z: np.ndarray, result: np.ndarray
) -> None:
    """All three passes while the plane is in the cache. It is padded, so that each pass is one flat loop."""
    (ny, nz), ry, rz = result.shape, len(y) - 1, len(z) - 1
    width = nz + 2 * rz
    one, other = np.empty((ny + 2 * ry) * width, np.float32), np.empty((ny + 2 * ry) * width, np.float32)
    _weigh(flat, i, nx - 1, ny * nz, x, one[: ny * nz])
    for j in range(ny + 2 * ry):
        source, to = np.uint64(min(max(j - ry, 0), ny - 1) * nz), np.uint64(j * width)
        for k in range(np.uint64(nz)):
            other[to + np.uint64(rz) + k] = one[source + k]
        for k in range(np.uint64(rz)):
            other[to + k], other[to + np.uint64(rz + nz) + k] = one[source], one[source + np.uint64(nz - 1)]
    _weigh(other, ry, 2 * ry, width, y, one[: ny * width])
    _weigh(one, rz, 2 * rz, plain_int(1), z, other[: ny * width - 2 * rz])
    for j in range(ny):
        for k in range(np.uint64(nz)):
            result[j, k] = other[np.uint64(j * width) + k]


@serial
def _weigh(flat: np.ndarray, centre: int, last: int, stride: int, half: np.ndarray, out: np.ndarray) -> None:
    """The weighted sum of the runs of ``flat`` round the one numbered ``centre``; four of them in each sweep."""
    radius = len(half) - 1
    for start in range(0, len(out), _BLOCK):
        to, count = np.uint64(start), np.uint64(min(_BLOCK, len(out) - start))
        a, b = _either_side(start, centre, radius, last, stride)
        c, own, unpaired = np.uint64(start + centre * stride), half[0], half[radius] * np.float32(radius % 2)
        for v in range(count):
            out[to + v] = own * flat[c + v] + unpaired * (flat[a + v] + flat[b + v])
        for tap in range(1, radius, 2):
            a, b = _either_side(start, centre, tap, last, stride)
            c, d = _either_side(start, centre, tap + 1, last, stride)
            near, far = half[tap], half[tap + 1]
            for v in range(count):
                out[to + v] += near * (flat[a + v] + flat[b + v]) + far * (flat[c + v] + flat[d + v])


@serial
def _either_side(start: int, centre: int, tap: int, last: int, stride: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(start + max(centre - tap, 0) * stride), np.uint64(start + min(centre + tap, last) * stride)
