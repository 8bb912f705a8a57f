"""Summarises a hemisphere's measures as single numbers."""

from dataclasses import dataclass

import numpy as np

from ...core.mesh import Mesh
from .cortex import Cortex
from .rings import Rings

TERM_ML = 180.0
"""For the normalised measures, a hemisphere is scaled until its pial surface encloses this volume."""


@dataclass(frozen=True)
class Summary:
    """One measure of a hemisphere, at its native size and after it is scaled to ``TERM_ML``."""

    name: str
    unit: str
    native: float
    normalised: float


def summarise(cortex: Cortex, standard: Cortex, hull_area_mm2: float) -> list[Summary]:
    """Return the summary measures of a hemisphere. ``standard`` is the same hemisphere on the standard mesh.

    Means are weighted by the white surface's area. The medial wall counts only in the volume and the gyrification.
    """
    white, pial = cortex.surfaces["white"], cortex.surfaces["pial"]
    mm3, areas = max(pial.volume_mm3(), 1.0), white.vertex_areas() * ~cortex.wall + 1e-12

    def mean(values: np.ndarray) -> float:
        return float(np.average(values, weights=areas))

    rows = [
        ("scale", "", 1.0, 1),
        ("volume", "ml", mm3 / 1000, 3),
        *(
            (f"{name} area", "mm2", cortex.surfaces[name].vertex_areas()[~cortex.wall].sum(), 2)
            for name in ("white", "mid", "pial")
        ),
        ("thickness", "mm", mean(cortex.shapes["thickness"]), 1),
        ("sulcal depth", "mm", mean(cortex.shapes["depth"]), 1),
        ("absolute curvature", "1/mm", mean(np.abs(cortex.shapes["curvature"])), -1),
        ("curvature index", "", curvature_index(standard.surfaces["white"], ~standard.wall), 0),
        ("gyrification", "", pial.face_areas().sum() / hull_area_mm2, 0),
    ]
    scale = float(np.cbrt(1000 * TERM_ML / mm3))
    return [Summary(name, unit, float(value), float(value) * scale**power) for name, unit, value, power in rows]


def curvature_index(mesh: Mesh, counted: np.ndarray) -> float:
    """Return Kim's Eq. 7, which has no unit, over the vertices of the mask ``counted``.

    Each vertex's height above the centre of its neighbours is divided by its mean distance from them. The squares of
    these ratios are summed.
    """
    rings = Rings.of(mesh)
    counts = np.diff(rings.starts)
    edges = np.repeat(mesh.vertices, counts, axis=0) - mesh.vertices[rings.pairs[:, 0]]
    heights = (np.add.reduceat(edges, rings.starts[:-1]) * rings.normals(mesh.vertices)).sum(axis=1)
    distances = np.add.reduceat(np.linalg.norm(edges, axis=1), rings.starts[:-1])
    return float(((heights / (distances + 1e-12))[counted] ** 2).sum())
