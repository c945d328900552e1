"""One matrix from a matrix of blocks, for solvers that treat all its unknowns together."""

from collections.abc import Mapping, Sequence

import numpy as np

from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.jit import kernel
from pymhd.linalg.layout import Layout
from pymhd.linalg.pattern import Pattern
from pymhd.linalg.sparse import Matrix


def join_layouts(layouts: Sequence[Layout]) -> Layout:
    """The layout of several vectors, one after the other."""
    return Layout(
        layouts[0].ranks,
        offsets(np.concatenate([layout.node_sizes for layout in layouts])),
        np.concatenate([layout.ids * len(layouts) + i for i, layout in enumerate(layouts)]),
        np.concatenate([layout.owners for layout in layouts]),
        np.concatenate([layout.free_nodes for layout in layouts]),
    )


def merge(blocks: Mapping[tuple[int, int], Matrix], layout: Layout) -> Matrix:
    """A copy of a full square of blocks, given by (row, column), with the joined layout of their rows."""
    span = range(max(blocks)[0] + 1)
    counts = np.concatenate([sum(blocks[i, j].pattern.lengths for j in span) for i in span])
    pattern = Pattern(
        layout.node_starts,
        offsets(counts),
        np.empty(counts.sum(), dtype=np.uint32),
        offsets(counts * layout.node_sizes),
    )
    merged, filled = Matrix(pattern, layout, layout), pattern.column_starts[:-1].copy()
    nodes, unknowns = (
        offsets(sizes)
        for sizes in zip(
            *((len(blocks[i, i].rows.node_sizes), blocks[i, i].shape[0]) for i in span), strict=True
        )
    )
    for (i, j), block in sorted(blocks.items()):
        _append(
            *block.pattern,
            block.values,
            nodes[i],
            unknowns[j],
            *pattern[1:4],
            merged.values,
            filled,
        )
    return merged


@kernel
def _append(
    node_starts: Array,
    column_starts: Array,
    columns: Array,
    value_starts: Array,
    width: int,
    values: Array,
    top: int,
    left: int,
    new_column_starts: Array,
    new_columns: Array,
    new_value_starts: Array,
    new_values: Array,
    filled: Array,
) -> None:
    """Put a block's columns after those that each node has been given so far."""
    for node in range(len(node_starts) - 1):
        size, at = node_starts[node + 1] - node_starts[node], filled[top + node]
        place = new_value_starts[top + node] + size * (at - new_column_starts[top + node])
        for column in columns[column_starts[node] : column_starts[node + 1]]:
            for k in range(width):
                new_columns[np.uint64(at + k)] = left + column + k
            at += width
        for k in range(value_starts[node + 1] - value_starts[node]):
            new_values[np.uint64(place + k)] = values[np.uint64(value_starts[node] + k)]
        filled[top + node] = at
