"""Registers each slice of a stack rigidly to a volume, by the method of Gauss and Newton."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.volume import Volume
from ..imaging.filters import smooth
from .slices import TERMS, Slices

_STEPS = 4
_USUAL_MOVE = np.array([1.5, 1.5, 1.5, *np.radians([2.0, 2.0, 2.0])])
"""The deviation of a slice from its stack, in millimetres and radians. A slice that shows little stays within it."""
_PIXELS_PER_OBSERVATION = 12  # neighbouring residuals are alike, so that this many tell about as much as one


def register_slices(slices: Slices, as_acquired: np.ndarray, volume: Volume, blur_mm: float) -> Slices:
    """Return the slices at the positions where they best match the volume, when both are blurred by ``blur_mm``.

    ``as_acquired`` holds the affines that the slices would have if the head had kept still during their stack.
    """
    pixels = smooth(slices.values, np.array([0, *(blur_mm / slices.pixel_mm)]))
    data, centre = smooth(volume.data, blur_mm / volume.grid.voxel_mm), volume.grid.corners_ras().mean(axis=0)
    axes = volume.voxel_to_ras[:3, :3]
    # The equations are for shifts in voxels, and for rotations about the grid's own axes.
    to_ras, handedness = np.eye(TERMS), np.sign(np.linalg.det(axes))
    to_ras[:3, :3], to_ras[3:6, 3:6] = np.linalg.inv(axes).T, handedness * axes / volume.grid.voxel_mm
    for _ in range(_STEPS):
        sums = to_ras @ slices.normal_equations(volume.with_data(data), pixels) @ to_ras.T
        variance = _PIXELS_PER_OBSERVATION * (sums[:, -1, -1] + 1e-6) / np.maximum(sums[:, -2, -2], 1)
        curvature, slope = sums[:, :-1, :-1] / variance[:, None, None], sums[:, :-1, -1] / variance[:, None]
        moved = moves_of(slices.to_ras @ np.linalg.inv(as_acquired), centre)
        curvature += np.diag([*_USUAL_MOVE**-2, 1, 1])
        slope[:, :6] -= (moved - np.median(moved[slices.weights.any(axis=(1, 2))], axis=0)) / _USUAL_MOVE**2
        step = np.linalg.solve(curvature, slope[..., None])[:, :6, 0]
        slices = replace(slices, to_ras=affines_of(step, centre) @ slices.to_ras)
    return slices


def moves_of(affines: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Describe rigid affines (n, 4, 4) by the shift of the point ``centre`` and their rotation vector, as (n, 6)."""
    shifts = affines[:, :3, :3] @ centre + affines[:, :3, 3] - centre
    return np.hstack([shifts, Rotation.from_matrix(affines[:, :3, :3]).as_rotvec()])


def affines_of(moves: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Do the reverse of ``moves_of``."""
    affines = np.tile(np.eye(4), (len(moves), 1, 1))
    affines[:, :3, :3] = Rotation.from_rotvec(moves[:, 3:]).as_matrix()
    affines[:, :3, 3] = moves[:, :3] + centre - affines[:, :3, :3] @ centre
    return affines
