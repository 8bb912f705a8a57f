"""Extends a painted stroke to the voxels beside it that look like it.

A random walker (Grady 2006) starts from each voxel that has the label which was painted over. It steps most readily
between voxels of like brightness, and is lost as it goes, the sooner the less its voxel looks like the stroke. A voxel
follows the stroke if its walker more likely arrives there than not. So a stroke in one slice reaches the next ones,
stops at edges in the scan, and pulls the further the larger it is.
"""

import numpy as np

from ..imaging.jit import serial

_EDGE = 0.1  # a step of this share of the brain's median brightness counts as an edge
_DECAY_LENGTH = 0.6  # the pull fades over this share of the reach
_SWEEPS_PER_SQUARED_VOXEL, _LEAST_SWEEPS = 0.7, 5  # diffusion needs sweeps in proportion to the square of the reach


def arrival(
    stroke: np.ndarray,
    free: np.ndarray,
    barrier: np.ndarray,
    image: np.ndarray,
    spacing_mm: np.ndarray,
    reach_mm: float,
) -> np.ndarray:
    """Return the probability that a walker from each ``free`` voxel reaches the ``stroke``, and 0 elsewhere.

    The three masks and ``image`` have shape (i, j, k), and ``spacing_mm`` has one value for each axis. A walker that
    steps on the ``barrier`` is lost. It cannot enter a voxel that is in none of the masks.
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
    sweeps = int(_SWEEPS_PER_SQUARED_VOXEL * (reach_mm / np.cbrt(spacing_mm.prod())) ** 2) + _LEAST_SWEEPS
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
    """Solve for ``chance`` by Jacobi's iteration, which unlike Gauss-Seidel does not depend on the storage order."""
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
