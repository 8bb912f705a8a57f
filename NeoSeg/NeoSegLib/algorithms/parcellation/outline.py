"""Finds the vertices that a person marks by clicking on a surface."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...core.mesh import Mesh
from ..surface.rings import Rings

_SPOT_MM = 2.0  # the radius of the spot that a single click marks


def outlined(mesh: Mesh, corners: Sequence[int]) -> np.ndarray:
    """Return the numbers of the vertices on and inside the outline through the vertices ``corners``.

    The outline follows the shortest path from each corner to the next. If there are only one or two corners, each marks
    a small spot.
    """
    rings, count = Rings.of(mesh), len(mesh.vertices)
    edges = rings.edges()
    lengths = np.linalg.norm(np.subtract(*mesh.vertices[edges.T]), axis=1) + 1e-9
    graph = sparse.csr_array((lengths, tuple(edges.T)), shape=(count, count))
    if len(corners) < 3:
        return np.flatnonzero(np.isfinite(csgraph.dijkstra(graph, False, corners, limit=_SPOT_MM, min_only=True)))
    on_line = np.zeros(count, bool)
    for start, end in zip(corners, np.roll(corners, 1), strict=True):
        before = csgraph.dijkstra(graph, False, start, return_predecessors=True)[1]
        while end >= 0:
            on_line[end], end = True, before[end]
    return np.flatnonzero(~rings.largest_piece(~on_line))
