"""Finds the triangles that pass through one another, and moves a mesh so that none do."""

import numpy as np

from ...core.mesh import Mesh
from ..imaging.jit import inlined, serial

Face = tuple[int, int, int]
Point = tuple[float, float, float]
Corners = tuple[Point, Point, Point]

_RETREATS = (0.7, 0.7, 0.5, 0.5, *[0.0] * 12)  # in each round, the move of a crossing face is scaled by this factor
_CELL_SIZE = 0.8  # a search cell's side, as a share of the summed sides of a face's mean bounding box
_MOST_CELLS_ACROSS = 200  # bounds the memory of the search grid


def crossing_faces(mesh: Mesh, suspects: np.ndarray | None = None) -> np.ndarray:
    """Return a mask of the faces that intersect another face anywhere but at shared corners.

    If the mask ``suspects`` is given, only the pairs that include one of those faces are tested.
    """
    suspects = np.ones(len(mesh.faces), bool) if suspects is None else suspects
    return _crossing(np.ascontiguousarray(mesh.vertices, float), mesh.faces, suspects)


def advanced(start: Mesh, goal: np.ndarray) -> Mesh:
    """Move each vertex as far towards ``goal``, of shape (n, 3), as it can go without making faces cross.

    ``start`` must not cross itself.
    """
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
    """Mark the crossing faces.

    The faces are sorted into the grid cells that their bounding boxes touch, and each pair is tested in the first cell
    that it shares.
    """
    low, high = np.empty((len(faces), 3)), np.empty((len(faces), 3))
    origin, extent, size = np.empty(3), np.empty(3), 0.0
    for axis in range(3):
        origin[axis], extent[axis] = points[:, axis].min(), np.ptp(points[:, axis])
        for face in range(len(faces)):
            a, b, c = points[faces[face, 0], axis], points[faces[face, 1], axis], points[faces[face, 2], axis]
            low[face, axis], high[face, axis] = min(a, b, c) - origin[axis], max(a, b, c) - origin[axis]
            size += high[face, axis] - low[face, axis]
    size = max(_CELL_SIZE * size / len(faces), extent.max() / _MOST_CELLS_ACROSS)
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
    crossing, boxes = np.zeros(len(faces), np.bool_), np.empty((6, np.diff(starts).max()))
    begins, partners = np.empty(boxes.shape[1], np.int32), np.empty(boxes.shape[1], np.int32)
    for cell in np.flatnonzero(wanted):
        start, count = starts[cell], starts[cell + 1] - starts[cell]
        i, j, k = cell // shape[2] // shape[1], cell // shape[2] % shape[1], cell % shape[2]
        for m in range(count):
            f = members[start + m]
            # One bit for each axis along which its box begins here, and one for a suspect. A pair needs all four.
            begins[m] = (first[f, 0] == i) + 2 * (first[f, 1] == j) + 4 * (first[f, 2] == k) + 8 * suspects[f]
            for axis in range(3):
                boxes[axis, m], boxes[3 + axis, m] = low[f, axis], high[f, axis]
        for m in range(count):
            found = 0
            for n in range(m + 1, count):  # without a branch, since the processor could not predict it
                near = begins[m] | begins[n] == 15
                for axis in range(3):
                    near &= (boxes[axis, m] <= boxes[3 + axis, n]) & (boxes[axis, n] <= boxes[3 + axis, m])
                partners[found] = n
                found += near
            for n in range(found):
                f, g = members[start + m], members[start + partners[n]]
                one, other = (faces[f, 0], faces[f, 1], faces[f, 2]), (faces[g, 0], faces[g, 1], faces[g, 2])
                a, b, c = _point(points, one[0]), _point(points, one[1]), _point(points, one[2])
                p, q, r = _point(points, other[0]), _point(points, other[1]), _point(points, other[2])
                if _pierces(one, (a, b, c), other, (p, q, r)) or _pierces(other, (p, q, r), one, (a, b, c)):
                    crossing[f] = crossing[g] = True
    return crossing


@inlined
def _point(points: np.ndarray, vertex: int) -> Point:
    return points[vertex, 0], points[vertex, 1], points[vertex, 2]


@serial
def _pierces(own: Face, own_at: Corners, other: Face, other_at: Corners) -> bool:
    """Test whether an edge of the face ``own`` passes through ``other``. Edges that end at its corners are skipped."""
    a, b, c = other_at
    heights = (
        _volume(a, b, c, own_at[0]) * _lacks(other, own[0]),
        _volume(a, b, c, own_at[1]) * _lacks(other, own[1]),
        _volume(a, b, c, own_at[2]) * _lacks(other, own[2]),
    )
    for start, end in ((0, 1), (1, 2), (2, 0)):
        if heights[start] * heights[end] < -1e-20:
            p, q = own_at[start], own_at[end]
            if (_volume(p, q, a, b) > 0) == (_volume(p, q, b, c) > 0) == (_volume(p, q, c, a) > 0):
                return True
    return False


@serial
def _lacks(face: Face, vertex: int) -> bool:
    return (face[0] != vertex) & (face[1] != vertex) & (face[2] != vertex)


@serial
def _volume(o: Point, a: Point, b: Point, c: Point) -> float:
    ax, ay, az = a[0] - o[0], a[1] - o[1], a[2] - o[2]
    bx, by, bz = b[0] - o[0], b[1] - o[1], b[2] - o[2]
    cx, cy, cz = c[0] - o[0], c[1] - o[1], c[2] - o[2]
    return ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx)
