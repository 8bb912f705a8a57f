"""One hemisphere's surfaces and measures. Start reading here."""

from dataclasses import dataclass

import numpy as np

from ...core.mesh import Mesh
from ...core.parameters import SurfaceParameters
from ...core.volume import transform_points
from . import measures, placing
from .contour import contour
from .crossings import advanced, crossing_faces
from .inflate import inflate
from .rings import Rings
from .solids import Solids
from .sphere import flipped_faces, to_sphere

SURFACES = ("white", "mid", "pial", "inflated", "sphere")
SHAPES = ("thickness", "curvature", "depth")
NEAR_MM = 1.5
_CROWN_MM = 1.0


@dataclass(frozen=True)
class Repair:
    kind: str
    ras: tuple[float, float, float]
    mm3: float


@dataclass(frozen=True, eq=False)
class Cortex:
    surfaces: dict[str, Mesh]
    """Those of ``SURFACES``, which share their faces."""
    shapes: dict[str, np.ndarray]
    """Those of ``SHAPES``, for each vertex."""
    wall: np.ndarray
    """What is not cortex: the medial wall, and all that is ``stray``."""
    stray: np.ndarray
    """The surface of white matter that lies in a sulcus. It has next to no room on the sphere."""


@dataclass(frozen=True, eq=False)
class Built:
    cortex: Cortex
    handles: int
    """Before the repairs, of which one may mend several."""
    repairs: list[Repair]
    hull_area_mm2: float
    crossing_share: float
    """Of the faces of the white, the mid or the pial surface, whichever has most."""
    near_share: float
    """Of the labels' boundary of white matter and cortex, how much lies within ``NEAR_MM`` of the white surface."""
    is_folded: bool
    """A face is flipped on its sphere."""


def build(solids: Solids, parameters: SurfaceParameters, size: float) -> Built:
    """It starts no threads of its own, so that two hemispheres can be built side by side."""
    grid, rough = solids.white.grid, contour(solids.white)
    rings = Rings.of(rough)
    white = placing.white_surface(rough, rings, grid.voxel_mm, parameters.fairing)
    wall = placing.medial_wall(white, rings, solids.to_cortex_mm)
    pial = placing.pial_surface(white, rings, wall, solids.pial, solids.beyond_white_mm, parameters.thickest_mm)
    mid, inflated = advanced(white, (white.vertices + pial.vertices) / 2), inflate(white, rings)
    stray = placing.sampled(solids.stray, white.vertices) > 0.15
    wall, sphere = wall | stray, _sphere(white, inflated, rings, stray)
    surfaces = dict(zip(SURFACES, (white, mid, pial, inflated, sphere), strict=True))
    shapes = {
        "thickness": measures.thickness(white, pial, rings) * ~wall,
        "curvature": measures.mean_curvature(white, rings, parameters.curvature_blur_mm * size),
        "depth": sulcal_depth(white, rings, placing.sampled(solids.white_hull_mm, white.vertices)),
    }
    repairs = []
    for change in solids.changes:
        nearest = change.voxels[np.linalg.norm(change.voxels - change.voxels.mean(axis=0), axis=1).argmin()]
        x, y, z = transform_points(grid.voxel_to_ras, nearest).round(2).tolist()
        repairs.append(Repair(change.kind, (x, y, z), round(1000 * len(change.voxels) * grid.voxel_ml, 1)))
    crossing = max(float(crossing_faces(each).mean()) for each in (white, mid, pial))
    near = measures.distance_to_surface(solids.boundary_ras, white, rings) <= NEAR_MM
    hull_mm2 = float(contour(solids.pial_hull_mm).face_areas().sum())
    near_share, is_folded = float(near.sum() / max(len(near), 1)), bool(flipped_faces(surfaces["sphere"]).any())
    cortex = Cortex(surfaces, shapes, wall, stray)
    return Built(cortex, solids.handles, repairs, hull_mm2, crossing, near_share, is_folded)


def _sphere(white: Mesh, inflated: Mesh, rings: Rings, stray: np.ndarray) -> Mesh:
    """Stray white matter gets as little room as single precision allows, so that it pushes no fold from its place."""
    for room in (0.07, 0.3, 1.0):
        sphere = to_sphere(white, inflated, rings, np.where(stray, room, 1.0))
        if not (stray.any() and flipped_faces(sphere).any()):
            break
    return sphere


def sulcal_depth(white: Mesh, rings: Rings, under_hull_mm: np.ndarray) -> np.ndarray:
    """NEOCIVET's: the way along the surface from the crowns, which are where it touches its hull."""
    crown = under_hull_mm <= max(_CROWN_MM, under_hull_mm.min())
    return measures.geodesic_distance(white, rings, np.where(crown, np.maximum(under_hull_mm, 0), np.inf))
