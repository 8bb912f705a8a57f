"""The convex first step. It solves a two-region problem whose global minimum depends on no starting contour."""

import numpy as np

from ..imaging.jit import kernel, prange


def convex_region(gain: np.ndarray, smoothness: float, iterations: int = 20) -> np.ndarray:
    """Return the u in [0, 1] that minimises ``smoothness * TV(u) - sum(gain * u)``, with lengths in voxels.

    ``gain`` and u have shape (i, j, k). Chan, Esedoglu and Nikolova (2006) show that ``u > 0.5`` is the best region.
    The solver is the primal-dual method of Chambolle and Pock (2011).
    """
    gain = np.ascontiguousarray(gain, np.float32)
    u = (gain > 0).astype(np.float32)
    if smoothness > 0:
        ahead, dual = u.copy(), np.zeros((3, *u.shape), np.float32)
        for _ in range(iterations):
            _ascend(ahead, dual)
            _descend(dual, gain, 1 / smoothness, u, ahead)
    return u


_PRIMAL_STEP, _DUAL_STEP = 1 / 6, 1 / 2  # their product may not exceed 1 / |gradient|^2 = 1 / 12


@kernel
def _ascend(ahead: np.ndarray, dual: np.ndarray) -> None:
    """Move ``dual`` along the gradient of the extrapolated u, and project it on the unit ball."""
    nx, ny, nz = ahead.shape
    for i in prange(nx):
        ip = min(i + 1, nx - 1)
        for j in range(ny):
            jp = min(j + 1, ny - 1)
            for k in range(nz):
                here = ahead[i, j, k]
                x = dual[0, i, j, k] + _DUAL_STEP * (ahead[ip, j, k] - here)
                y = dual[1, i, j, k] + _DUAL_STEP * (ahead[i, jp, k] - here)
                z = dual[2, i, j, k] + _DUAL_STEP * (ahead[i, j, min(k + 1, nz - 1)] - here)
                squared = x * x + y * y + z * z
                scale = 1 / np.sqrt(squared) if squared > 1 else 1.0
                dual[0, i, j, k], dual[1, i, j, k], dual[2, i, j, k] = x * scale, y * scale, z * scale


@kernel
def _descend(dual: np.ndarray, gain: np.ndarray, weight: float, u: np.ndarray, ahead: np.ndarray) -> None:
    """Update ``u`` from the dual field and the gain, and write its extrapolation to ``ahead``."""
    nx, ny, nz = u.shape
    for i in prange(nx):
        for j in range(ny):
            for k in range(nz):
                divergence = dual[0, i, j, k] + dual[1, i, j, k] + dual[2, i, j, k]
                divergence -= dual[0, i - 1, j, k] if i > 0 else 0.0
                divergence -= dual[1, i, j - 1, k] if j > 0 else 0.0
                divergence -= dual[2, i, j, k - 1] if k > 0 else 0.0
                new = min(max(u[i, j, k] + _PRIMAL_STEP * (divergence + weight * gain[i, j, k]), 0.0), 1.0)
                ahead[i, j, k] = 2 * new - u[i, j, k]
                u[i, j, k] = new
