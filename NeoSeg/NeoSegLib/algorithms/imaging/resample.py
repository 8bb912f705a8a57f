"""Reading a volume at other places: on another grid, or through a warp."""

import numpy as np
from nibabel import orientations

from ...core.volume import Grid, Volume, cut
from .filters import smooth
from .jit import kernel, prange, serial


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
        first = to_voxel[:3, 3].astype(int)
        is_part = (first >= 0).all() and (first + grid.shape <= volume.grid.shape).all()
        if is_part and np.array_equal(to_voxel[:3, :3], np.eye(3)):
            part = cut(volume.data, tuple(map(slice, first, first + grid.shape)))
            return Volume(part.astype(part.dtype if nearest else np.float32), grid.voxel_to_ras)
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
    """Indices are flat and unsigned, which spares a test for negative ones at each of eight corners."""
    count, nx, ny, nz = channels.shape
    flat, out, one = channels.reshape(channels.size), result.reshape(result.size), np.float32(1)
    size, out_size, warped = np.uint64(nx * ny * nz), np.uint64(result.size // max(count, 1)), positions.size > 0
    for i in prange(result.shape[1]):
        (xa, xb, xc, xd), (ya, yb, yc, yd), (za, zb, zc, zd) = to_voxel[0], to_voxel[1], to_voxel[2]
        for j in range(result.shape[2]):
            for k in range(result.shape[3]):
                a, b, c = float(i), float(j), float(k)
                if warped:
                    a, b, c = positions[0, i, j, k], positions[1, i, j, k], positions[2, i, j, k]
                x, y, z = xa * a + xb * b + xc * c + xd, ya * a + yb * b + yc * c + yd, za * a + zb * b + zc * c + zd
                to = np.uint64((i * result.shape[2] + j) * result.shape[3] + k)
                if not (extend_edge or (-0.5 <= x <= nx - 0.5 and -0.5 <= y <= ny - 0.5 and -0.5 <= z <= nz - 0.5)):
                    for n in range(count):
                        out[to + np.uint64(n) * out_size] = outside
                    continue
                x, y, z = _within(x, nx - 1.0), _within(y, ny - 1.0), _within(z, nz - 1.0)
                if nearest:
                    at = np.uint64((int(x + 0.5) * ny + int(y + 0.5)) * nz + int(z + 0.5))
                    for n in range(count):
                        out[to + np.uint64(n) * out_size] = flat[at + np.uint64(n) * size]
                    continue
                x0, y0, z0 = int(x), int(y), int(z)
                dx, dy, dz = np.uint64(ny * nz * (x0 < nx - 1)), np.uint64(nz * (y0 < ny - 1)), np.uint64(z0 < nz - 1)
                u, v, w = np.float32(x - x0), np.float32(y - y0), np.float32(z - z0)
                at = np.uint64((x0 * ny + y0) * nz + z0)
                for _ in range(count):
                    near = (one - v) * ((one - w) * flat[at] + w * flat[at + dz])
                    near += v * ((one - w) * flat[at + dy] + w * flat[at + dy + dz])
                    far = (one - v) * ((one - w) * flat[at + dx] + w * flat[at + dx + dz])
                    far += v * ((one - w) * flat[at + dx + dy] + w * flat[at + dx + dy + dz])
                    out[to] = (one - u) * near + u * far
                    at, to = at + size, to + out_size


@serial
def _within(x: float, last: float) -> float:
    """From 0 to ``last``; 0 for NaN."""
    return (x if x < last else last) if x > 0 else 0.0
