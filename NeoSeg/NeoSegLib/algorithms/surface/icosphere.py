"""The standard meshes, which are made by subdividing an icosahedron again and again.

The vertices of each level begin with those of the level before.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy import spatial

from ...core.mesh import Mesh, unit
from .locate import Locator
from .rings import Rings

STANDARD_LEVEL = 6
"""The level of the standard mesh, which has 40,962 vertices and 81,920 triangles."""


@cache
def icosphere(level: int) -> Mesh:
    """Return the icosahedron subdivided ``level`` times. It has radius 1, and is symmetric in the plane x = 0."""
    if level == 0:
        corners = [
            np.roll([0, a, b * (1 + 5**0.5) / 2], shift) for shift in range(3) for a, b in product((1, -1), repeat=2)
        ]
        vertices = unit(np.array(corners))
        faces = np.array(sorted(np.sort(spatial.ConvexHull(vertices).simplices).tolist()), np.int32)
        return Mesh(vertices, np.where(np.linalg.det(vertices[faces])[:, None] > 0, faces, faces[:, ::-1]))
    coarse = icosphere(level - 1)
    edges, middles = np.unique(
        np.sort(coarse.faces[:, [[0, 1], [1, 2], [2, 0]]]).reshape(-1, 2), axis=0, return_inverse=True
    )
    six = np.hstack([coarse.faces, len(coarse.vertices) + middles.reshape(-1, 3)])
    faces = six[:, [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]].reshape(-1, 3)
    return Mesh(
        np.vstack([coarse.vertices, unit(coarse.vertices[edges].sum(axis=1))]), np.ascontiguousarray(faces, np.int32)
    )


@cache
def standard_rings(level: int) -> Rings:
    """Return the cached vertex neighbourhoods of the icosphere of this level."""
    return Rings.of(icosphere(level))


@cache
def standard_locator(level: int) -> Locator:
    """Return the cached ``Locator`` of the icosphere of this level."""
    return Locator(icosphere(level))
