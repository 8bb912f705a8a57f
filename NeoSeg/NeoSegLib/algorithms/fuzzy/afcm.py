"""Adaptive fuzzy c-means (Pham and Prince 1999): Eq. 1 of Wang et al. 2013.

Memberships, centroids and the gain field are updated in turn. The field lives on a coarse grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

_CELLS_PER_GAIN = 3  # cells over the distance in which the gain may change
_MOST_STEPS, _SETTLED = 40, 0.01  # the paper's test: no membership changes by more
_FIRST_ORDER_WEIGHT = 0.1  # of the gain's first differences in its roughness, against its second differences
_ROUGHNESS_PERCENTILE = 75  # the roughness is scaled to this percentile of the data term's weight at the nodes
_SOLVER_TOLERANCE, _SOLVER_STEPS = 1e-4, 60  # of conjugate gradients, which start from the last field


@dataclass(frozen=True, eq=False)
class Clusters:
    """The result of clustering: one centroid for each class, and the gain field that multiplies them."""

    centroids: np.ndarray
    gain: np.ndarray
    """The gain at the nodes of the coarse grid. Its mean over the clustered voxels is 1."""
    cell_voxels: float

    def gain_at(self, voxels: np.ndarray) -> np.ndarray:
        """Interpolate the gain at voxel indices of shape (n, 3)."""
        return _interpolation(voxels / self.cell_voxels, self.gain.shape) @ self.gain.ravel()


def memberships(values: np.ndarray, centroids: np.ndarray, gain: np.ndarray | float, fuzziness: float) -> np.ndarray:
    """Return the fuzzy memberships of n ``values``, of shape (classes, n). Each column sums to 1."""
    squared = (values - gain * centroids[:, None]) ** 2 + 1e-12
    nearness = (squared.min(axis=0) / squared) ** (1 / (fuzziness - 1))
    return nearness / nearness.sum(axis=0)


def cluster(
    voxels: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    centroids: np.ndarray,
    gain_voxels: float,
    fuzziness: float,
) -> Clusters:
    """Cluster n voxels of a grid of the given ``shape``, starting from ``centroids``.

    ``voxels`` holds their indices (n, 3), and ``values`` their intensities (n,). ``gain_voxels`` is the distance over
    which the gain may change, and ``fuzziness`` is the power q of the memberships.
    """
    cell = gain_voxels / _CELLS_PER_GAIN
    coarse = tuple(int((n - 1) / cell) + 2 for n in shape)
    spread, first_differences = _interpolation(voxels / cell, coarse), _laplacian(coarse)
    gather, length = spread.T.tocsr(), _CELLS_PER_GAIN / 2
    roughness = _FIRST_ORDER_WEIGHT * length**2 * first_differences + length**4 * first_differences @ first_differences
    field, gain = np.ones(spread.shape[1]), np.ones(len(values))
    shares = np.zeros((len(centroids), len(voxels)))
    for _ in range(_MOST_STEPS):
        shares, before = memberships(values, centroids, gain, fuzziness), shares
        if np.abs(shares - before).max() < _SETTLED:
            break
        weights = shares**fuzziness
        centroids = weights @ (gain * values) / (weights @ gain**2 + 1e-12)
        diagonal, right_side = gather @ (centroids**2 @ weights), gather @ (centroids @ weights * values)
        system = sparse.diags_array(diagonal) + np.percentile(diagonal[diagonal > 0], _ROUGHNESS_PERCENTILE) * roughness
        field = cg(system, right_side, field, rtol=_SOLVER_TOLERANCE, maxiter=_SOLVER_STEPS)[0]
        gain = spread @ field
        field, gain, centroids = field / gain.mean(), gain / gain.mean(), centroids * gain.mean()
    return Clusters(centroids, field.reshape(coarse), cell)


def _interpolation(points: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    """Return the matrix that interpolates a grid's nodes trilinearly at the points."""
    first, corners = points.astype(np.int32), np.indices((2, 2, 2), np.int32).reshape(3, 8)
    strides, beyond = np.array([shape[1] * shape[2], shape[2], 1], np.int32), (points - first).astype(np.float32)
    weights = np.ones((len(points), 8), np.float32)
    for axis in range(3):
        weights *= np.where(corners[axis], beyond[:, axis, None], 1 - beyond[:, axis, None])
    nodes, starts = (first @ strides)[:, None] + strides @ corners, np.arange(0, weights.size + 1, 8)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (len(points), int(np.prod(shape))))


def _laplacian(shape: tuple[int, ...]) -> sparse.csr_array:
    """Return the sum over the axes of D'D, for first differences D. Its square penalises second differences."""
    total = sparse.csr_array((1, 1))
    for n in shape:
        differences = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
        total = sparse.kronsum(differences.T @ differences, total, "csr")
    return total
