"""Reinitialisation: keeping a level-set function a signed distance, positive inside.

The paper marches from the surface after every step, which is serial. Here the same upwind Eikonal equation is relaxed
in red-black order, on all cores; since a step moves the surface by less than a voxel, a few passes restore it.
"""

import numpy as np

from ..imaging.jit import kernel, prange, serial


def signed_distance(values: np.ndarray, spacing_mm: float, reach_mm: float) -> np.ndarray:
    """The distance from the surface ``values == 0``, with the sign of ``values``, up to ``reach_mm``."""
    phi = np.array(values, np.float32)
    reinitialise(phi, spacing_mm, reach_mm, passes=int(reach_mm / spacing_mm) + 3, afresh=True)
    return phi


def reinitialise(phi: np.ndarray, spacing_mm: float, reach_mm: float, passes: int = 1, afresh: bool = False) -> None:
    """In place. No voxel changes its side."""
    pinned = np.empty(phi.shape, np.bool_)
    _pin_surface(phi.copy(), spacing_mm, reach_mm, afresh, phi, pinned)
    for _ in range(passes):
        for colour in (0, 1):
            _relax(phi, pinned, spacing_mm, reach_mm, colour)


@serial
def _inverse_square(here: float, before: float, after: float) -> float:
    """1 / (voxels to the nearer crossing on one axis) ** 2, or 0 if there is none."""
    jump = 0.0
    if (before > 0) != (here > 0):
        jump = abs(here - before)
    if (after > 0) != (here > 0):
        jump = max(jump, abs(here - after))
    return (jump / max(abs(here), 1e-4 * jump, 1e-30)) ** 2


@kernel
def _pin_surface(
    old: np.ndarray, spacing_mm: float, reach_mm: float, afresh: bool, phi: np.ndarray, pinned: np.ndarray
) -> None:
    """Give the voxels beside the surface their distance from the plane through its crossings."""
    nx, ny, nz = old.shape
    for i in prange(nx):
        im, ip = max(i - 1, 0), min(i + 1, nx - 1)
        for j in range(ny):
            jm, jp = max(j - 1, 0), min(j + 1, ny - 1)
            for k in range(nz):
                here = old[i, j, k]
                pinned[i, j, k] = False
                if not afresh and abs(here) > 3 * spacing_mm:
                    continue
                total = _inverse_square(here, old[im, j, k], old[ip, j, k])
                total += _inverse_square(here, old[i, jm, k], old[i, jp, k])
                total += _inverse_square(here, old[i, j, max(k - 1, 0)], old[i, j, min(k + 1, nz - 1)])
                if total > 0:
                    pinned[i, j, k] = True
                    phi[i, j, k] = (spacing_mm if here > 0 else -spacing_mm) / np.sqrt(total)
                elif afresh:
                    phi[i, j, k] = reach_mm if here > 0 else -reach_mm


@kernel
def _relax(phi: np.ndarray, pinned: np.ndarray, h: float, reach_mm: float, colour: int) -> None:
    """Godunov's upwind solution of |grad phi| = 1 at every other voxel."""
    nx, ny, nz = phi.shape
    for i in prange(nx):
        im, ip = abs(i - 1), nx - 1 - abs(nx - 2 - i)  # mirrored at the edges
        for j in range(ny):
            jm, jp = abs(j - 1), ny - 1 - abs(ny - 2 - j)
            for k in range((i + j + colour) % 2, nz, 2):
                if pinned[i, j, k]:
                    continue
                x = min(abs(phi[im, j, k]), abs(phi[ip, j, k]))
                y = min(abs(phi[i, jm, k]), abs(phi[i, jp, k]))
                z = min(abs(phi[i, j, abs(k - 1)]), abs(phi[i, j, nz - 1 - abs(nz - 2 - k)]))
                low, high = min(x, y, z), max(x, y, z)
                distance = low + h
                if low < reach_mm - 0.5 * h:
                    middle = x + y + z - low - high
                    if distance > middle:
                        distance = (low + middle + np.sqrt(2 * h * h - (low - middle) ** 2)) / 2
                        if distance > high:
                            total = x + y + z
                            distance = (total + np.sqrt(max(total**2 - 3 * (x * x + y * y + z * z - h * h), 0.0))) / 3
                distance = min(distance, reach_mm)
                phi[i, j, k] = distance if phi[i, j, k] > 0 else -distance
