"""Carrying a stroke to the voxels beside it that look alike.

A random walker (Grady 2006) starts from each voxel that has the label which was painted over. It steps most readily
between voxels of like brightness, and is lost as it goes, the sooner the less its voxel looks like the stroke. A voxel
follows the stroke if its walker more likely arrives there than not. So a stroke in one slice reaches the next ones,
stops at edges in the scan, and pulls the further the larger it is.
"""

import numpy as np

from ..imaging.jit import serial

_EDGE = 0.1  # of the brain's median brightness
_DECAY_LENGTH = 0.6  # of the reach


def arrival(
    stroke: np.ndarray,
    free: np.ndarray,
    barrier: np.ndarray,
    image: np.ndarray,
    spacing_mm: np.ndarray,
    reach_mm: float,
) -> np.ndarray:
    """For each ``free`` voxel, the chance that its walker reaches the ``stroke``; 0 elsewhere.

    A walker that steps on the ``barrier`` is lost, and all other voxels turn it back.
    """
    painted = image[stroke]
    unlike = (image - painted.mean()) ** 2 / (_EDGE**2 + painted.var())
    loss = (1 + unlike) / (_DECAY_LENGTH * reach_mm) ** 2
    chance, walkable, image, loss, free = (
        np.pad(np.ascontiguousarray(data), 1)
        for data in (stroke.astype(np.float32), stroke | free | barrier, image, loss, free)
    )
    steps = np.array([sign * stride for stride in free.strides for sign in (1, -1)])
    conductance = np.repeat(1 / spacing_mm**2, 2)
    sweeps = int(0.7 * (reach_mm / np.cbrt(spacing_mm.prod())) ** 2) + 5
    _diffuse(
        chance.ravel(), np.flatnonzero(free), walkable.ravel(), image.ravel(), loss.ravel(), steps, conductance, sweeps
    )
    return (chance * free)[1:-1, 1:-1, 1:-1]


@serial
def _diffuse(
    chance: np.ndarray,
    free: np.ndarray,
    walkable: np.ndarray,
    image: np.ndarray,
    loss: np.ndarray,
    steps: np.ndarray,
    conductance: np.ndarray,
    sweeps: int,
) -> None:
    """Jacobi's iteration, which unlike Gauss and Seidel's does not depend on the order of storage."""
    weights = np.zeros((len(free), 6), np.float32)
    for n, voxel in enumerate(free):
        total = loss[voxel]
        for side in range(6):
            if walkable[voxel + steps[side]]:
                contrast = (image[voxel] - image[voxel + steps[side]]) / _EDGE
                weights[n, side] = conductance[side] * np.exp(-contrast * contrast)
                total += weights[n, side]
        for side in range(6):
            weights[n, side] /= total
    updated = np.empty(len(free), np.float32)
    for _ in range(sweeps):
        for n, voxel in enumerate(free):
            total = 0.0
            for side in range(6):
                total += weights[n, side] * chance[voxel + steps[side]]
            updated[n] = total
        for n, voxel in enumerate(free):
            chance[voxel] = updated[n]
