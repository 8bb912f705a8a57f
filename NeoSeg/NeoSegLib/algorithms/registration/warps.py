"""Warps to and from the common space, which is that of the built-in atlas."""

import numpy as np

from ...core.volume import Grid, Volume
from ..imaging.filters import smooth
from ..imaging.resample import positions_ras, pull, resample
from .pose import Pose

COMMON_GRID = Grid((77, 93, 77), np.array([[2.5, 0, 0, -95], [0, 2.5, 0, -133], [0, 0, 2.5, -88], [0, 0, 0, 1]]))
MIRROR = np.diag([-1.0, 1, 1, 1])
STEPS_PER_MM = 32
"""A kept warp is rounded to this, so that it can be stored as whole numbers and read back the same."""


def moved(warp: Volume, affine: np.ndarray) -> Volume:
    """The warp followed by an affine."""
    rows = affine[:3].astype(np.float32)
    return warp.with_data(np.einsum("ab,b...->a...", rows[:, :3], warp.data) + rows[:, 3].reshape(3, 1, 1, 1))


def coarse(to_atlas: Volume, pose: Pose) -> Volume:
    """The smooth part of the warp, with room round it. Its finest detail is the atlas's folds, not the child's."""
    grid = to_atlas.grid.with_spacing(2 * to_atlas.grid.voxel_mm)
    grid = grid.window(np.full(3, -3), np.array(grid.shape) + 2)
    undo_pose = np.linalg.inv(pose.atlas_to_scan)
    shift = to_atlas.with_data(smooth(to_atlas.data - moved(positions_ras(to_atlas.grid), undo_pose).data, 1.0))
    positions = resample(shift, grid, outside=None).data + moved(positions_ras(grid), undo_pose).data
    return Volume(np.round(positions * STEPS_PER_MM) / STEPS_PER_MM, grid.voxel_to_ras)


def inverse(to_atlas: Volume, pose: Pose) -> Volume:
    """Where each voxel of ``COMMON_GRID`` lies in the scan, by damped fixed-point iteration."""
    shift = to_atlas.with_data(moved(to_atlas, pose.atlas_to_scan).data - positions_ras(to_atlas.grid).data)
    goal = moved(positions_ras(COMMON_GRID), pose.atlas_to_scan)
    positions = goal.with_data(goal.data.copy())
    for _ in range(30):
        positions.data[:] += 0.5 * (goal.data - positions.data - pull(shift, positions).data)
    return positions


def between(to_atlas: Volume, from_atlas: Volume, mirrored: bool = False) -> Volume:
    """From one scan to another by way of the common space, which is symmetric, so the other may be ``mirrored``."""
    return pull(from_atlas, moved(to_atlas, MIRROR) if mirrored else to_atlas)
