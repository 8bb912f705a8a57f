"""Finds the triangles that pass through one another, and moves a mesh so that none do."""

import numpy as np

from ...core.mesh import Mesh
from ..imaging.jit import inlined, serial

Face = tuple[int, int, int]
Point = tuple[float, float, float]
Corners = tuple[Point, Point, Point]

_RETREATS = ((0.7, 0.7, 0.5, 0.5), (0.5, 0.5, 0.0), *[(0.0, 0.0)] * 11)
"""After each search, the move of a face that still crosses is scaled by each of these factors in turn."""
_CELL_SIZE = 0.8  # a search cell's side, as a share of the summed sides of a face's mean bounding box
_BELOW_ZERO = -1e-20
_NEAR_CELLS_ACROSS = 32
_MOST_CELLS_ACROSS = 200  # bounds the memory of the search grid


def crossing_faces(mesh: Mesh) -> np.ndarray:
    """Return a mask of the faces that intersect another face anywhere but at shared corners."""
    return np.bincount(_crossing_pairs(mesh).ravel(), minlength=len(mesh.faces)) > 0


def advanced(start: Mesh, goal: np.ndarray) -> tuple[Mesh, float]:
    """Move each vertex as far towards ``goal``, of shape (n, 3), as it can go without making faces cross.

    The second result is the share of the faces that cross all the same, which is 0 unless some of ``start`` did.
    """
    mesh, share = start.at(np.array(goal, float)), np.ones(len(goal))
    known = found = _crossing_pairs(mesh)
    for retreats in _RETREATS:
        # A search costs far more than a test of known pairs. So those are parted first, which may make others cross.
        before, pairs = share.copy(), found
        for retreat in retreats:
            caught = np.flatnonzero(np.bincount(start.faces.take(pairs.ravel(), axis=0).ravel()))
            share[caught] *= retreat
            origins = start.vertices.take(caught, axis=0)
            mesh.vertices[caught] = origins + share[caught, None] * (goal.take(caught, axis=0) - origins)
            pairs = known.compress(_are_crossing(mesh.vertices, mesh.faces, known), axis=0)
        if not (moved := share < before).any():
            break
        suspects = start.faces_at(moved)
        suspects[pairs.ravel()] = True
        known = np.concatenate([known, found := _crossing_pairs(mesh, suspects)])
    return mesh, len(np.unique(found)) / len(mesh.faces)


def _crossing_pairs(mesh: Mesh, suspects: np.ndarray | None = None) -> np.ndarray:
    """Return the numbers of the faces that cross each other, of shape (pairs, 2).

    If the mask ``suspects`` is given, only the pairs that include one of those faces are tested.
    """
    points = np.ascontiguousarray(mesh.vertices, float)
    if suspects is None:
        return _crossing(points, mesh.faces, np.ones(len(mesh.faces), bool))
    if not len(near := np.flatnonzero(_near(points, mesh.faces, suspects))):
        return np.zeros((0, 2), np.int32)
    return near.astype(np.int32)[_crossing(points, mesh.faces.take(near, axis=0), suspects[near])]


