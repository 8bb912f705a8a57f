"""Measures a white surface that was made elsewhere, in the same way as NeoSeg measures its own."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...core.mesh import Mesh, unit
from ...core.volume import Volume
from ..imaging.morphology import fill_holes
from .cortex import Cortex, sulcal_depth
from .inflate import inflate
from .measures import mean_curvature
from .placing import sampled
from .rings import Rings
from .solids import depth_under_hull
from .sphere import flipped_faces, to_sphere

_TERM_SPREAD_MM = 35.0  # the root mean square distance of a white surface's vertices from their centre, at term
_VOXEL_MM = 0.8  # at term; the surface is drawn into voxels of this size to find its hull
_MOST_EDGE_SAMPLES = 8  # bounds the points along each edge at which a large face is drawn


def measured(white: Mesh, sphere_points: np.ndarray | None = None, wall: np.ndarray | None = None) -> Cortex:
    """Return a ``Cortex`` that has only the white surface, a sphere, curvature and depth.

    ``sphere_points``, of shape (n, 3), are the vertices' places on a sphere. A new sphere is made if they are not
    given, or if they flip a face. ``wall`` marks the vertices of the medial wall.
    """
    white = white if white.volume_mm3() > 0 else Mesh(white.vertices, white.faces[:, ::-1].copy())
    rings, size = Rings.of(white), float(np.sqrt(white.vertices.var(axis=0).sum())) / _TERM_SPREAD_MM
    sphere = None if sphere_points is None else _rotated_like(white, sphere_points)
    if sphere is None or flipped_faces(sphere).any():
        sphere = to_sphere(white, inflate(white, rings), rings)
    depth = sulcal_depth(white, rings, _under_hull_mm(white, size))
    nowhere = np.zeros(len(depth), bool)
    shapes = {"curvature": mean_curvature(white, rings, size), "depth": depth}
    return Cortex({"white": white, "sphere": sphere}, shapes, nowhere if wall is None else wall, nowhere)


def _rotated_like(white: Mesh, points: np.ndarray) -> Mesh:
    """Return the unit sphere of ``points``, rotated and if necessary mirrored to lie as the white surface does."""
    points = unit(points - (points.min(axis=0) + points.max(axis=0)) / 2)
    points *= [-1 if white.at(points).volume_mm3() < 0 else 1, 1, 1]
    rotation = Rotation.align_vectors(unit(white.vertices - white.vertices.mean(axis=0)), points)[0]
    return white.at(rotation.apply(points))


def _under_hull_mm(white: Mesh, size: float) -> np.ndarray:
    """Return each vertex's distance below the hull of the surface."""
    voxel_mm, corners = _VOXEL_MM * size, white.vertices[white.faces]
    steps = int(
        np.clip(np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1).max() / voxel_mm / 2, 1, _MOST_EDGE_SAMPLES)
    )
    shares = np.array([(a, b, steps - a - b) for a in range(steps + 1) for b in range(steps + 1 - a)]) / steps
    first = white.vertices.min(axis=0) - 3 * voxel_mm
    voxels = np.round(((shares @ corners).reshape(-1, 3) - first) / voxel_mm).astype(int)
    shell = np.zeros(voxels.max(axis=0) + 4, bool)
    shell[tuple(voxels.T)] = True
    to_ras = np.vstack([np.c_[voxel_mm * np.eye(3), first], [0, 0, 0, 1]])
    solid = ndimage.binary_erosion(fill_holes(ndimage.binary_dilation(shell, iterations=2)), iterations=2)
    return sampled(depth_under_hull(Volume(solid, to_ras), size), white.vertices) - voxel_mm / 2
