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
def _relax(phi: np.ndarray, pinned: np.ndarray, spacing_mm: float, reach_mm: float, colour: int) -> None:
    """Every other voxel. Solving whole rows and keeping half is the faster, because that loop runs on vectors."""
    nx, ny, nz = phi.shape
    h, reach = np.float32(spacing_mm), np.float32(reach_mm)
    for i in prange(nx):
        im, ip = abs(i - 1), nx - 1 - abs(nx - 2 - i)  # mirrored at the edges
        along, solved = np.empty(nz + 2, np.float32), np.empty(nz, np.float32)
        for j in range(ny):
            jm, jp = abs(j - 1), ny - 1 - abs(ny - 2 - j)
            row, left, right, front, back = phi[i, j], phi[im, j], phi[ip, j], phi[i, jm], phi[i, jp]
            for k in range(nz):
                along[k + 1] = abs(row[k])
            along[0], along[nz + 1] = along[2], along[nz - 1]
            ahead = along[2:]
            for k in range(nz):
                x, y = _least(abs(left[k]), abs(right[k])), _least(abs(front[k]), abs(back[k]))
                solved[k] = _godunov(x, y, _least(along[k], ahead[k]), h, reach)
            for k in range((i + j + colour) % 2, nz, 2):
                distance = solved[k] if row[k] > 0 else -solved[k]
                row[k] = row[k] if pinned[i, j, k] else distance


@serial
def _least(a: np.float32, b: np.float32) -> np.float32:
    return a if a < b else b  # min() looks for NaN, which keeps a loop from running on vectors


@serial
def _godunov(x: np.float32, y: np.float32, z: np.float32, h: np.float32, reach: np.float32) -> np.float32:
    """The upwind solution of |grad phi| = 1 at a voxel, from its nearer neighbour on each axis. All in 32 bits."""
    two, three = np.float32(2), np.float32(3)
    low, high = _least(_least(x, y), z), -_least(_least(-x, -y), -z)
    middle = x + y + z - low - high
    b, c = middle - low, high - low
    from_one = low + h
    from_two = low + (b + np.sqrt(abs(two * h * h - b * b))) / two
    from_three = low + (b + c + np.sqrt(abs((b + c) * (b + c) - three * (b * b + c * c - h * h)))) / three
    from_more = from_three if from_two > high else from_two
    return _least(from_more if (from_one > middle) & (low < reach - h / two) else from_one, reach)
