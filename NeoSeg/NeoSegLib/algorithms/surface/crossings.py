"""Finding the triangles that pass through one another, and moving a mesh so that none do."""

import numpy as np

from ...core.mesh import Mesh
from ..imaging.jit import serial

_RETREATS = (0.7, 0.7, 0.5, 0.5, *[0.0] * 12)


def crossing_faces(mesh: Mesh, suspects: np.ndarray | None = None) -> np.ndarray:
    """Which faces meet another elsewhere than at shared corners. Only pairs with one of ``suspects`` are tried."""
    suspects = np.ones(len(mesh.faces), bool) if suspects is None else suspects
    return _crossing(np.ascontiguousarray(mesh.vertices, float), mesh.faces, suspects)


def advanced(start: Mesh, goal: np.ndarray) -> Mesh:
    """As far towards ``goal`` as each place can go without crossing another. ``start`` must not cross itself."""
    share, suspects = np.ones(len(goal)), None
    for retreat in _RETREATS:
        mesh = start.at(start.vertices + share[:, None] * (goal - start.vertices))
        caught = np.zeros(len(goal), bool)
        caught[start.faces[crossing_faces(mesh, suspects)]] = True
        if not (caught & (share > 0)).any():
            break
        share[caught] *= retreat
        suspects = caught[start.faces].any(axis=1)
    return mesh


@serial
def _crossing(points: np.ndarray, faces: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Faces are sorted into the cells that their boxes touch. A pair is tried in the first cell that they share."""
    low, high = np.empty((len(faces), 3)), np.empty((len(faces), 3))
    origin, extent, size = np.empty(3), np.empty(3), 0.0
    for axis in range(3):
        origin[axis], extent[axis] = points[:, axis].min(), np.ptp(points[:, axis])
        for face in range(len(faces)):
            a, b, c = points[faces[face, 0], axis], points[faces[face, 1], axis], points[faces[face, 2], axis]
            low[face, axis], high[face, axis] = min(a, b, c) - origin[axis], max(a, b, c) - origin[axis]
            size += high[face, axis] - low[face, axis]
    size = max(0.6 * size / len(faces), extent.max() / 200)
    first, last, shape = (
        (low / size).astype(np.int32),
        (high / size).astype(np.int32),
        (extent / size).astype(np.int32) + 2,
    )
    starts, wanted = np.zeros(shape.prod() + 2, np.int32), np.zeros(shape.prod(), np.bool_)
    members = np.empty(0, np.int32)
    for sweep in range(3):
        for face in range(len(faces)):
            if sweep == 0 and not suspects[face]:
                continue
            for i in range(first[face, 0], last[face, 0] + 1):
                for j in range(first[face, 1], last[face, 1] + 1):
                    for k in range(first[face, 2], last[face, 2] + 1):
                        cell = (i * shape[1] + j) * shape[2] + k
                        if sweep == 0:
                            wanted[cell] = True
                        elif wanted[cell] and sweep == 1:
                            starts[cell + 2] += 1
                        elif wanted[cell]:
                            members[starts[cell + 1]] = face
                            starts[cell + 1] += 1
        if sweep == 1:
            starts = np.cumsum(starts).astype(np.int32)
            members = np.empty(starts[-1], np.int32)
    crossing = np.zeros(len(faces), np.bool_)
    for cell in np.flatnonzero(wanted):
        for m in range(starts[cell], starts[cell + 1]):
            for n in range(m + 1, starts[cell + 1]):
                f, g, shared, near = members[m], members[n], 0, True
                for axis in range(3):
                    near &= (low[f, axis] <= high[g, axis]) & (low[g, axis] <= high[f, axis])
                    shared = shared * shape[axis] + max(first[f, axis], first[g, axis])
                if near and shared == cell and (suspects[f] or suspects[g]):
                    hit = _pierces(points, faces, f, g) or _pierces(points, faces, g, f)
                    crossing[f] |= hit
                    crossing[g] |= hit
    return crossing


@serial
def _pierces(points: np.ndarray, faces: np.ndarray, f: int, g: int) -> bool:
    """Whether an edge of f that has no corner of g passes through g."""
    a, b, c = faces[g, 0], faces[g, 1], faces[g, 2]
    for corner in range(3):
        p, q = faces[f, corner], faces[f, (corner + 1) % 3]
        if p in (a, b, c) or q in (a, b, c) or _volume(points, a, b, c, p) * _volume(points, a, b, c, q) >= -1e-20:
            continue
        u, v, w = _volume(points, p, q, a, b), _volume(points, p, q, b, c), _volume(points, p, q, c, a)
        if (u > 0) == (v > 0) == (w > 0):
            return True
    return False


@serial
def _volume(points: np.ndarray, o: int, a: int, b: int, c: int) -> float:
    ax, ay, az = points[a, 0] - points[o, 0], points[a, 1] - points[o, 1], points[a, 2] - points[o, 2]
    bx, by, bz = points[b, 0] - points[o, 0], points[b, 1] - points[o, 1], points[b, 2] - points[o, 2]
    cx, cy, cz = points[c, 0] - points[o, 0], points[c, 1] - points[o, 1], points[c, 2] - points[o, 2]
    return ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx)
