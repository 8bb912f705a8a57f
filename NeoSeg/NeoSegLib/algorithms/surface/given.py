"""A white surface that was made elsewhere, measured as NeoSeg measures its own."""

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

_TERM_SPREAD_MM, _VOXEL_MM = 35.0, 0.8


def measured(white: Mesh, sphere_points: np.ndarray | None = None, wall: np.ndarray | None = None) -> Cortex:
    """It has a white surface and a sphere, which is made if none is given, and curvature and depth."""
    white = white if white.volume_mm3() > 0 else Mesh(white.vertices, white.faces[:, ::-1].copy())
    rings, size = Rings.of(white), float(np.sqrt(white.vertices.var(axis=0).sum())) / _TERM_SPREAD_MM
    sphere = None if sphere_points is None else _turned(white, sphere_points)
    if sphere is None or flipped_faces(sphere).any():
        sphere = to_sphere(white, inflate(white, rings), rings)
    depth = sulcal_depth(white, rings, _under_hull_mm(white, size))
    nowhere = np.zeros(len(depth), bool)
    shapes = {"curvature": mean_curvature(white, rings, size), "depth": depth}
    return Cortex({"white": white, "sphere": sphere}, shapes, nowhere if wall is None else wall, nowhere)


def _turned(white: Mesh, points: np.ndarray) -> Mesh:
    """As the white surface lies."""
    points = unit(points - (points.min(axis=0) + points.max(axis=0)) / 2)
    points *= [-1 if white.at(points).volume_mm3() < 0 else 1, 1, 1]
    turn = Rotation.align_vectors(unit(white.vertices - white.vertices.mean(axis=0)), points)[0]
    return white.at(turn.apply(points))


def _under_hull_mm(white: Mesh, size: float) -> np.ndarray:
    voxel_mm, corners = _VOXEL_MM * size, white.vertices[white.faces]
    steps = int(np.clip(np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1).max() / voxel_mm / 2, 1, 8))
    shares = np.array([(a, b, steps - a - b) for a in range(steps + 1) for b in range(steps + 1 - a)]) / steps
    first = white.vertices.min(axis=0) - 3 * voxel_mm
    voxels = np.round(((shares @ corners).reshape(-1, 3) - first) / voxel_mm).astype(int)
    shell = np.zeros(voxels.max(axis=0) + 4, bool)
    shell[tuple(voxels.T)] = True
    to_ras = np.vstack([np.c_[voxel_mm * np.eye(3), first], [0, 0, 0, 1]])
    solid = ndimage.binary_erosion(fill_holes(ndimage.binary_dilation(shell, iterations=2)), iterations=2)
    return sampled(depth_under_hull(Volume(solid, to_ras), size), white.vertices) - voxel_mm / 2
