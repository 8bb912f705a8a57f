"""Adaptive fuzzy c-means (Pham and Prince 1999): Eq. 1 of Wang et al. 2013.

Memberships, centroids and the gain field are updated in turn. The field lives on a coarse grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

_CELLS_PER_GAIN = 3  # cells over the distance in which the gain may change
_MOST_STEPS, _SETTLED = 40, 0.01  # the paper's test: no membership changes by more


@dataclass(frozen=True, eq=False)
class Clusters:
    centroids: np.ndarray
    gain: np.ndarray
    """On the coarse grid, with a mean of 1 over the voxels."""
    cell_voxels: float

    def gain_at(self, voxels: np.ndarray) -> np.ndarray:
        return _interpolation(voxels / self.cell_voxels, self.gain.shape) @ self.gain.ravel()


def memberships(values: np.ndarray, centroids: np.ndarray, gain: np.ndarray | float, fuzziness: float) -> np.ndarray:
    """Of shape (classes, n), for n ``values``."""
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
    """From first ``centroids``, for n voxels of a grid: their indices (n, 3) and ``values``."""
    cell = gain_voxels / _CELLS_PER_GAIN
    coarse = tuple(int((n - 1) / cell) + 2 for n in shape)
    spread, first_differences = _interpolation(voxels / cell, coarse), _laplacian(coarse)
    gather, length = spread.T.tocsr(), _CELLS_PER_GAIN / 2
    roughness = 0.1 * length**2 * first_differences + length**4 * first_differences @ first_differences
    field, gain = np.ones(spread.shape[1]), np.ones(len(values))
    shares = np.zeros((len(centroids), len(voxels)))
    for _ in range(_MOST_STEPS):
        shares, before = memberships(values, centroids, gain, fuzziness), shares
        if np.abs(shares - before).max() < _SETTLED:
            break
        weights = shares**fuzziness
        centroids = weights @ (gain * values) / (weights @ gain**2 + 1e-12)
        firmness, pull = gather @ (centroids**2 @ weights), gather @ (centroids @ weights * values)
        system = sparse.diags_array(firmness) + np.percentile(firmness[firmness > 0], 75) * roughness
        field = cg(system, pull, field, rtol=1e-4, maxiter=60)[0]
        gain = spread @ field
        field, gain, centroids = field / gain.mean(), gain / gain.mean(), centroids * gain.mean()
    return Clusters(centroids, field.reshape(coarse), cell)


def _interpolation(points: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    """The matrix that reads a grid's nodes at the points, trilinearly."""
    first, corners = points.astype(np.int32), np.indices((2, 2, 2), np.int32).reshape(3, 8)
    strides, beyond = np.array([shape[1] * shape[2], shape[2], 1], np.int32), (points - first).astype(np.float32)
    weights = np.ones((len(points), 8), np.float32)
    for axis in range(3):
        weights *= np.where(corners[axis], beyond[:, axis, None], 1 - beyond[:, axis, None])
    nodes, starts = (first @ strides)[:, None] + strides @ corners, np.arange(0, weights.size + 1, 8)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (len(points), int(np.prod(shape))))


def _laplacian(shape: tuple[int, ...]) -> sparse.csr_array:
    """The sum over the axes of D'D, for first differences D. Its square does the same for second differences."""
    total = sparse.csr_array((1, 1))
    for n in shape:
        differences = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
        total = sparse.kronsum(differences.T @ differences, total, "csr")
    return total
