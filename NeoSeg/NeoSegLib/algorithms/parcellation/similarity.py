"""Compares the folding of two surfaces patch by patch (Eq. 3). Radii are measured on a sphere of radius 100 mm."""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy import sparse, spatial
from scipy.spatial.transform import Rotation

from ..surface.icosphere import STANDARD_LEVEL, icosphere, standard_locator
from ..surface.locate import BarycentricPoints

_RADIUS_MM = 100.0  # the paper gives no radius for its sphere; this is FreeSurfer's
_SPREAD = 0.2  # per mm; about that of a newborn's curvature


def normalised(curvature: np.ndarray, cortex: np.ndarray) -> np.ndarray:
    """Scale the curvature to the same mean and standard deviation in every brain, and clip it to [-1, 1].

    The statistics are taken over the mask ``cortex``. Without this, brains could not be compared: an older brain is
    larger, and a template's folds are blurred.
    """
    return (
        ((curvature - curvature[cortex].mean()) * _SPREAD / (curvature[cortex].std() + 1e-9))
        .clip(-1, 1)
        .astype(np.float32)
    )


def difference(first: np.ndarray, second: np.ndarray, patch_mm: float) -> np.ndarray:
    """Return the D of Eq. 3 at each vertex: the mean absolute difference of two curvatures within ``patch_mm``.

    The curvatures lie on the standard mesh, and have shape (vertices,) or (vertices, columns).
    """
    return _patch_means(patch_mm) @ np.abs(first - second)


class Search:
    """The local search for an atlas's most similar patch.

    The paper tries every vertex within the search radius. This tries 27 small rotations of the sphere instead, because
    a rotation moves all the atlas's patches at once.
    """

    def __init__(self, curvature: np.ndarray, search_mm: float) -> None:
        places, self._reached = _rotations(search_mm)
        self._seen = places.read(curvature).reshape(self._reached.shape)

    def best(self, curvature: np.ndarray, patch_mm: float) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each vertex of the child, the atlas's vertex whose patch differs least, and that difference."""
        differences = difference(curvature[:, None], self._seen, patch_mm)
        chosen = np.arange(len(curvature)), differences.argmin(axis=1)
        return self._reached[chosen], differences[chosen]


@lru_cache(1)
def _patch_means(patch_mm: float) -> sparse.csr_array:
    points = icosphere(STANDARD_LEVEL).vertices
    pairs = spatial.KDTree(points).query_pairs(patch_mm / _RADIUS_MM, output_type="ndarray")
    half = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    members = half + half.T + sparse.eye_array(len(points))
    return sparse.csr_array(sparse.diags_array(1 / members.sum(axis=1)) @ members, dtype=np.float32)


@lru_cache(1)
def _rotations(search_mm: float) -> tuple[BarycentricPoints, np.ndarray]:
    """Return where each vertex goes under each rotation, and the nearest vertex there. The identity comes first."""
    axes = np.array(sorted(product((-1, 0, 1), repeat=3), key=np.count_nonzero))[: 27 if search_mm else 1]
    rotations = Rotation.from_rotvec(axes * search_mm / _RADIUS_MM / np.sqrt(3)).as_matrix()
    points = icosphere(STANDARD_LEVEL).vertices
    places = standard_locator(STANDARD_LEVEL).find((points @ rotations).transpose(1, 0, 2).reshape(-1, 3))
    reached = places.nearest(np.arange(len(points), dtype=np.int32)).reshape(len(points), -1)
    return BarycentricPoints(places.corners, places.weights.astype(np.float32)), reached
