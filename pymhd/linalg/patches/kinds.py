"""Sorting patches into kinds, whose matrices have one pattern and come from the same shapes."""

import numpy as np

from pymhd.linalg.arrays import Array, Lists
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.hashes import Classes, classes, scrambled
from pymhd.linalg.parallel import threads
from pymhd.linalg.sparse.pattern import Pattern

OUTSIDE = -1  # the place of an unknown that is not in the patch
NODE_WORK = 100  # operations for each node of a patch, for the thread partition


def patch_kinds(patches: Lists, pattern: Pattern, node_shapes: Array | None = None) -> Classes:
    """Return the kinds of patches that are given as lists of nodes."""
    if node_shapes is None:
        node_shapes = np.zeros(len(pattern.node_starts) - 1, dtype=np.uint64)
    bounds = threads.balanced(patches.starts, NODE_WORK)
    return classes(np.concatenate(threads.over(bounds, _hashes, pattern, patches, node_shapes)))


@kernel
def _hashes(pattern: Pattern, patches: Lists, node_shapes: Array, start: int, stop: int) -> Array:
    """Of the shape and size of each node in turn, and the places of those that it is coupled to."""
    node_starts, column_starts, columns, _, _, _ = pattern
    hashes = np.zeros(stop - start, dtype=np.uint64)
    marks = np.zeros(node_starts[-1], dtype=np.uint64)  # of a node's place, at its first unknown
    for patch in range(start, stop):
        nodes = patches.items[patches.starts[patch] : patches.starts[patch + 1]]
        for i in range(len(nodes)):
            marks[node_starts[nodes[i]]] = scrambled(i)
        fingerprint = np.uint64(0)
        for node in nodes:
            fingerprint += node_shapes[node] + np.uint64(node_starts[node + 1] - node_starts[node])
            for k in range(column_starts[node], column_starts[node + 1]):
                fingerprint += simd.item(marks, simd.item(columns, k))
            fingerprint = scrambled(fingerprint)
        hashes[patch - start] = fingerprint
        for node in nodes:
            marks[node_starts[node]] = 0
    return hashes
