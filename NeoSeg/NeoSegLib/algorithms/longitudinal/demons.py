"""Symmetric demons on maps of tissues (after Vercauteren et al. 2008), in a space halfway between the two.

One field d is sought, such that the first picture at x - d(x) matches the second at x + d(x). Exchanging the pictures
only changes its sign. While d changes by less than a millimetre for each millimetre, both maps are one to one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.volume import Grid, Volume
from ..imaging.filters import smooth
from ..imaging.jit import inlined, kernel, prange
from ..imaging.resample import positions_ras, pull, resample, shrink

STEEPEST = 0.8
"""The most that d may change over a unit of length."""
MARGIN_CELLS = 7
"""Towards the edge of its grid d fades to 0, over this many cells."""

_STEP_WINDOW_CELLS = 1.5
_DAMPING = 0.05  # a gradient, squared and per cell, too faint to follow

_Place = tuple[np.uint64, np.uint64, np.uint64, float, float, float]
"""A voxel, and how far beyond it a point lies."""


@dataclass(frozen=True)
class Level:
    coarseness: int
    steps: int


def match(first: Volume, second: Volume, start: Volume, levels: list[Level], stiffness_cells: float) -> Volume:
    """The field, on the grid of ``start``. The pictures have the same channels, each on a grid of its own.

    That of the field has no turn. Each of its cells is compared at eight points.
    """
    field = start
    for level in levels:
        grid = start.grid.with_spacing(level.coarseness * start.grid.voxel_mm)
        cells = resample(field, grid, outside=None).data / np.float32(grid.voxel_mm)
        pictures = [_sampled(picture, grid, level.coarseness) for picture in (first, second)]
        sums = np.zeros((4, *grid.shape), np.float32)
        near = _near_either(first, second, Volume(cells * np.float32(grid.voxel_mm), grid.voxel_to_ras))
        for _ in range(level.steps):
            _compare(cells, near, *pictures[0], *pictures[1], sums)
            *slope, curvature = smooth(sums, _STEP_WINDOW_CELLS)
            cells = _stiffened(
                cells - np.stack(slope) / (curvature + np.float32(_DAMPING)), stiffness_cells / level.coarseness**0.5
            )
        field = Volume(_gentle(cells) * np.float32(grid.voxel_mm), grid.voxel_to_ras)
    return one_to_one(resample(field, start.grid, outside=None))


def one_to_one(field: Volume) -> Volume:
    """Nowhere too steep, and 0 on the faces of its grid."""
    cell_mm = np.float32(field.grid.voxel_mm)
    return field.with_data(_gentle(field.data.astype(np.float32) / cell_mm * _fading(field.grid)) * cell_mm)


def steepness(cells: np.ndarray) -> np.ndarray:
    """For each cube between eight nodes of a field, a bound on the norm of its derivative there."""
    total = np.zeros([n - 1 for n in cells.shape[1:]], np.float32)
    for axis in range(3):
        edges = (np.diff(cells, axis=axis + 1) ** 2).sum(axis=0)
        for other in {0, 1, 2} - {axis}:
            edges = np.maximum(np.delete(edges, 0, other), np.delete(edges, -1, other))
        total += edges
    return np.sqrt(total)


def _stiffened(cells: np.ndarray, sigma: float) -> np.ndarray:
    """Smoothing what smoothing took away, and adding it back, resists bending but hardly even growth."""
    smoothed = smooth(cells, sigma)
    return smoothed + smooth(cells - smoothed, sigma)


def _near_either(first: Volume, second: Volume, field: Volume) -> np.ndarray:
    """The cells that are worth comparing."""
    positions = positions_ras(field.grid).data
    seen = [
        pull(
            picture.with_data(picture.data.sum(axis=0)), field.with_data(positions + sign * field.data), outside=0.0
        ).data
        for picture, sign in ((first, -1), (second, 1))
    ]
    return ndimage.binary_dilation(seen[0] + seen[1] > 0)


def _gentle(cells: np.ndarray) -> np.ndarray:
    """Smoothed just where it is too steep."""
    for _ in range(100):
        steep = np.pad(steepness(cells) > STEEPEST, (0, 1))
        if not steep.any():
            return cells
        share = np.minimum(8 * smooth(steep, 1.2), 1)
        cells = cells + share * (smooth(cells, 0.7) - cells)
    return cells * min(STEEPEST / steepness(cells).max(), 1)


def _fading(grid: Grid) -> np.ndarray:
    x, y, z = (np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) / MARGIN_CELLS, 1) for n in grid.shape)
    return (x[:, None, None] * y[:, None] * z).astype(np.float32)


def _sampled(picture: Volume, cells: Grid, coarseness: int) -> tuple[np.ndarray, np.ndarray]:
    """The picture as fine as the cells' points, channels last; and the affine from cells to its voxels."""
    if coarseness > 1:
        picture = shrink(picture, picture.grid.with_spacing(cells.voxel_mm / 2))
    picture = resample(picture, picture.grid.padded(3))  # 0 all round
    blurred = smooth(picture.data, 0.25 * cells.voxel_mm / picture.grid.voxel_mm)
    to_voxel = np.linalg.inv(picture.voxel_to_ras) @ cells.voxel_to_ras
    return np.ascontiguousarray(np.moveaxis(blurred, 0, -1)), to_voxel


