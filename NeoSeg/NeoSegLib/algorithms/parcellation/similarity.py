"""How alike the folding of two surfaces is, patch by patch (Eq. 3). Radii are on a sphere of radius 100 mm."""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy import sparse, spatial
from scipy.spatial.transform import Rotation

from ..surface.icosphere import STANDARD_LEVEL, icosphere, standard_locator
from ..surface.locate import Places

_RADIUS_MM = 100.0
_SPREAD = 0.2  # per mm; about that of a newborn's curvature


def normalised(curvature: np.ndarray, cortex: np.ndarray) -> np.ndarray:
    """With one mean and spread in every brain. An older one is larger, and a template's folds are blurred."""
    return (
        ((curvature - curvature[cortex].mean()) * _SPREAD / (curvature[cortex].std() + 1e-9))
        .clip(-1, 1)
        .astype(np.float32)
    )


def difference(first: np.ndarray, second: np.ndarray, patch_mm: float) -> np.ndarray:
    """D, for curvatures on the standard mesh. They may have columns."""
    return _patch_means(patch_mm) @ np.abs(first - second)


class Search:
    """An atlas's curvature under each of a set of small turns of the sphere, which move all its patches at once."""

    def __init__(self, curvature: np.ndarray, search_mm: float) -> None:
        places, self._reached = _rotations(search_mm)
        self._seen = places.read(curvature).reshape(self._reached.shape)

    def best(self, curvature: np.ndarray, patch_mm: float) -> tuple[np.ndarray, np.ndarray]:
        """For each vertex of the child, the atlas's vertex whose patch differs least, and that difference."""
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
def _rotations(search_mm: float) -> tuple[Places, np.ndarray]:
    """Where each vertex goes under each turn, and the vertex nearest to there. The first turn is none."""
    axes = np.array(sorted(product((-1, 0, 1), repeat=3), key=np.count_nonzero))[: 27 if search_mm else 1]
    turns = Rotation.from_rotvec(axes * search_mm / _RADIUS_MM / np.sqrt(3)).as_matrix()
    points = icosphere(STANDARD_LEVEL).vertices
    places = standard_locator(STANDARD_LEVEL).find((points @ turns).transpose(1, 0, 2).reshape(-1, 3))
    reached = places.nearest(np.arange(len(points), dtype=np.int32)).reshape(len(points), -1)
    return Places(places.corners, places.weights.astype(np.float32)), reached
