"""Reading a volume at other places: on another grid, or through a warp."""

import numpy as np
from nibabel import orientations

from ...core.volume import Grid, Volume
from .filters import smooth
from .jit import kernel, prange


def positions_ras(grid: Grid) -> Volume:
    """Each voxel's own position, as three channels. A warp is such a volume that holds positions in another space."""
    i, j, k = (axis.astype(np.float32) for axis in np.ogrid[: grid.shape[0], : grid.shape[1], : grid.shape[2]])
    rows = grid.voxel_to_ras[:3].astype(np.float32)
    return Volume(np.stack([a * i + b * j + offset + c * k for a, b, c, offset in rows]), grid.voxel_to_ras)


def resample(volume: Volume, grid: Grid, *, nearest: bool = False, outside: float | None = 0.0) -> Volume:
    """``volume`` on ``grid``. Beyond its field of view it is ``outside``, or its edge value if that is None."""
    to_voxel = np.linalg.inv(volume.voxel_to_ras) @ grid.voxel_to_ras
    if np.abs(to_voxel - np.round(to_voxel)).max() < 1e-5:  # the same lattice: copy values exactly
        to_voxel = np.round(to_voxel)
    no_warp = np.empty((3, 0, 0, 0), np.float32)
    return _interpolate(volume, grid, no_warp, to_voxel, nearest, outside)


def pull(volume: Volume, warp: Volume, *, nearest: bool = False, outside: float | None = None) -> Volume:
    """``volume`` read at the positions that ``warp`` holds, on the warp's grid."""
    positions = np.ascontiguousarray(warp.data, np.float32)
    return _interpolate(volume, warp.grid, positions, np.linalg.inv(volume.voxel_to_ras), nearest, outside)


def pull_labels(labels: Volume, warp: Volume) -> Volume:
    """``pull`` for bytes: the label with the most weight among the eight round each position; 0 outside."""
    result = np.empty(warp.grid.shape, np.uint8)
    positions, to_voxel = np.ascontiguousarray(warp.data, np.float32), np.linalg.inv(labels.voxel_to_ras)
    _likeliest(np.pad(np.ascontiguousarray(labels.data, np.uint8), 1), positions, to_voxel, result)
    return Volume(result, warp.voxel_to_ras)


def shrink(volume: Volume, grid: Grid, *, outside: float | None = 0.0) -> Volume:
    """``resample`` without aliasing, for a grid that may be coarser than the volume's."""
    sigma_mm = 0.4 * np.sqrt(np.maximum(grid.voxel_mm**2 - volume.grid.spacing_mm**2, 0))
    return resample(volume.with_data(smooth(volume.data, sigma_mm / volume.grid.spacing_mm)), grid, outside=outside)


def canonical(volume: Volume) -> Volume:
    """The same voxels in the storage order closest to R, A, S."""
    order = orientations.io_orientation(volume.voxel_to_ras)
    data = np.ascontiguousarray(orientations.apply_orientation(volume.data, order))
    return Volume(data, volume.voxel_to_ras @ orientations.inv_ornt_aff(order, volume.data.shape))


def _interpolate(
    volume: Volume, grid: Grid, positions: np.ndarray, to_voxel: np.ndarray, nearest: bool, outside: float | None
) -> Volume:
    channels = np.ascontiguousarray(volume.data, np.float32).reshape(-1, *volume.grid.shape)
    result = np.empty((len(channels), *grid.shape), np.float32)
    _trilinear(channels, positions, to_voxel, nearest, outside is None, float(outside or 0), result)
    result = result.reshape(*volume.data.shape[:-3], *grid.shape)
    return Volume(result.astype(volume.data.dtype, copy=False) if nearest else result, grid.voxel_to_ras)


@kernel
def _likeliest(padded: np.ndarray, positions: np.ndarray, m: np.ndarray, result: np.ndarray) -> None:
    nx, ny, nz = padded.shape
    for i in prange(result.shape[0]):
        weights = np.zeros(256)
        for j in range(result.shape[1]):
            for k in range(result.shape[2]):
                a, b, c = positions[0, i, j, k], positions[1, i, j, k], positions[2, i, j, k]
                x = min(max(m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3] + 1, 0.0), nx - 1.001)
                y = min(max(m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3] + 1, 0.0), ny - 1.001)
                z = min(max(m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3] + 1, 0.0), nz - 1.001)
                best = 0
                for corner in range(8):
                    p, q, r = int(x) + corner % 2, int(y) + corner // 2 % 2, int(z) + corner // 4
                    label = padded[p, q, r]
                    weights[label] += (1 - abs(x - p)) * (1 - abs(y - q)) * (1 - abs(z - r))
                    best = label if weights[label] > weights[best] else best
                for corner in range(8):
                    weights[padded[int(x) + corner % 2, int(y) + corner // 2 % 2, int(z) + corner // 4]] = 0
                result[i, j, k] = best


@kernel
def _trilinear(
    channels: np.ndarray,
    positions: np.ndarray,
    to_voxel: np.ndarray,
    nearest: bool,
    extend_edge: bool,
    outside: float,
    result: np.ndarray,
) -> None:
    count, nx, ny, nz = channels.shape
    for i in prange(result.shape[1]):
        for j in range(result.shape[2]):
            for k in range(result.shape[3]):
                a, b, c = float(i), float(j), float(k)
                if positions.size:
                    a, b, c = positions[0, i, j, k], positions[1, i, j, k], positions[2, i, j, k]
                x = to_voxel[0, 0] * a + to_voxel[0, 1] * b + to_voxel[0, 2] * c + to_voxel[0, 3]
                y = to_voxel[1, 0] * a + to_voxel[1, 1] * b + to_voxel[1, 2] * c + to_voxel[1, 3]
                z = to_voxel[2, 0] * a + to_voxel[2, 1] * b + to_voxel[2, 2] * c + to_voxel[2, 3]
                if not (extend_edge or (-0.5 <= x <= nx - 0.5 and -0.5 <= y <= ny - 0.5 and -0.5 <= z <= nz - 0.5)):
                    for n in range(count):
                        result[n, i, j, k] = outside
                    continue
                x, y, z = min(max(x, 0.0), nx - 1.0), min(max(y, 0.0), ny - 1.0), min(max(z, 0.0), nz - 1.0)
                if nearest:
                    for n in range(count):
                        result[n, i, j, k] = channels[n, int(x + 0.5), int(y + 0.5), int(z + 0.5)]
                    continue
                x0, y0, z0 = int(x), int(y), int(z)
                x1, y1, z1 = min(x0 + 1, nx - 1), min(y0 + 1, ny - 1), min(z0 + 1, nz - 1)
                u, v, w = x - x0, y - y0, z - z0
                for n in range(count):
                    near = (1 - v) * ((1 - w) * channels[n, x0, y0, z0] + w * channels[n, x0, y0, z1])
                    near += v * ((1 - w) * channels[n, x0, y1, z0] + w * channels[n, x0, y1, z1])
                    far = (1 - v) * ((1 - w) * channels[n, x1, y0, z0] + w * channels[n, x1, y0, z1])
                    far += v * ((1 - w) * channels[n, x1, y1, z0] + w * channels[n, x1, y1, z1])
                    result[n, i, j, k] = (1 - u) * near + u * far
