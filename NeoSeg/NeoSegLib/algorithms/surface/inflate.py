"""Smoothing the folds out of a surface while each edge keeps its length as best it can (after Fischl et al. 1999)."""

import numpy as np

from ...core.mesh import Mesh
from ..imaging.jit import serial
from .rings import Rings

_MOMENTUM, _SPRING = 0.9, 1.5
_SLIP = 0.8  # the share of the smoothing along the surface that the springs replace
_LAST_SMOOTHING = 6
_STEPS_PER_VERTEX = 0.0012  # smoothing spreads as the root of the steps, as a mesh's width does of its vertices


def inflate(mesh: Mesh, rings: Rings) -> Mesh:
    """With the same area and centre."""
    centre = mesh.vertices.mean(axis=0)
    points, owners = mesh.vertices - centre, np.repeat(np.arange(len(mesh.vertices)), np.diff(rings.starts))
    lengths = np.linalg.norm(points[owners] - points[rings.pairs[:, 0]], axis=1)
    velocity = np.zeros_like(points)
    for step in range(max(round(_STEPS_PER_VERTEX * len(points)), 20)):
        if step % 2 == 0:
            normals = rings.normals(points)
        _step(points, velocity, normals, lengths, rings.starts, rings.pairs)
    points = rings.smoothed(points, _LAST_SMOOTHING)
    return mesh.at(centre + points * np.sqrt(mesh.face_areas().sum() / mesh.at(points).face_areas().sum()))


@serial
def _step(
    points: np.ndarray,
    velocity: np.ndarray,
    normals: np.ndarray,
    lengths: np.ndarray,
    starts: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """The umbrella smooths. Springs along the surface undo the crowding that this brings to crowns and fundi."""
    total = wanted = 0.0
    for v in range(len(points)):
        mx = my = mz = sx = sy = sz = 0.0
        flatness = 1.0
        for row in range(starts[v], starts[v + 1]):
            u = pairs[row, 0]
            x, y, z = points[u, 0] - points[v, 0], points[u, 1] - points[v, 1], points[u, 2] - points[v, 2]
            length = np.sqrt(x * x + y * y + z * z) + 1e-9
            pull = max(1 - lengths[row] / length, -1.0)
            mx, my, mz, sx, sy, sz = mx + x, my + y, mz + z, sx + pull * x, sy + pull * y, sz + pull * z
            flatness = min(
                flatness, normals[u, 0] * normals[v, 0] + normals[u, 1] * normals[v, 1] + normals[u, 2] * normals[v, 2]
            )
            total, wanted = total + length, wanted + lengths[row]
        springs = min(max((flatness - 0.6) / 0.3, 0.0), 1.0)  # they would hold up the spike that a stalk becomes
        sx, sy, sz = (
            springs * (_SPRING * sx - _SLIP * mx),
            springs * (_SPRING * sy - _SLIP * my),
            springs * (_SPRING * sz - _SLIP * mz),
        )
        across = sx * normals[v, 0] + sy * normals[v, 1] + sz * normals[v, 2]
        weight = 0.5 / (starts[v + 1] - starts[v])
        for axis, (mean, spring) in enumerate(((mx, sx), (my, sy), (mz, sz))):
            force = mean + spring - across * normals[v, axis]
            velocity[v, axis] = _MOMENTUM * velocity[v, axis] + weight * force
    scale = wanted / total
    for v in range(len(points)):
        for axis in range(3):
            points[v, axis] = scale * (points[v, axis] + velocity[v, axis])
