"""Alpha-expansion for the Potts model (Boykov, Veksler and Zabih 2001), on SciPy's maximum flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..imaging.jit import serial

_MOST_SWEEPS = 8  # over all labels; the search ends sooner if a whole sweep changes nothing
_PRUNING_ROUNDS = 4  # each round leaves more nodes out of the network; the cut is exact with any number


@dataclass(frozen=True, eq=False)
class Potts:
    """A Potts energy in whole numbers, so that cuts are exact. The sum for any one node must fit in 31 bits."""

    costs: np.ndarray
    """The cost of each label at each node, of shape (labels, nodes)."""
    edges: sparse.csr_array
    """A symmetric matrix of shape (nodes, nodes), with the cost that two nodes pay if their labels differ."""

    @classmethod
    def of(cls, costs: np.ndarray, pairs: np.ndarray, weights: np.ndarray) -> "Potts":
        """Build the energy from ``costs`` (labels, nodes), and node ``pairs`` (edges, 2) with their ``weights``."""
        pairs, weights = pairs[weights > 0], weights[weights > 0].astype(np.int32)
        edges = sparse.csr_array((weights, tuple(pairs.T)), shape=(costs.shape[1],) * 2)
        return cls(np.ascontiguousarray(costs, np.int32), edges + edges.T)

    def energy(self, labels: np.ndarray) -> int:
        """Return the energy of a labelling, which has one label for each node."""
        edges = self.edges.tocoo()
        borders = edges.data[labels[edges.row] != labels[edges.col]].sum(dtype=np.int64) // 2
        return int(self.costs[labels, np.arange(len(labels))].sum(dtype=np.int64) + borders)


def minimise(model: Potts) -> np.ndarray:
    """Return a label for each node. The search starts from the cheapest labels, and expands while that helps."""
    labels = model.costs.argmin(axis=0).astype(np.int32)
    for _ in expansions(model, labels):
        pass
    return labels


def expansions(model: Potts, labels: np.ndarray) -> Iterator[int]:
    """Expand each label in turn, changing ``labels`` in place, and yield each label once it has been expanded."""
    count, idle = len(model.costs), 0
    reach = model.edges.sum(axis=1, dtype=np.int64)
    for alpha in np.tile(np.arange(count), _MOST_SWEEPS).tolist():
        taken = best_expansion(model, labels, alpha, reach)
        labels[taken] = alpha
        idle = 0 if len(taken) else idle + 1
        yield alpha
        if idle == count:
            return


def best_expansion(model: Potts, labels: np.ndarray, alpha: int, reach: np.ndarray) -> np.ndarray:
    """Return the smallest set of nodes that lowers the energy most by taking the label ``alpha``.

    ``reach`` holds the sum of the weights of each node's edges.
    """
    edges = model.edges
    nodes, *arcs = _network(model.costs, labels, alpha, reach, edges.indptr, edges.indices, edges.data)
    if not len(nodes):
        return nodes
    source, sink = len(nodes), len(nodes) + 1
    network = sparse.csr_array((arcs[2], (arcs[0], arcs[1])), shape=(sink + 1, sink + 1))
    spare = network - csgraph.maximum_flow(network, source, sink).flow
    spare.eliminate_zeros()
    return nodes[csgraph.breadth_first_order(spare, source, return_predecessors=False)[1:]]


@serial
def _network(
    costs: np.ndarray,
    labels: np.ndarray,
    alpha: int,
    reach: np.ndarray,
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the nodes that might change, and the tail, the head and the capacity of each arc of their flow network.

    The nodes on the source's side of the cut take alpha. A node is left out if alpha costs it more than its edges could
    save, which leaves a thin band along the borders.
    """
    free = np.zeros(len(labels), np.bool_)
    for n in range(len(labels)):
        free[n] = labels[n] != alpha and costs[alpha, n] - costs[labels[n], n] < reach[n]
    nodes = np.flatnonzero(free)
    for _ in range(_PRUNING_ROUNDS):  # an edge to a node that was left out saves less, so more can be left out
        for node in nodes:
            loss = costs[alpha, node] - costs[labels[node], node]
            for row in range(starts[node], starts[node + 1]):
                other = others[row]
                if free[other] or labels[other] == alpha:
                    loss -= weights[row]
                elif labels[other] == labels[node]:
                    loss += weights[row]
            free[node] = loss < 0
        nodes = nodes[free[nodes]]

    numbers, end = np.empty(len(labels), np.int32), 0
    numbers[nodes] = np.arange(len(nodes))
    arcs = np.empty((3, (starts[nodes + 1] - starts[nodes] + 1).sum()), np.int32)
    for number, node in enumerate(nodes):
        loss = costs[alpha, node] - costs[labels[node], node]
        for row in range(starts[node], starts[node + 1]):
            other, same = others[row], labels[others[row]] == labels[node]
            if not free[other]:
                loss += weights[row] * (int(same) - int(labels[other] == alpha))
            elif same or node < other:
                # Two labels that differ pay unless both change: the first is paid back, unless the second stays.
                arcs[0, end], arcs[1, end], arcs[2, end] = number, numbers[other], weights[row]
                loss -= 0 if same else weights[row]
                end += 1
        tail, head = (len(nodes), number) if loss < 0 else (number, len(nodes) + 1)
        arcs[0, end], arcs[1, end], arcs[2, end] = tail, head, abs(loss)
        end += 1
    return nodes, arcs[0, :end], arcs[1, :end], arcs[2, :end]
