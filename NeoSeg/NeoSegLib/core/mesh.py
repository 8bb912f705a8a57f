"""Triangle meshes."""

from dataclasses import dataclass

import numpy as np

HEMISPHERES = {"lh": "left", "rh": "right"}


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangle mesh with vertices of shape (n, 3), in RAS millimetres, and faces of shape (m, 3).

    The corners of each face run anticlockwise as seen from outside.
    """

    vertices: np.ndarray
    faces: np.ndarray

    def at(self, vertices: np.ndarray) -> "Mesh":
        """Return a mesh with the same faces and these vertices."""
        return Mesh(vertices, self.faces)

    def face_normals(self) -> np.ndarray:
        """Return each face's outward normal, of shape (m, 3). Its length is the face's area."""
        a, b, c = (self.vertices.take(corner, axis=0) for corner in self.faces.T)
        return np.cross(b - a, c - a) / 2

    def face_areas(self) -> np.ndarray:
        """Return the area of each face, in square millimetres."""
        return np.linalg.norm(self.face_normals(), axis=1)

    def vertex_areas(self) -> np.ndarray:
        """Return the area of each vertex, which is a third of the area of its faces, in square millimetres."""
        return np.bincount(self.faces.ravel(), np.repeat(self.face_areas() / 3, 3), len(self.vertices))

    def volume_mm3(self) -> float:
        """Return the volume that a closed mesh encloses. It is negative if the faces point inwards."""
        return float((self.face_normals() * (self.vertices[self.faces[:, 0]] - self.vertices[0])).sum() / 3)

    def mirrored(self) -> "Mesh":
        """Return the mirror image in the plane x = 0, with faces that still point outwards."""
        return Mesh(self.vertices * [-1, 1, 1], np.ascontiguousarray(self.faces[:, ::-1]))

    @property
    def euler_number(self) -> int:
        """The number of vertices, minus edges, plus faces. It is 2 for a topological sphere."""
        ends = np.sort(self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1).astype(np.int64)
        return len(self.vertices) - len(np.unique(ends[:, 0] * len(self.vertices) + ends[:, 1])) + len(self.faces)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors of shape (..., 3) to length 1. A zero vector stays zero."""
    return vectors / np.maximum(np.sqrt(np.einsum("...x,...x", vectors, vectors)), 1e-30)[..., None]
