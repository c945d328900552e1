"""Sparsity patterns, built once from the cells that couple rows and columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymhd.linalg import threads
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.jit import kernel
from pymhd.linalg.layout import Layout

TRIPLE = 3  # the width of a pattern whose columns all come in threes
SEARCH_WORK = 10  # operations for each pair of nodes that a cell couples, for the thread partition


class Pattern(NamedTuple):
    """The sparsity pattern of a matrix whose rows come in nodes.

    The rows of a node share one sorted list of columns. Their values form a dense block, stored
    column by column. If all columns come in threes, as those of a velocity of degree 2 do, the list
    names only the first of each three.
    """

    node_starts: Array  # the first row of each node
    column_starts: Array  # where each node's list begins in `columns`
    columns: Array
    value_starts: Array  # where each node's block begins in the values
    width: int = 1  # or TRIPLE: how many columns an entry of the list stands for

    @property
    def lengths(self) -> Array:
        """The number of columns of each node."""
        return self.width * np.diff(self.column_starts)

    @property
    def nbytes(self) -> int:
        arrays = self.node_starts, self.column_starts, self.columns, self.value_starts
        return sum(array.nbytes for array in arrays)


class Storage(NamedTuple):
    """A sparse matrix as kernels take it."""

    pattern: Pattern
    values: Array  # the nodes' blocks, followed by `simd.PADDING` spare entries


class Coupling(NamedTuple):
    """The path from a row node to its column nodes: through its cells and those they reach."""

    free_rows: Array  # for each row node, whether it is unconstrained
    cells: Lists  # the cells that hold each row node
    reach: Array  # (cell, j): the cells that a cell is coupled to, itself among them
    column_nodes: Array  # (cell, k)
    free_columns: Array  # for each column node, whether it is unconstrained
    first_columns: Array  # of each column node
    width: int  # as in `Pattern`


def build_pattern(
    rows: Layout, row_nodes: Array, columns: Layout, column_nodes: Array, reach: Array
) -> Pattern:
    """Return the pattern that couples row_nodes[c] to column_nodes[reach[c]], for each cell c.

    Constrained nodes are left out.
    """
    count = len(rows.free_nodes)
    width = 1 if (columns.node_sizes % TRIPLE).any() else TRIPLE
    coupling = Coupling(
        free_rows=rows.free_nodes,
        cells=Lists.holders(row_nodes, count),
        reach=reach,
        column_nodes=column_nodes,
        free_columns=columns.free_nodes,
        first_columns=columns.node_starts,
        width=width,
    )
    pairs = row_nodes.size * reach.shape[1] * column_nodes.shape[1]
    bounds = threads.even(count, SEARCH_WORK * pairs)

    # One pass counts the columns, and a second one lists them.
    sizes = np.zeros(count, dtype=np.int64)
    threads.over(bounds, _list_columns, coupling, sizes, np.empty(0, dtype=np.uint32))
    column_starts = offsets(sizes)
    listed = np.empty(column_starts[-1], dtype=np.uint32)
    if len(listed):
        threads.over(bounds, _list_columns, coupling, column_starts, listed)

    value_starts = offsets(width * sizes * rows.node_sizes)
    return Pattern(rows.node_starts, column_starts, listed, value_starts, width)


@kernel
def _list_columns(coupling: Coupling, places: Array, columns: Array, start: int, stop: int) -> None:
    """Write the sorted columns of each row node from columns[places[node]] on.

    If `columns` is empty, put their number into places[node] instead.
    """
    free_rows, (cell_starts, cells), reach, column_nodes, free, first_columns, width = coupling
    is_listing = len(columns) > 0
    last_row = np.full(len(free), -1, dtype=np.int32)  # the last row node that met each column node
    found = np.empty(len(free), dtype=np.int32)
    for row in range(start, stop):
        if not free_rows[row]:
            continue
        count = 0
        for i in range(cell_starts[row], cell_starts[row + 1]):
            for j in range(reach.shape[1]):
                for k in range(column_nodes.shape[1]):
                    node = column_nodes[reach[cells[i], j], k]
                    if free[node] and last_row[node] != row:
                        last_row[node] = row
                        at = count  # an insertion sort
                        while is_listing and at and found[at - 1] > node:
                            found[at] = found[at - 1]
                            at -= 1
                        found[at] = node
                        count += 1
        at = places[row]
        for i in range(count):
            column = first_columns[found[i]]
            while column < first_columns[found[i] + 1]:
                if is_listing:
                    columns[at] = column
                at += 1
                column += width
        if not is_listing:
            places[row] = at
