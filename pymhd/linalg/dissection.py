"""The plan of a sparse factorisation: an order with little fill, and the tree of dense fronts that follows from it.

All of it works on the graph of the nodes, which is much smaller than that of the unknowns.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymhd.linalg.arrays import Array, Lists, offsets, ranges
from pymhd.linalg.jit import kernel

ROOT = -1
ZEROS_ALLOWED = (
    0.1  # the share of a front's factors that may be zeros, stored for the sake of larger blocks
)
SMALL_FRONT = 16  # pivots; up to this many are merged whatever zeros that brings


class Fronts(NamedTuple):
    """Front i eliminates the unknowns order[pivots[i]:pivots[i + 1]]. Children come before their parents."""

    order: Array
    pivots: Array
    borders: Lists  # the later unknowns that each front updates, as rising places in `order`
    parents: Array

    @property
    def entries(self) -> Array:
        """Of each front's factors."""
        pivots = np.diff(self.pivots)
        return pivots * (pivots + 2 * self.borders.sizes)

    @property
    def operations(self) -> float:
        """Floating-point operations of the whole factorisation."""
        borders = self.borders.sizes.astype(float)
        return 2 / 3 * float(np.sum((np.diff(self.pivots) + borders) ** 3 - borders**3))


def plan_fronts(graph: sparse.csr_array, node_sizes: Array) -> Fronts:
    """The fronts for a matrix whose nodes have these numbers of unknowns, and are coupled as in the graph."""
    graph = sparse.triu(graph + graph.T, 1)
    graph = (graph + graph.T).tocsr()
    nodes = _nested_dissection(graph)
    nodes = nodes[_postorder(_elimination_tree(_reordered(graph, nodes)))]
    neighbours = _reordered(graph, nodes)
    sizes = node_sizes[nodes].astype(np.int64)
    node_parents = _elimination_tree(neighbours)

    each_alone = np.arange(len(nodes))
    border_sizes = _visit_borders(
        neighbours, each_alone, node_parents, sizes, np.zeros_like(sizes), sizes[:0]
    )
    begins = _begins_front(node_parents, sizes, border_sizes)
    front_of = np.cumsum(begins) - 1
    lasts = np.flatnonzero(np.append(begins[1:], True))
    parents = np.where(node_parents[lasts] == ROOT, ROOT, front_of[node_parents[lasts]])

    starts = offsets(border_sizes[lasts])
    borders = Lists(starts, np.empty(starts[-1], dtype=np.int64))
    _visit_borders(neighbours, front_of, parents, sizes, starts[:-1].copy(), borders.items)
    order = ranges(offsets(node_sizes)[nodes], sizes)
    return Fronts(order, offsets(sizes)[np.append(0, lasts + 1)], borders, parents)


def _nested_dissection(graph: sparse.csr_array) -> Array:
    import pymetis

    if not graph.nnz:
        return np.arange(graph.shape[0])
    return np.asarray(
        pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0]
    )


def _reordered(graph: sparse.csr_array, nodes: Array) -> Lists:
    graph = graph[nodes][:, nodes]
    return Lists(graph.indptr.astype(np.int64), graph.indices.astype(np.int32))


@kernel
def _elimination_tree(neighbours: Lists) -> Array:
    """The parent of a node is the first later one that its elimination updates. Liu's algorithm."""
    count = len(neighbours.starts) - 1
    parents = np.full(count, ROOT)
    ancestors = np.full(count, ROOT)
    for node in range(count):
        for k in range(neighbours.starts[node], neighbours.starts[node + 1]):
            below = np.int64(neighbours.items[k])
            while below != ROOT and below < node:
                above = ancestors[below]
                ancestors[below] = node
                if above == ROOT:
                    parents[below] = node
                below = above
    return parents


@kernel
def _postorder(parents: Array) -> Array:
    """An order in which every subtree is one run that ends with its root. Parents must follow their children."""
    count = len(parents)
    subtree = np.full(count, 1)
    for node in range(count):
        if parents[node] != ROOT:
            subtree[parents[node]] += subtree[node]
    order = np.full(count, 0)
    free_end = np.full(count + 1, count)  # of each subtree's run; the last entry serves the roots
    for node in range(count - 1, -1, -1):
        place = free_end[parents[node]] - 1
        order[place] = node
        free_end[node] = place
        free_end[parents[node]] -= subtree[node]
    return order


@kernel
def _visit_borders(
    neighbours: Lists, front_of: Array, parents: Array, sizes: Array, ends: Array, borders: Array
) -> Array:
    """Append each node's unknowns to the borders that hold it, and return where those end. With no room, only count.

    They are the borders of the fronts on the paths from its earlier neighbours up to itself.
    """
    last_visitor = np.full(len(parents), ROOT)
    first_unknown = 0
    for node in range(len(front_of)):
        for k in range(neighbours.starts[node], neighbours.starts[node + 1]):
            front = front_of[neighbours.items[k]]
            while front < front_of[node] and last_visitor[front] != node:
                last_visitor[front] = node
                for i in range(sizes[node] if len(borders) else 0):
                    borders[ends[front] + i] = first_unknown + i
                ends[front] += sizes[node]
                front = parents[front]
        first_unknown += sizes[node]
    return ends


@kernel
def _begins_front(parents: Array, sizes: Array, border_sizes: Array) -> Array:
    """Which nodes begin a front. A parent joins the front of its last child if that adds few zeros."""
    begins = np.full(len(parents), 1)
    pivots = sizes[0]
    zeros = 0
    for node in range(1, len(parents)):
        zeros += pivots * (sizes[node] + border_sizes[node] - border_sizes[node - 1])
        pivots += sizes[node]
        is_dense = zeros <= ZEROS_ALLOWED * pivots * (pivots / 2 + border_sizes[node])
        if parents[node - 1] == node and (is_dense or pivots <= SMALL_FRONT):
            begins[node] = 0
        else:
            pivots = sizes[node]
            zeros = 0
    return begins
