"""Nested dissection with SciPy alone, for machines that have no METIS.

Each pass cuts all connected components of the graph at once. The nodes of each are lined up from
one end to the other, and a maximum flow finds the lightest set that separates the two ends.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pymhd.linalg.arrays import Array, offsets

SMALLEST_COMPONENT = 4  # nodes; smaller components are not cut
END_SHARE = 0.35  # of a component's nodes in each of its ends, which bounds the imbalance
SMOOTHING_SWEEPS = 10  # which turn whole distances into a smooth coordinate


def dissection_order(graph: sparse.csr_array, weights: Array) -> Array:
    """Return the nodes of a symmetric graph, each separator after the components that it parts."""
    # Before SciPy 1.15, `dijkstra` takes no indices of 64 bits.
    structure = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    graph = sparse.csr_array((np.ones(graph.nnz), *structure), graph.shape)
    nodes = np.arange(graph.shape[0])
    removed = []
    while len(nodes):
        _, components = csgraph.connected_components(graph, directed=False)
        leaving = np.bincount(components)[components] < SMALLEST_COMPONENT
        if not leaving.all():
            leaving |= _separators(graph, components, weights[nodes])
        removed.append(nodes[leaving])
        nodes = nodes[~leaving]
        graph = graph[~leaving][:, ~leaving]
    return np.concatenate(removed[::-1])


def _separators(graph: sparse.csr_array, components: Array, weights: Array) -> Array:
    """Return which nodes are in the lightest separator that was found for their component."""
    cuts = np.array(
        [
            _lightest_cut(graph, _shares(components, line), weights)
            for line in _lines(graph, components)
        ]
    )
    costs = [np.bincount(components, cut * weights) for cut in cuts]
    return cuts[np.argmin(costs, axis=0)[components], np.arange(len(components))]


def _lines(graph: sparse.csr_array, components: Array) -> list[Array]:
    """Return coordinates along some directions, from distances to the components' far corners."""
    lasts = np.cumsum(np.bincount(components)) - 1

    def from_largest(values: Array) -> Array:
        corners = np.lexsort((values, components))[lasts]
        return csgraph.dijkstra(graph, indices=corners, min_only=True)

    first = from_largest(from_largest(components))
    opposite = from_largest(first)
    third = from_largest(np.minimum(first, opposite))
    fourth = from_largest(third)
    diagonals = np.column_stack([first - opposite, third - fourth])
    neighbours = np.diff(graph.indptr)[:, None]
    for _ in range(SMOOTHING_SWEEPS):
        diagonals = (diagonals + graph @ diagonals) / (1 + neighbours)
    along, across = diagonals.T
    return [along, along + across, along - across]


def _shares(components: Array, line: Array) -> Array:
    """Return each node's place in its component, sorted along the line, from 0 to 1."""
    sizes = np.bincount(components)
    places = np.argsort(np.lexsort((line, components))) - offsets(sizes)[components]
    return (places + 0.5) / sizes[components]


def _lightest_cut(graph: sparse.csr_array, shares: Array, weights: Array) -> Array:
    """Return which nodes are in the lightest set that meets every path between the two ends.

    In the network, node i is a pipe from the inlet i to the outlet n + i, with its weight as the
    capacity. A maximum flow fills the pipes of the cut.
    """
    n = len(shares)
    source, sink = 2 * n, 2 * n + 1
    is_first = shares < END_SHARE
    is_last = shares > 1 - END_SHARE
    firsts, lasts = np.flatnonzero(is_first), np.flatnonzero(is_last)
    edges = graph.tocoo()
    forward = ~is_last[edges.row] & ~is_first[edges.col]
    tails = [np.arange(n), n + edges.row[forward], np.full(len(firsts), source), n + lasts]
    heads = [n + np.arange(n), edges.col[forward], firsts, np.full(len(lasts), sink)]
    links = np.concatenate(tails).astype(np.int32), np.concatenate(heads).astype(np.int32)
    capacities = np.full(len(links[0]), weights.sum() + 1, dtype=np.int32)  # as good as unlimited
    capacities[:n] = weights
    network = sparse.csr_array((capacities, links), (sink + 1, sink + 1))

    has_room = network - csgraph.maximum_flow(network, source, sink).flow > 0
    reached = np.zeros(sink + 1, dtype=bool)
    reached[csgraph.breadth_first_order(has_room, source, return_predecessors=False)] = True
    return reached[:n] & ~reached[n:source]
