"""Triangle meshes."""

from dataclasses import dataclass

import numpy as np

HEMISPHERES = {"lh": "left", "rh": "right"}


@dataclass(frozen=True, eq=False)
class Mesh:
    """Vertices (n, 3) in RAS millimetres, and faces (m, 3) that run anticlockwise as seen from outside."""

    vertices: np.ndarray
    faces: np.ndarray

    def at(self, vertices: np.ndarray) -> "Mesh":
        return Mesh(vertices, self.faces)

    def face_normals(self) -> np.ndarray:
        """Each as long as its face's area."""
        a, b, c = (self.vertices.take(corner, axis=0) for corner in self.faces.T)
        return np.cross(b - a, c - a) / 2

    def face_areas(self) -> np.ndarray:
        return np.linalg.norm(self.face_normals(), axis=1)

    def vertex_areas(self) -> np.ndarray:
        return np.bincount(self.faces.ravel(), np.repeat(self.face_areas() / 3, 3), len(self.vertices))

    def volume_mm3(self) -> float:
        return float((self.face_normals() * (self.vertices[self.faces[:, 0]] - self.vertices[0])).sum() / 3)

    def mirrored(self) -> "Mesh":
        return Mesh(self.vertices * [-1, 1, 1], np.ascontiguousarray(self.faces[:, ::-1]))

    @property
    def euler_number(self) -> int:
        ends = np.sort(self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1).astype(np.int64)
        return len(self.vertices) - len(np.unique(ends[:, 0] * len(self.vertices) + ends[:, 1])) + len(self.faces)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.sqrt(np.einsum("...x,...x", vectors, vectors)), 1e-30)[..., None]
