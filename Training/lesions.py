"""Draws clots and cysts in one box of voxels. All lengths are in voxels, unless a name says otherwise."""

import numpy as np
from scipy.spatial.transform import Rotation

from NeoSegLib.algorithms.imaging.filters import ramp

from .sampling import log_uniform, noise
from .sources import Field

_CHANCE = 0.16  # of a clot in a box, and of a cyst
_CAST_CHANCE, _CLUSTER_CHANCE, _WALL_CHANCE = 0.35, 0.3, 0.4
_RADII, _SMALL_RADII = (4.0, 19.0), (1.5, 4.0)
_LEAST_DEPTH_MM = 8.0  # a lesion's centre lies this far under the brain's outline


def draw_lesions(
    white: np.ndarray, ventricle: np.ndarray, fields: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of each voxel that a clot replaces, and the share that a cyst does.

    A clot is a cast of a ventricle, or a mass in or beside one, or anywhere else in the brain. Cysts are a cluster of
    small ones round the ventricles, or one cavity that may open into a ventricle or reach the cortex.
    """
    clot, cyst = np.zeros((2, *white.shape), np.float32)
    within, deep = ramp(fields[Field.HULL], 0, -1.5), fields[Field.HULL] < -_LEAST_DEPTH_MM
    if rng.random() < _CHANCE:
        if rng.random() < _CAST_CHANCE:
            clot = _blobs(ventricle > 0.5, 1, _RADII, rng) * ramp(
                fields[Field.VENTRICLE] - rng.uniform(0, 3), 0.6, -0.6
            )
        else:
            clot = _blobs(ventricle > 0.5 if rng.random() < 0.45 else deep, 1, _RADII, rng) * within
    if rng.random() < _CHANCE:
        seeds = (white > 0.5) & (fields[Field.WHITE] < -2.5) & (fields[Field.VENTRICLE] > 2)
        wall = ramp(fields[Field.VENTRICLE], 0.5, 1.5)
        if rng.random() < _CLUSTER_CHANCE:
            near = seeds & (fields[Field.VENTRICLE] < 15)
            cyst = _blobs(near, int(rng.integers(2, 9)), _SMALL_RADII, rng) * white * wall
        else:
            spared = wall if rng.random() < _WALL_CHANCE else 1 - ventricle
            cyst = _blobs(seeds, 1, _RADII, rng) * spared * (white if rng.random() < 0.35 else within)
    return clot, cyst * (1 - clot)


def _blobs(seeds: np.ndarray, count: int, radii: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
    """Draw ellipsoids with smooth or ragged walls, centred on some of the ``seeds``."""
    blobs, places = np.zeros(seeds.shape, np.float32), np.argwhere(seeds)
    for centre in rng.choice(places, count) if len(places) else ():
        radius = log_uniform(rng, *radii) if rng.random() < 0.5 else rng.uniform(*radii)
        axes = np.exp(rng.normal(0, rng.uniform(0, 0.35), (3, 1))) * Rotation.random(rng=rng).as_matrix()
        offsets = np.indices(seeds.shape, np.float32) - centre.reshape(3, 1, 1, 1).astype(np.float32)
        distance = np.linalg.norm(np.tensordot(axes.astype(np.float32), offsets, 1), axis=0)
        ragged = rng.uniform(0, 0.2) * radius * noise(rng, seeds.shape, 3 if radius < 8 else 5)
        edge = rng.uniform(0.5, 1.2)
        blobs = np.maximum(blobs, ramp(distance + ragged - radius, edge, -edge))
    return blobs