@kernel
def _compare(
    field: np.ndarray,
    near: np.ndarray,
    first: np.ndarray,
    to_first: np.ndarray,
    second: np.ndarray,
    to_second: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For each cell, the slope of half the squared difference by the three parts of d, and its mean curvature."""
    _, nx, ny, nz = field.shape
    for i in prange(nx):
        for j in range(ny):
            for k in range(nz):
                if not near[i, j, k]:
                    continue
                along_x = along_y = along_z = curvature = 0.0
                for corner in range(8):
                    si, sj, sk = 2 * (corner & 1) - 1, (corner & 2) - 1, (corner & 4) // 2 - 1
                    ni, nj, nk = min(max(i + si, 0), nx - 1), min(max(j + sj, 0), ny - 1), min(max(k + sk, 0), nz - 1)
                    dx = (field[0, i, j, k] + field[0, ni, j, k] + field[0, i, nj, k] + field[0, i, j, nk]) / 4
                    dy = (field[1, i, j, k] + field[1, ni, j, k] + field[1, i, nj, k] + field[1, i, j, nk]) / 4
                    dz = (field[2, i, j, k] + field[2, ni, j, k] + field[2, i, nj, k] + field[2, i, j, nk]) / 4
                    x, y, z = i + si / 4, j + sj / 4, k + sk / 4
                    p, q = (
                        _place(first, to_first, x - dx, y - dy, z - dz),
                        _place(second, to_second, x + dx, y + dy, z + dz),
                    )
                    for n in range(first.shape[3]):
                        a, ax, ay, az = _read(first, to_first, p, n)
                        b, bx, by, bz = _read(second, to_second, q, n)
                        gx, gy, gz, difference = ax + bx, ay + by, az + bz, b - a
                        along_x, along_y, along_z = (
                            along_x + difference * gx,
                            along_y + difference * gy,
                            along_z + difference * gz,
                        )
                        curvature += (
                            gx * gx + gy * gy + gz * gz
                        ) / 2 + difference**2  # which, as in demons, bounds the step
                sums[0, i, j, k], sums[1, i, j, k], sums[2, i, j, k] = along_x / 8, along_y / 8, along_z / 8
                sums[3, i, j, k] = curvature / 8


@inlined
def _place(picture: np.ndarray, m: np.ndarray, a: float, b: float, c: float) -> _Place:
    x = min(max(m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3], 0.0), picture.shape[0] - 1.001)
    y = min(max(m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3], 0.0), picture.shape[1] - 1.001)
    z = min(max(m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3], 0.0), picture.shape[2] - 1.001)
    return np.uint64(x), np.uint64(y), np.uint64(z), x - int(x), y - int(y), z - int(z)


@inlined
def _read(picture: np.ndarray, m: np.ndarray, place: _Place, n: int) -> tuple[float, float, float, float]:
    """A channel's value, and its gradient along the cells' axes."""
    i, j, k, u, v, w = place
    i1, j1, k1 = i + np.uint64(1), j + np.uint64(1), k + np.uint64(1)  # unsigned, to spare the checks for negatives
    c00, c01, c10, c11 = picture[i, j, k, n], picture[i, j1, k, n], picture[i1, j, k, n], picture[i1, j1, k, n]
    if c00 == c11 == picture[i, j1, k1, n] == picture[i1, j, k1, n]:  # a blurred picture is flat here
        return float(c00), 0.0, 0.0, 0.0
    d00, d01 = picture[i, j, k1, n] - c00, picture[i, j1, k1, n] - c01
    d10, d11 = picture[i1, j, k1, n] - c10, picture[i1, j1, k1, n] - c11
    e00, e01, e10, e11 = c00 + w * d00, c01 + w * d01, c10 + w * d10, c11 + w * d11
    near, far = e00 + v * (e01 - e00), e10 + v * (e11 - e10)
    x, y = far - near, (1 - u) * (e01 - e00) + u * (e11 - e10)
    z = (1 - u) * (d00 + v * (d01 - d00)) + u * (d10 + v * (d11 - d10))
    return (
        near + u * x,
        x * m[0, 0] + y * m[1, 0] + z * m[2, 0],
        x * m[0, 1] + y * m[1, 1] + z * m[2, 1],
        x * m[0, 2] + y * m[1, 2] + z * m[2, 2],
    )
