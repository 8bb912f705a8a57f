"""The vertices that a person marks by clicking on a surface."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...core.mesh import Mesh
from ..surface.rings import Rings

_SPOT_MM = 2.0


def outlined(mesh: Mesh, corners: Sequence[int]) -> np.ndarray:
    """Those on and inside the shortest ways from each corner to the next. One or two corners mark a spot each."""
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
