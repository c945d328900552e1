"""The symbolic phase of the multifrontal LU: a fill-reducing order, and its tree of fronts.

All of it works on the graph of the nodes, which is much smaller than that of the unknowns.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymhd.linalg.arrays import Array, Lists, offsets, ranges
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.direct import metis

ROOT = -1  # the parent of a node that has none

# Relaxed supernodes: a front may store some zeros for the sake of larger blocks.
ZEROS_ALLOWED = 0.1  # as a share of its factors
SMALL_FRONT = 16  # pivots; up to this many are merged whatever zeros that brings


class Fronts(NamedTuple):
    """The assembly tree of a multifrontal factorisation. Children come before their parents."""

    order: Array  # the unknowns in the order of their elimination
    pivots: Array  # front i eliminates order[pivots[i]:pivots[i + 1]]
    borders: Lists  # the later unknowns that each front updates, as rising places in `order`
    parents: Array  # the front that receives each one's Schur complement, or ROOT

    @property
    def entries(self) -> Array:
        """The number of entries in each front's factors."""
        pivots = np.diff(self.pivots)
        return pivots * (pivots + 2 * self.borders.sizes)

    @property
    def sizes(self) -> Array:
        """The number of rows of each front."""
        return np.diff(self.pivots) + self.borders.sizes

    @property
    def work(self) -> Array:
        """The number of floating-point operations in each front."""
        return 2 / 3 * (self.sizes.astype(float) ** 3 - self.borders.sizes.astype(float) ** 3)

    @property
    def operations(self) -> float:
        """That of the whole factorisation."""
        return float(self.work.sum())


def plan_fronts(graph: sparse.csr_array, node_sizes: Array) -> Fronts:
    """Return the fronts for nodes of these sizes that are coupled as in the graph."""
    # METIS needs a symmetric graph without loops.
    graph = sparse.triu(graph + graph.T, 1)
    graph = (graph + graph.T).tocsr()
    nodes = _nested_dissection(graph, node_sizes)
    nodes = nodes[_postorder(_elimination_tree(_reordered(graph, nodes)))]
    neighbours = _reordered(graph, nodes)
    sizes = node_sizes[nodes].astype(np.int64)
    node_parents = _elimination_tree(neighbours)

    # Count the border that each node would have as a front by itself.
    each_alone = np.arange(len(nodes))
    border_sizes = np.zeros_like(sizes)
    no_room = np.empty(0, dtype=np.int64)
    _append_to_borders(neighbours, each_alone, node_parents, sizes, border_sizes, no_room)

    # Merge runs of nodes into fronts. A front has the parent and the border of its last node.
    begins = _begins_front(node_parents, sizes, border_sizes)
    front_of = np.cumsum(begins) - 1
    lasts = np.flatnonzero(np.append(begins[1:], True))
    parents = np.where(node_parents[lasts] == ROOT, ROOT, front_of[node_parents[lasts]])
    starts = offsets(border_sizes[lasts])
    borders = np.empty(starts[-1], dtype=np.int64)
    _append_to_borders(neighbours, front_of, parents, sizes, starts[:-1].copy(), borders)

    order = ranges(offsets(node_sizes)[nodes], sizes)
    pivots = offsets(sizes)[np.append(0, lasts + 1)]
    return Fronts(order, pivots, Lists(starts, borders), parents)


def _nested_dissection(graph: sparse.csr_array, node_sizes: Array) -> Array:
    """Return the nodes in a nested dissection order: that of METIS, if it is installed."""
    if not graph.nnz:
        return np.arange(graph.shape[0])
    try:
        return metis.order(graph, node_sizes)
    except ImportError:
        from pymhd.linalg.direct.separators import dissection_order

        return dissection_order(graph, node_sizes)


def _reordered(graph: sparse.csr_array, nodes: Array) -> Lists:
    """Return the neighbours of each node, with the nodes renumbered in this order."""
    graph = graph[nodes][:, nodes]
    return Lists(graph.indptr.astype(np.int64), graph.indices.astype(np.int32))


@kernel
def _elimination_tree(neighbours: Lists) -> Array:
    """Return each node's parent: the first later node that its elimination updates.

    This is Liu's algorithm, in which `ancestors` compresses the paths.
    """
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
    """Return an order in which every subtree is one run that ends with its root.

    Parents must have higher numbers than their children.
    """
    count = len(parents)
    subtree = np.full(count, 1)  # the size of each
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
def _append_to_borders(
    neighbours: Lists, front_of: Array, parents: Array, sizes: Array, ends: Array, borders: Array
) -> None:
    """Write each front's border from borders[ends[front]] on, and advance `ends`.

    If `borders` is empty, only advance `ends`. A node lies in the borders of the fronts on the
    paths from its earlier neighbours up to its own front.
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


@kernel
def _begins_front(parents: Array, sizes: Array, border_sizes: Array) -> Array:
    """Return 1 for each node that begins a front, and 0 for the others.

    A parent joins the front of its last child if that adds few zeros.
    """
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
