"""Sparsity patterns, built once from the cells that couple rows and columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.hashes import ODD, classes, scrambled
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.layout import Layout

TRIPLE = 3  # the width of a pattern whose columns all come in threes
SEARCH_WORK = 10  # operations for each pair of nodes that a cell couples, for the thread partition


class Pattern(NamedTuple):
    """The sparsity pattern of a matrix whose rows come in nodes.

    The rows of a node share one list of columns. Their values form a dense block, stored column by
    column. If all columns come in threes, as those of a velocity of degree 2 do, the list names
    only the first of each three. Equivalent nodes may share one block.
    """

    node_starts: Array  # the first row of each node
    column_starts: Array  # where each node's list begins in `columns`
    columns: Array
    value_starts: Array  # where each node's block begins in the values, and where the last ends
    has_own_block: Array
    width: int = 1  # or TRIPLE: how many columns an entry of the list stands for

    @property
    def lengths(self) -> Array:
        """The number of columns of each node."""
        return self.width * np.diff(self.column_starts)

    @property
    def entries(self) -> Array:
        """The number of entries in each node's rows."""
        return self.lengths * np.diff(self.node_starts)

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
    row_nodes: Array  # (cell, place)
    cells: Lists  # the cells that hold each row node
    reach: Array  # (cell, j): the cells that a cell is coupled to, itself among them
    column_nodes: Array  # (cell, k)
    free_columns: Array  # for each column node, whether it is unconstrained
    first_columns: Array  # of each column node
    width: int  # as in `Pattern`


class Clustering(NamedTuple):
    """Which cells have the same element matrix."""

    hashes: Array
    order: Array  # of the cells, in which equivalent nodes meet their clusters alike


def build_pattern(
    rows: Layout,
    row_nodes: Array,
    columns: Layout,
    column_nodes: Array,
    reach: Array,
    clustering: Clustering | None = None,
) -> Pattern:
    """Return the pattern that couples row_nodes[c] to column_nodes[reach[c]], for each cell c.

    Constrained nodes are left out. With a `clustering`, nodes that reach the same clusters in the
    same way share their block.
    """
    count = len(rows.free_nodes)
    width = 1 if (columns.node_sizes % TRIPLE).any() else TRIPLE
    order = clustering.order if clustering else np.arange(len(reach), dtype=np.int32)
    holders = Lists.holders(row_nodes[order], count)
    coupling = Coupling(
        free_rows=rows.free_nodes,
        row_nodes=row_nodes,
        cells=Lists(holders.starts, order[holders.items]),
        reach=reach,
        column_nodes=column_nodes,
        free_columns=columns.free_nodes,
        first_columns=columns.node_starts,
        width=width,
    )
    pairs = row_nodes.size * reach.shape[1] * column_nodes.shape[1]
    bounds = threads.even(count, SEARCH_WORK * pairs)

    sizes = np.zeros(count, dtype=np.int64)
    of_rows = np.zeros(count, dtype=np.uint64)
    of_cells = clustering.hashes if clustering else np.zeros(len(reach), dtype=np.uint64)
    threads.over(bounds, _survey, coupling, of_cells, sizes, of_rows)
    column_starts = offsets(sizes)
    listed = np.empty(column_starts[-1], dtype=np.uint32)
    threads.over(bounds, _list_columns, coupling, column_starts, listed)

    entries = width * sizes * rows.node_sizes
    blocks = place_blocks(entries, of_rows if clustering else None)
    return Pattern(rows.node_starts, column_starts, listed, *blocks, width)


def place_blocks(entries: Array, hashes: Array | None = None) -> tuple[Array, Array]:
    """Return `value_starts` and `has_own_block`, where nodes with one hash share a block."""
    has_own_block = np.full(len(entries), hashes is None)
    if hashes is None:
        return offsets(entries), has_own_block
    class_of, representatives = classes(hashes)
    has_own_block[representatives] = True
    starts = offsets(entries * has_own_block)
    starts[:-1] = starts[representatives][class_of]
    return starts, has_own_block


@kernel
def _survey(
    coupling: Coupling, of_cells: Array, sizes: Array, of_rows: Array, start: int, stop: int
) -> None:
    """Find the length of each row node's list, and a hash of the path to its columns."""
    free_rows, row_nodes, (cell_starts, cells), reach, column_nodes, free, first_columns, width = (
        coupling
    )
    turns = np.zeros(len(free), dtype=np.int64)  # at which each column node was last found
    turn = 0
    for row in range(start, stop):
        first_turn = turn
        digest = np.uint64(0)
        for i in range(cell_starts[row], cell_starts[row + 1] if free_rows[row] else 0):
            cell = np.uint32(cells[i])
            for place in range(row_nodes.shape[1]):
                digest += np.uint64(place * (row_nodes[cell, place] == row))
            for j in range(reach.shape[1]):
                reached = np.uint32(reach[cell, j])
                digest = scrambled(digest) + of_cells[reached]
                for k in range(column_nodes.shape[1]):
                    node = np.uint32(column_nodes[reached, k])
                    if free[node] and turns[node] <= first_turn:
                        turn += 1
                        turns[node] = turn
                        sizes[row] += first_columns[node + 1] - first_columns[node]
                    digest = digest * ODD + np.uint64(max(turns[node] - first_turn, 0))
        sizes[row] //= width
        of_rows[row] = digest


@kernel
def _list_columns(coupling: Coupling, starts: Array, columns: Array, start: int, stop: int) -> None:
    """Write the columns of each row node from columns[starts[node]] on, as they are found."""
    free_rows, _, (cell_starts, cells), reach, column_nodes, free, first_columns, width = coupling
    last_row = np.full(len(free), -1, dtype=np.int32)  # the last row node that met each column node
    for row in range(start, stop):
        at = starts[row]
        for i in range(cell_starts[row], cell_starts[row + 1] if free_rows[row] else 0):
            for j in range(reach.shape[1]):
                reached = np.uint32(reach[np.uint32(cells[i]), j])
                for k in range(column_nodes.shape[1]):
                    node = np.uint32(column_nodes[reached, k])
                    if free[node] and last_row[node] != row:
                        last_row[node] = row
                        column = first_columns[node]
                        while column < first_columns[node + 1]:
                            columns[np.uint64(at)] = column
                            at += 1
                            column += width
