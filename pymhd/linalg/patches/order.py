"""An order of elimination that keeps the factors of long patches small.

The front is the nodes that are coupled to an eliminated one, and a factor's row has an entry for
each of its unknowns. So the next node is the one that adds the fewest unknowns to the front, as in
King's method. Successive rows then have nearly the same columns, which suits `strip_lu.py`.
"""

import numpy as np

from pymhd.linalg.arrays import Array, Lists
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches.fill import OUTSIDE
from pymhd.linalg.sparse.pattern import Pattern

NODE_WORK = 1000  # operations for each node of a patch, for the thread partition


def with_narrow_fronts(patches: Lists, pattern: Pattern) -> Lists:
    """Return the patches with their nodes reordered. The matrix must need no pivoting."""
    ordered = Lists(patches.starts, np.empty_like(patches.items))
    threads.over(threads.balanced(patches.starts, NODE_WORK), _order, pattern, patches, ordered)
    return ordered


@kernel
def _order(pattern: Pattern, patches: Lists, ordered: Lists, start: int, stop: int) -> None:
    node_starts, column_starts, columns, _, _, _ = pattern
    place_of = np.full(node_starts[-1], OUTSIDE, dtype=np.int32)  # by a node's first unknown
    for patch in range(start, stop):
        first = patches.starts[patch]
        nodes = patches.items[first : patches.starts[patch + 1]]
        for i in range(len(nodes)):
            place_of[node_starts[nodes[i]]] = i
        growth = np.full(len(nodes), 0)  # the unknowns that each node would add to the front
        for i in range(len(nodes)):
            _add_to_neighbours(pattern, place_of, nodes[i], 1, growth)

        # `queue` holds the eliminated nodes, and then those of the front.
        queue = np.full(len(nodes), 0)
        is_queued = np.full(len(nodes), 0)
        end = 0
        for turn in range(len(nodes)):
            best = _least(growth, queue, turn, end, is_queued)
            for k in range(column_starts[nodes[best]], column_starts[nodes[best] + 1]):
                i = place_of[columns[k]]
                if i != OUTSIDE and not is_queued[i]:
                    is_queued[i] = 1
                    queue[end] = i
                    end += 1
                    _add_to_neighbours(pattern, place_of, nodes[i], -1, growth)
            for k in range(turn, end):
                if queue[k] == best:
                    queue[k] = queue[turn]
            ordered.items[first + turn] = nodes[best]
        for i in range(len(nodes)):
            place_of[node_starts[nodes[i]]] = OUTSIDE


@inlined
def _add_to_neighbours(
    pattern: Pattern, place_of: Array, node: int, sign: int, growth: Array
) -> None:
    """Add a node's size, with a sign, to the growth of each node that it is coupled to."""
    size = pattern.node_starts[node + 1] - pattern.node_starts[node]
    for k in range(pattern.column_starts[node], pattern.column_starts[node + 1]):
        i = place_of[pattern.columns[k]]
        if i != OUTSIDE:
            growth[i] += sign * size


@inlined
def _least(growth: Array, queue: Array, turn: int, end: int, is_queued: Array) -> int:
    """The first node of least growth in the front; if that is empty, the first one left."""
    best = 0
    if turn == end:
        while is_queued[best]:
            best += 1
        return best
    best = queue[turn]
    for k in range(turn + 1, end):
        i = queue[k]
        if growth[i] < growth[best] or (growth[i] == growth[best] and i < best):
            best = i
    return best
