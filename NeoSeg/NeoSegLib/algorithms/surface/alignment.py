"""Spherical registration on folding, from coarse to fine (after Yeo et al. 2010).

The warp lives on an icosahedral mesh over the fixed sphere: for each of its vertices, a point of the moving sphere.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from ...core.mesh import Mesh, unit
from ..imaging.jit import serial
from .icosphere import STANDARD_LEVEL, icosphere, standard_locator, standard_rings
from .locate import Locator
from .rings import Rings
from .sphere import flipped_faces, unfolded


@dataclass(frozen=True)
class Stage:
    level: int
    blur_steps: int
    curvature_share: float
    steps: int
    place_weight: float
    """Of where a vertex lies in the brain, for those who know it."""


STAGES = (Stage(3, 1, 0.0, 30, 3), Stage(4, 2, 0.0, 30, 3), Stage(5, 2, 0.3, 30, 2), Stage(5, 0, 0.7, 20, 1))
_WINDOW_STEPS, _DAMPING, _WALL_WEIGHT = 8, 0.02, 2.0


class Described(Protocol):
    def features(self, stage: Stage) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Folding:
    """Depth, curvature and the medial wall's share, as three columns, at the standard mesh's vertices."""

    maps: np.ndarray

    def features(self, stage: Stage) -> np.ndarray:
        """On the stage's mesh, each with a spread of 1 before its weight, so that age and size do not matter."""
        maps = self.maps
        for level in range(STANDARD_LEVEL, stage.level, -1):
            maps = standard_rings(level).smoothed(maps, 2)[: len(icosphere(level - 1).vertices)]
        maps = standard_rings(stage.level).smoothed(maps, stage.blur_steps)
        folds, wall = maps[:, :2], maps[:, 2:]
        folds = (folds - np.average(folds, 0, 1.001 - wall[:, 0])) * (1 - wall)
        folds = folds / (folds.std(axis=0) + 1e-9) * np.sqrt([1 - stage.curvature_share, stage.curvature_share])
        return np.hstack([folds.clip(-3, 3), _WALL_WEIGHT * wall])


@dataclass(frozen=True, eq=False)
class SphereWarp:
    """Where each vertex of a standard mesh on the fixed sphere lies on the moving one. No face of it is flipped."""

    on_moving: Mesh
    level: int

    def to_moving(self, points: np.ndarray) -> np.ndarray:
        return unit(standard_locator(self.level).find(points).read(self.on_moving.vertices))

    def to_fixed(self, points: np.ndarray) -> np.ndarray:
        return unit(Locator(self.on_moving).find(points).read(icosphere(self.level).vertices))

    def registered(self, sphere: Mesh) -> Mesh:
        """The moving sphere's own mesh, laid on the fixed one."""
        return unfolded(sphere, self.to_fixed(sphere.vertices))


def align(moving: Described, fixed: Described, stiffness: int, stages: tuple[Stage, ...] = STAGES) -> SphereWarp:
    """The two must lie within about 40 degrees of each other. ``stiffness`` counts steps of smoothing."""
    turn = _best_turn(moving.features(stages[0]), fixed.features(stages[0]), stages[0].level)
    warp = SphereWarp(icosphere(stages[0].level), stages[0].level)
    for stage in stages:
        mesh, rings, locator = icosphere(stage.level), standard_rings(stage.level), standard_locator(stage.level)
        wanted, features = fixed.features(stage), moving.features(stage)
        points, places = warp.to_moving(mesh.vertices), None
        edge = float(np.linalg.norm(mesh.vertices[mesh.faces[0, 0]] - mesh.vertices[mesh.faces[0, 1]]))
        for _ in range(stage.steps):
            places = locator.find(points @ turn, places)
            seen = places.read(features)
            difference, slopes = wanted - seen, _slopes(mesh, (seen + wanted) * (edge / 2))
            pull = np.einsum("nf,nfx->nx", difference, slopes)
            firmness = np.einsum("nfx,nfx->n", slopes, slopes) + np.einsum("nf,nf->n", difference, difference)
            sums = rings.smoothed(np.c_[pull, firmness], _WINDOW_STEPS)
            shift = np.einsum("nfx,nx->nf", _slopes(mesh, points), edge * sums[:, :3] / (sums[:, 3:] + _DAMPING))
            points = _towards(
                mesh.at(points), unit(rings.smoothed(points + shift - mesh.vertices, stiffness) + mesh.vertices), rings
            )
        warp = SphereWarp(mesh.at(points), stage.level)
    return SphereWarp(warp.on_moving.at(warp.on_moving.vertices @ turn), warp.level)


def _best_turn(moving: np.ndarray, fixed: np.ndarray, level: int) -> np.ndarray:
    """Row vectors of the fixed sphere, times this, lie on the moving one."""
    points, best = icosphere(level).vertices, np.eye(3)
    for degrees in (20, 7, 2.5):
        turns = (
            best
            @ Rotation.from_rotvec(degrees * np.array(list(product(range(-2, 3), repeat=3))), degrees=True).as_matrix()
        )
        seen = (
            standard_locator(level).find((points @ turns).reshape(-1, 3)).read(moving).reshape(len(turns), *fixed.shape)
        )
        best = turns[((seen - fixed) ** 2).sum(axis=(1, 2)).argmin()]
    return best


def _slopes(mesh: Mesh, values: np.ndarray) -> np.ndarray:
    """The gradient of each column along a standard mesh, of shape (n, columns, 3)."""
    return (_gradient_matrix(mesh) @ values).reshape(len(values), 3, -1).transpose(0, 2, 1)


@cache
def _gradient_matrix(mesh: Mesh) -> sparse.csr_array:
    """The mean of the gradients on the faces round each vertex, by area. Row 3 v + axis."""
    normals, corners = unit(mesh.face_normals()), mesh.vertices[mesh.faces]
    by_corner = np.cross(normals[:, None], corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]) / 6
    face, at, of, axis = np.indices((len(mesh.faces), 3, 3, 3)).reshape(4, -1)
    values = by_corner[face, of, axis] / mesh.vertex_areas()[mesh.faces[face, at]]
    return sparse.csr_array((values, (3 * mesh.faces[face, at] + axis, mesh.faces[face, of])))


def _towards(start: Mesh, goal: np.ndarray, rings: Rings) -> np.ndarray:
    """As far as each place can go while its faces keep a tenth of their usual area."""
    share, least = np.ones(len(goal)), 0.1 * 4 * np.pi / len(start.faces)
    for _ in range(8):
        mesh = start.at(unit(start.vertices + share[:, None] * (goal - start.vertices)))
        thin = _signed_areas(mesh.vertices, mesh.faces) < least
        if not thin.any():
            return mesh.vertices
        caught = np.zeros(len(goal), bool)
        caught[start.faces[thin]] = True
        share[rings.widened(caught)] *= 0.5
        share[caught] = 0
    return start.vertices if flipped_faces(mesh).any() else mesh.vertices


@serial
def _signed_areas(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Of small faces on the unit sphere."""
    areas = np.zeros(len(faces))
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            areas[face] += points[a, x] * (points[b, y] * points[c, z] - points[b, z] * points[c, y]) / 2
    return areas
