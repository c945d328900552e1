"""The kernel that adds element matrices to a sparse matrix."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.sparse.pattern import Storage
from pymhd.linalg.sparse.prefetch import prefetch_node

LOOKAHEAD = 2  # elements; their rows are prefetched this long before they are needed

# The table of moves has a row for each free column of an element matrix, with these entries:
NODE = 0  # which of the element's free column nodes it belongs to
OFFSET = 1  # its place within that node
SOURCE = 2  # where it begins within the element matrix


class ElementMatrices(NamedTuple):
    """Dense matrices, and the nodes that their rows and columns belong to."""

    blocks: Array  # (element, column, row)
    row_nodes: Array  # (element, i)
    row_parts: Array  # (i, 2): the first of the node's unknowns that the rows cover, and how many
    column_nodes: Array  # (element, j)
    column_parts: Array  # (j, 2): the same for the columns


class Rows(NamedTuple):
    """Where an element's rows at one node come from, and where they go."""

    source: int  # in the element matrices, the start of these rows in the element's first column
    columns: int  # how many of the element's columns are free
    target: int  # entry k of the node's list has these rows at target + stride · width · k
    stride: int  # the size of the node
    width: int  # as in `Pattern`


@kernel
def scatter(matrix: Storage, elements: ElementMatrices, first_columns: Array, free: Array) -> None:
    """Add the element matrices, but for constrained rows and columns. A shared block is added once.

    For each column node, `first_columns` gives its first column, and `free` whether it is kept.
    """
    (node_starts, column_starts, columns, value_starts, has_own_block, width), values = matrix
    blocks, row_nodes, row_parts, column_nodes, column_parts = elements
    count, across, height = blocks.shape
    wanted = np.empty(across, dtype=np.int64)  # the first column of each free column node
    found = np.empty(across, dtype=np.int64)  # where the present row node lists it
    place_of = np.empty(first_columns[-1], dtype=np.int32)  # the same, for any of its columns
    moves = np.empty((across, 3), dtype=np.int64)
    for element in range(count):
        # What is written for a constrained node is overwritten by the next, which saves a branch.
        searches = kept = column = 0
        for j in range(len(column_parts)):
            column_node = np.uint32(column_nodes[element, j])
            wanted[searches] = first_columns[column_node]
            for k in range(column_parts[j, 1]):
                moves[kept, NODE] = searches
                moves[kept, OFFSET] = column_parts[j, 0] + k
                moves[kept, SOURCE] = column * height
                kept += free[column_node]
                column += 1
            searches += free[column_node]

        source = element * across * height
        for i in range(len(row_parts)):
            node = row_nodes[element, i]
            part_size = row_parts[i, 1]
            prefetch_node(matrix, row_nodes[min(element + LOOKAHEAD, count - 1), i])
            size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
            first = simd.item(column_starts, node)
            listed = simd.item(column_starts, node + 1) - first
            if listed and has_own_block[node]:
                for k in range(listed):
                    place_of[simd.item(columns, first + k)] = k
                for j in range(searches):
                    found[j] = min(np.uint32(simd.item(place_of, wanted[j])), listed - 1)
                    if simd.item(columns, first + found[j]) != wanted[j]:
                        raise IndexError("an element matrix does not fit the sparsity pattern")
                target = simd.item(value_starts, node) + row_parts[i, 0]
                rows = Rows(source, kept, target, size, width)
                # The same call each time, but the compiler unrolls it for the common sizes.
                if part_size == 1:
                    _add_rows(1, rows, moves, found, blocks, values)
                elif part_size == 2:
                    _add_rows(2, rows, moves, found, blocks, values)
                elif part_size == 3:
                    _add_rows(3, rows, moves, found, blocks, values)
                elif part_size == 6:
                    _add_rows(6, rows, moves, found, blocks, values)
                else:
                    _add_rows(part_size, rows, moves, found, blocks, values)
            source += part_size


@inlined
def _add_rows(
    count: int, rows: Rows, moves: Array, found: Array, blocks: Array, values: Array
) -> None:
    """Add `count` rows of an element matrix to the block of their node, column by column."""
    for k in range(rows.columns):
        column = rows.width * simd.item(found, moves[k, NODE]) + moves[k, OFFSET]
        target = rows.target + rows.stride * column
        source = rows.source + moves[k, SOURCE]
        for i in range(count):
            values[np.uint64(target + i)] += simd.item(blocks, source + i)
