"""Placing the white and the pial surface, on one mesh."""

import numpy as np
from scipy import ndimage

from ...core.mesh import Mesh, unit
from ...core.volume import Volume, transform_points
from .crossings import advanced
from .rings import Rings, steps_for

_STEP_VOXELS, _STEPS_PER_CHECK = 0.25, 5
_LEAST_SLOPE = 0.25  # of the distance from the white surface, along a vertex's way; it is 0 between two banks


def sampled(volume: Volume, points_ras: np.ndarray) -> np.ndarray:
    voxels = transform_points(np.linalg.inv(volume.voxel_to_ras), points_ras)
    return ndimage.map_coordinates(volume.data, voxels.T, order=1, mode="nearest")


def white_surface(rough: Mesh, rings: Rings, voxel_mm: float, steps: int) -> Mesh:
    """Without the voxels' steps. No vertex leaves its surface by half a voxel, so thin blades keep their tips."""
    faired = rings.faired(rough.vertices, steps)
    normals = rings.normals(faired)
    moved_mm = ((faired - rough.vertices) * normals).sum(axis=1)
    excess_mm = moved_mm - np.clip(moved_mm, -voxel_mm / 2, voxel_mm / 2)
    return advanced(rough, faired - rings.smoothed(excess_mm, 1)[:, None] * normals)


def medial_wall(white: Mesh, rings: Rings, to_cortex_mm: Volume) -> np.ndarray:
    """The one large patch that no cortex covers, with all that it surrounds."""
    bare = sampled(to_cortex_mm, white.vertices) > 1.3 * to_cortex_mm.grid.voxel_mm
    wall = rings.largest_piece(rings.smoothed(bare, steps_for(white, 1.5)) > 0.4)
    return ~rings.largest_piece(~wall)


def pial_surface(
    white: Mesh, rings: Rings, wall: np.ndarray, pial: Volume, beyond_white_mm: Volume, most_mm: float
) -> Mesh:
    """Each vertex goes outwards until it leaves the cortex, or is halfway to the other bank of a closed sulcus."""
    step_mm, free = _STEP_VOXELS * pial.grid.voxel_mm, (1 - rings.smoothed(wall, 3)) * ~wall
    mesh, gone_mm = white, np.zeros(len(wall))
    for _ in range(int(most_mm / (step_mm * _STEPS_PER_CHECK)) + 1):
        points = mesh.vertices
        for _ in range(_STEPS_PER_CHECK):
            normals = unit(rings.smoothed(rings.normals(points), 2))
            ahead_mm, behind_mm = (sampled(beyond_white_mm, points + sign * step_mm * normals) for sign in (1, -1))
            room = np.clip(((ahead_mm - behind_mm) / (2 * step_mm) - _LEAST_SLOPE) / _LEAST_SLOPE, 0, 1)
            speed = np.minimum(np.clip(4 * sampled(pial, points), -1, 1), np.maximum(room, gone_mm < step_mm))
            way_mm = np.clip(rings.smoothed(speed, 1) * step_mm * free, -gone_mm / 2, most_mm - gone_mm)
            evening = rings.smoothed(points, 1) - points
            evening -= (evening * normals).sum(axis=1, keepdims=True) * normals
            points, gone_mm = (
                points + way_mm[:, None] * normals + np.abs(way_mm / step_mm)[:, None] * evening,
                gone_mm + way_mm,
            )
        goal = points + (free * np.minimum(gone_mm / pial.grid.voxel_mm, 1))[:, None] * (
            rings.faired(points, 2) - points
        )
        mesh = advanced(mesh, goal)
    return mesh
