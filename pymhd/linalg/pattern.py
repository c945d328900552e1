"""Sparsity patterns, built once from the cells that couple rows and columns."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg import threads
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.jit import kernel
from pymhd.linalg.layout import Layout


class Pattern(NamedTuple):
    """The rows of a node share one sorted list of columns, and their values form a dense block, column by column.

    Where all columns come in threes, as those of a velocity of degree 2 do, the list names the first of each three.
    """

    node_starts: Array  # the first row of each node
    column_starts: Array  # where each node's list begins in `columns`
    columns: Array
    value_starts: Array  # where each node's block begins in the values
    width: int = 1  # or 3: the columns that an entry of the list stands for

    @property
    def lengths(self) -> Array:
        """The number of columns of each node."""
        return self.width * np.diff(self.column_starts)


def build_pattern(
    rows: Layout, row_nodes: Array, columns: Layout, column_nodes: Array, reach: Array
) -> Pattern:
    """Couple the free nodes row_nodes[cell] to the free nodes column_nodes[other] for each other in reach[cell]."""
    count, width = len(rows.free_nodes), 1 if (columns.node_sizes % 3).any() else 3
    given = (
        *Lists.holders(row_nodes, count),
        rows.free_nodes,
        reach,
        column_nodes,
        columns.free_nodes,
        columns.node_starts,
        width,
    )
    bounds = threads.even(count, 10 * row_nodes.size * reach.shape[1] * column_nodes.shape[1])
    sizes = np.zeros(count, dtype=np.int64)
    threads.over(bounds, _list_columns, *given, sizes, np.empty(0, dtype=np.uint32))
    starts = offsets(sizes)
    listed = np.empty(starts[-1], dtype=np.uint32)
    if len(listed):
        threads.over(bounds, _list_columns, *given, starts, listed)
    return Pattern(
        rows.node_starts, starts, listed, offsets(width * sizes * rows.node_sizes), width
    )


@kernel
def _list_columns(
    cell_starts: Array,
    cells: Array,
    wanted: Array,
    reach: Array,
    column_nodes: Array,
    free: Array,
    node_starts: Array,
    width: int,
    places: Array,
    columns: Array,
    start: int,
    stop: int,
) -> None:
    """Write each node's columns from its place on; with no room for columns, count them into `places` instead."""
    last_row = np.full(len(free), -1, dtype=np.int32)
    found = np.empty(len(free), dtype=np.int32)
    for row in range(start, stop):
        if not wanted[row]:
            continue
        count = 0
        for i in range(cell_starts[row], cell_starts[row + 1]):
            for j in range(reach.shape[1]):
                for k in range(column_nodes.shape[1]):
                    node = column_nodes[reach[cells[i], j], k]
                    if free[node] and last_row[node] != row:
                        last_row[node] = row
                        at = count  # an insertion sort
                        while len(columns) and at and found[at - 1] > node:
                            found[at] = found[at - 1]
                            at -= 1
                        found[at] = node
                        count += 1
        at = places[row]
        for i in range(count):
            column = node_starts[found[i]]
            while column < node_starts[found[i] + 1]:
                if len(columns):
                    columns[at] = column
                at, column = at + 1, column + width
        if not len(columns):
            places[row] = at
