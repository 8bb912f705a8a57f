"""Finds the volume that best explains the slices where they lie, by least squares with a penalty on its gradient."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.volume import Grid, Volume
from ..imaging.filters import smooth
from ..imaging.jit import serial
from ..imaging.threads import side_by_side
from .slices import Slices

_SMOOTHNESS = 0.02  # the weight of the squared difference between two voxels, against that of a pixel's residual
_GAP_SIGMA_VOXELS, _GAP_WEIGHT = 2.0, 0.02  # a faint blurred copy of the slices fills the gaps between them


def mean_of(stacks: Sequence[Slices], pixels: Sequence[np.ndarray], grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted mean of each stack's ``pixels`` round each voxel, and the weight that lies there."""

    def spread(number: int) -> np.ndarray:
        own = stacks[number]
        return np.stack([own.spread(pixels[number], grid), own.spread(np.ones_like(own.values), grid)])

    sums = np.sum(side_by_side(spread, range(len(stacks))), axis=0)
    total, weight = sums + np.float32(_GAP_WEIGHT) * smooth(sums, _GAP_SIGMA_VOXELS)
    return total / (weight + np.float32(1e-6)), weight


def solve(stacks: Sequence[Slices], grid: Grid, iterations: int) -> tuple[Volume, np.ndarray]:
    """Take so many steps of conjugate gradients from the slices' mean. Also return the weight at each voxel."""
    start, weight = mean_of(stacks, [own.values for own in stacks], grid)

    def normal(flat: np.ndarray) -> np.ndarray:
        volume = Volume(flat.reshape(grid.shape), grid.voxel_to_ras)
        first, *others = side_by_side(lambda own: own.spread(own.seen_in(volume), grid), stacks)
        for other in others:
            first += other
        _add_roughness(volume.data, np.float32(_SMOOTHNESS), first)
        return first.ravel()

    target = np.sum(side_by_side(lambda own: own.spread(own.values, grid), stacks), axis=0).ravel()
    found = _conjugate_gradients(normal, target, start.ravel(), iterations)
    return Volume(np.maximum(found.reshape(grid.shape), 0), grid.voxel_to_ras), weight


def _conjugate_gradients(
    apply: Callable[[np.ndarray], np.ndarray], target: np.ndarray, x: np.ndarray, iterations: int
) -> np.ndarray:
    """SciPy's solver sums through BLAS, whose rounding depends on the number of threads. This one does not."""
    residual = target - apply(x)
    direction, size = residual.copy(), np.einsum("i,i", residual, residual)
    for _ in range(iterations):
        if size == 0:
            break
        applied = apply(direction)
        step = size / np.einsum("i,i", direction, applied)
        x += step * direction
        residual -= step * applied
        size, last = np.einsum("i,i", residual, residual), size
        direction *= size / last
        direction += residual
    return x


@serial
def _add_roughness(volume: np.ndarray, weight: np.float32, result: np.ndarray) -> None:
    """Add the weighted sum of each voxel's differences from its six neighbours."""
    nx, ny, nz = volume.shape
    for i in range(nx):
        for j in range(ny):
            row, out = volume[i, j], result[i, j]
            left, right = volume[max(i - 1, 0), j], volume[min(i + 1, nx - 1), j]
            back, front = volume[i, max(j - 1, 0)], volume[i, min(j + 1, ny - 1)]
            for k in range(nz):
                beside = left[k] + right[k] + back[k] + front[k] + row[max(k - 1, 0)] + row[min(k + 1, nz - 1)]
                out[k] += weight * (np.float32(6) * row[k] - beside)
