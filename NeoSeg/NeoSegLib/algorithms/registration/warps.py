"""These functions compose, resample and invert warps, and check their spaces as they do so."""

import numpy as np

from ...core.volume import Grid
from ...core.warp import Space, Warp
from ..imaging.filters import smooth
from ..imaging.resample import positions_ras, resample, warp_volume
from .pose import Pose

COMMON_GRID = Grid((77, 93, 77), np.array([[2.5, 0, 0, -95], [0, 2.5, 0, -133], [0, 0, 2.5, -88], [0, 0, 0, 1]]))
"""Warps between the common space and a library's entries lie on this grid of 2.5 mm."""
MIRROR = np.diag([-1.0, 1, 1, 1])
"""This affine exchanges left and right in the common space."""
STEPS_PER_MM = 32
"""A warp that a case keeps is rounded to this many steps, so that it can be stored as integers and read back equal."""

_COARSE_SIGMA_VOXELS = 1.0  # takes out the detail that a grid of twice the spacing cannot hold
_INVERSE_ITERATIONS = 30
_INVERSE_DAMPING = 0.5  # the fraction of the remaining error that each iteration corrects


def identity(grid: Grid, space: Space) -> Warp:
    """Return the warp that leaves each voxel of ``grid``, which lies in ``space``, at its own position."""
    return Warp.of(positions_ras(grid), space, space)


def compose(first: Warp, second: Warp) -> Warp:
    """Return the warp that applies ``first`` and then ``second``, on the grid of ``first``.

    The codomain of ``first`` must be the domain of ``second``. Beyond its grid, ``second`` keeps its edge values.
    """
    first.require(codomain=second.domain)
    return Warp.of(warp_volume(second, first), first.domain, second.codomain)


def then_affine(warp: Warp, affine: np.ndarray, codomain: Space) -> Warp:
    """Return the warp followed by a 4 x 4 affine that leads from the warp's codomain to ``codomain``."""
    rows = affine[:3].astype(np.float32)
    positions = np.einsum("ab,b...->a...", rows[:, :3], warp.data) + rows[:, 3].reshape(3, 1, 1, 1)
    return Warp(positions, warp.voxel_to_ras, warp.domain, codomain)


def resample_warp(warp: Warp, grid: Grid) -> Warp:
    """Interpolate a warp on another grid of its domain. Beyond its own grid, the warp keeps its edge values."""
    return Warp.of(resample(warp, grid, outside=None), warp.domain, warp.codomain)


def coarse(to_atlas: Warp, pose: Pose) -> Warp:
    """Smooth a warp from a scan to the common space, and resample it at twice the spacing with a margin.

    The finest detail of the warp follows the atlas's folds and not the child's, so it is not worth keeping. The
    positions are rounded to ``STEPS_PER_MM``.
    """
    to_atlas.require(domain=Space.SCAN, codomain=Space.COMMON)
    grid = to_atlas.grid.with_spacing(2 * to_atlas.grid.voxel_mm).padded(3)

    def by_pose_alone(on: Grid) -> np.ndarray:
        return then_affine(identity(on, Space.SCAN), np.linalg.inv(pose.atlas_to_scan), Space.COMMON).data

    shift = to_atlas.with_data(smooth(to_atlas.data - by_pose_alone(to_atlas.grid), _COARSE_SIGMA_VOXELS))
    positions = resample(shift, grid, outside=None).data + by_pose_alone(grid)
    return Warp(np.round(positions * STEPS_PER_MM) / STEPS_PER_MM, grid.voxel_to_ras, Space.SCAN, Space.COMMON)


def inverse(to_atlas: Warp, pose: Pose) -> Warp:
    """Invert a warp from a scan to the common space by damped fixed-point iteration, starting from the scan's pose.

    The result lies on ``COMMON_GRID`` and holds positions in the scan.
    """
    to_atlas.require(domain=Space.SCAN, codomain=Space.COMMON)
    posed = then_affine(to_atlas, pose.atlas_to_scan, Space.SCAN)
    shift = to_atlas.with_data(posed.data - positions_ras(to_atlas.grid).data)
    goal = then_affine(identity(COMMON_GRID, Space.COMMON), pose.atlas_to_scan, Space.SCAN)
    positions = goal.with_positions(goal.data.copy())
    for _ in range(_INVERSE_ITERATIONS):
        positions.data[:] += _INVERSE_DAMPING * (goal.data - positions.data - warp_volume(shift, positions).data)
    return positions


def between(to_atlas: Warp, from_atlas: Warp, mirrored: bool = False) -> Warp:
    """Return the warp from one scan to another by way of the common space, on the grid of ``to_atlas``.

    The common space is symmetric, so with ``mirrored`` the left of the one scan is mapped to the right of the other.
    """
    to_atlas.require(domain=Space.SCAN, codomain=Space.COMMON)
    from_atlas.require(domain=Space.COMMON, codomain=Space.SCAN)
    return compose(then_affine(to_atlas, MIRROR, Space.COMMON) if mirrored else to_atlas, from_atlas)
