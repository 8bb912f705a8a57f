"""Resamples a hemisphere on the standard mesh.

There, a vertex's number means the same place in every brain and on both sides.
"""

import numpy as np

from ...core.mesh import Mesh
from ..registration.affine import rotation_of
from .alignment import Folding, SphereWarp
from .cortex import Cortex
from .icosphere import STANDARD_LEVEL, icosphere
from .locate import Locator
from .templates import StandardHemisphere


def posed_sphere(cortex: Cortex, hemisphere: str, atlas_to_scan: np.ndarray) -> Mesh:
    """Return the hemisphere's sphere, rotated into the atlas's orientation and mirrored if it is a right one.

    ``atlas_to_scan`` is the 4 x 4 affine of the pose.
    """
    sphere = cortex.surfaces["sphere"]
    return _as_left(sphere.at(sphere.vertices @ rotation_of(atlas_to_scan)), hemisphere)


def resampled(cortex: Cortex, sphere: Mesh, hemisphere: str, warp: SphereWarp | None = None) -> Cortex:
    """Resample a hemisphere's surfaces and measures on the standard mesh. The result has no sphere.

    ``sphere`` is the hemisphere's posed sphere. For a registered result, give either a sphere that is already
    registered or a ``warp`` whose moving sphere it is.
    """
    standard = icosphere(STANDARD_LEVEL)
    points = warp.to_moving(standard.vertices) if warp else standard.vertices
    places, faces = Locator(sphere).find(points), _as_left(standard, hemisphere).faces
    return Cortex(
        {name: Mesh(places.read(mesh.vertices), faces) for name, mesh in cortex.surfaces.items() if name != "sphere"},
        {name: places.read(values) for name, values in cortex.shapes.items()},
        places.nearest(cortex.wall),
        places.nearest(cortex.stray),
    )


def as_standard_hemisphere(cortex: Cortex, hemisphere: str, atlas_to_scan: np.ndarray) -> StandardHemisphere:
    """Resample a hemisphere on the standard mesh in the atlas's orientation, ready to be registered or averaged."""
    standard = resampled(cortex, posed_sphere(cortex, hemisphere, atlas_to_scan), hemisphere)
    white = standard.surfaces["white"]
    posed = _as_left(white.at((white.vertices - white.vertices.mean(axis=0)) @ rotation_of(atlas_to_scan)), hemisphere)
    maps = np.stack([standard.shapes["depth"], standard.shapes["curvature"], standard.wall], axis=1)
    return StandardHemisphere(Folding(maps), posed.vertices)


def _as_left(mesh: Mesh, hemisphere: str) -> Mesh:
    return mesh if hemisphere == "lh" else mesh.mirrored()