@serial
def _are_crossing(points: np.ndarray, faces: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    crossing = np.empty(len(pairs), np.bool_)
    for n in range(len(pairs)):
        crossing[n] = _is_crossing(points, faces, pairs[n, 0], pairs[n, 1])
    return crossing


@inlined
def _is_crossing(points: np.ndarray, faces: np.ndarray, f: int, g: int) -> bool:
    one, other = (faces[f, 0], faces[f, 1], faces[f, 2]), (faces[g, 0], faces[g, 1], faces[g, 2])
    crossing = False
    if _lacks(other, one[0]) + _lacks(other, one[1]) + _lacks(other, one[2]) >= 2:  # they share no edge
        a, b, c = _point(points, one[0]), _point(points, one[1]), _point(points, one[2])
        p, q, r = _point(points, other[0]), _point(points, other[1]), _point(points, other[2])
        crossing = _cross(one, (a, b, c), other, (p, q, r))
    return crossing


@serial
def _near(points: np.ndarray, faces: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Mark the faces whose bounding box touches a cell of a coarse grid that the box of a suspect touches too."""
    cells, across = np.empty(points.shape, np.uint8), _NEAR_CELLS_ACROSS
    for axis in range(3):
        low, high = np.inf, -np.inf
        for v in range(len(points)):
            low, high = min(low, points[v, axis]), max(high, points[v, axis])
        for v in range(len(points)):
            cells[v, axis] = min(int((points[v, axis] - low) * across / (high - low + 1e-9)), across - 1)
    wanted, near = np.zeros((across, across, across), np.bool_), suspects.copy()
    for marking in (True, False):
        for face in range(len(faces)):
            if suspects[face] == marking:
                a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
                for i in _span(cells[a, 0], cells[b, 0], cells[c, 0]):
                    for j in _span(cells[a, 1], cells[b, 1], cells[c, 1]):
                        for k in _span(cells[a, 2], cells[b, 2], cells[c, 2]):
                            wanted[i, j, k] |= marking
                            near[face] |= wanted[i, j, k]
    return near


@inlined
def _span(a: int, b: int, c: int) -> range:
    return range(min(a, b, c), max(a, b, c) + 1)


@serial
def _crossing(points: np.ndarray, faces: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Return the pairs of faces that cross.

    The faces are sorted into the grid cells that their bounding boxes touch, and each pair is tested in the first cell
    that it shares.
    """
    low, high = np.empty((len(faces), 3)), np.empty((len(faces), 3))
    origin, extent, size = np.empty(3), np.empty(3), 0.0
    for axis in range(3):
        least, most = np.inf, -np.inf
        for face in range(len(faces)):
            a, b, c = points[faces[face, 0], axis], points[faces[face, 1], axis], points[faces[face, 2], axis]
            low[face, axis], high[face, axis] = min(a, b, c), max(a, b, c)
            least, most = min(least, low[face, axis]), max(most, high[face, axis])
            size += high[face, axis] - low[face, axis]
        origin[axis], extent[axis] = least, most - least
    size = max(_CELL_SIZE * size / len(faces), extent.max() / _MOST_CELLS_ACROSS)
    first, last, shape = (
        np.empty(faces.shape, np.int32),
        np.empty(faces.shape, np.int32),
        (extent / size).astype(np.int32) + 2,
    )
    for face in range(len(faces)):
        for axis in range(3):
            first[face, axis] = (low[face, axis] - origin[axis]) / size
            last[face, axis] = (high[face, axis] - origin[axis]) / size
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
    crossing, boxes = [np.int32(0) for _ in range(0)], np.empty((6, np.diff(starts).max()))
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
            found, own = 0, begins[m]
            x0, y0, z0, x1, y1, z1 = boxes[0, m], boxes[1, m], boxes[2, m], boxes[3, m], boxes[4, m], boxes[5, m]
            for n in range(np.uint32(m + 1), np.uint32(count)):  # with no branch, which could not be predicted
                near = (own | begins[n] == 15) & (x0 <= boxes[3, n]) & (y0 <= boxes[4, n]) & (z0 <= boxes[5, n])
                partners[found] = n
                found += near & (boxes[0, n] <= x1) & (boxes[1, n] <= y1) & (boxes[2, n] <= z1)
            for partner in range(found):
                f, g = members[start + m], members[start + partners[partner]]
                if _is_crossing(points, faces, f, g):
                    crossing.append(f)
                    crossing.append(g)
    return np.array(crossing, np.int32).reshape(-1, 2)


@inlined
def _point(points: np.ndarray, vertex: int) -> Point:
    at = np.uint32(vertex)  # which spares the test for a negative index
    return points[at, 0], points[at, 1], points[at, 2]


@serial
def _cross(one: Face, one_at: Corners, other: Face, other_at: Corners) -> bool:
    """Test whether two faces pass through each other. Most pairs fail the first test, which is the cheapest."""
    heights = _heights(one, one_at, other, other_at)
    if not _straddles(heights):
        return False
    return _pierces(heights, one_at, other_at) or _pierces(_heights(other, other_at, one, one_at), other_at, one_at)


@serial
def _heights(own: Face, own_at: Corners, other: Face, other_at: Corners) -> Point:
    """Return how far each corner of the face ``own`` lies above the plane of ``other``. A shared corner gives 0."""
    a, b, c = other_at
    return (
        _volume(a, b, c, own_at[0]) * _lacks(other, own[0]),
        _volume(a, b, c, own_at[1]) * _lacks(other, own[1]),
        _volume(a, b, c, own_at[2]) * _lacks(other, own[2]),
    )


@serial
def _straddles(heights: Point) -> bool:
    a, b, c = heights
    return (a * b < _BELOW_ZERO) | (b * c < _BELOW_ZERO) | (c * a < _BELOW_ZERO)


@serial
def _pierces(heights: Point, own_at: Corners, other_at: Corners) -> bool:
    """Test whether an edge of one face, whose corners have these ``heights`` above another face, passes through it."""
    a, b, c = other_at
    for start, end in ((0, 1), (1, 2), (2, 0)):
        if heights[start] * heights[end] < _BELOW_ZERO:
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
    return (ay * bz - az * by) * cx + (az * bx - ax * bz) * cy + (ax * by - ay * bx) * cz
