"""One matrix from a matrix of blocks, for solvers that treat all its unknowns together."""

from collections.abc import Mapping, Sequence

import numpy as np

from pymhd.linalg import hashes
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.pattern import Pattern, Storage, place_blocks


def join_layouts(layouts: Sequence[Layout]) -> Layout:
    """Return the layout of several vectors, one after the other."""

    def interleaved(ids: list[Array]) -> Array:
        return np.concatenate([each * len(ids) + i for i, each in enumerate(ids)])

    return Layout(
        ranks=layouts[0].ranks,
        node_starts=offsets(np.concatenate([layout.node_sizes for layout in layouts])),
        make_ids=lambda: interleaved([layout.ids for layout in layouts]),
        make_node_ids=lambda: interleaved([layout.make_node_ids() for layout in layouts]),
        owners=np.concatenate([layout.owners for layout in layouts]),
        free_nodes=np.concatenate([layout.free_nodes for layout in layouts]),
    )


def merge(blocks: Mapping[tuple[int, int], Matrix], layout: Layout) -> Matrix:
    """Return one matrix with a copy of the blocks, which are given by (row, column).

    Those off the diagonal may be missing. `layout` joins the layouts of their rows.
    """
    span = range(max(blocks)[0] + 1)
    rows = [[blocks[i, j] for j in span if (i, j) in blocks] for i in span]
    lengths = np.concatenate([sum(block.pattern.lengths for block in row) for row in rows])
    of_nodes = None
    if not all(block.pattern.has_own_block.all() for block in blocks.values()):
        of_nodes = np.concatenate([_hashes(i, row) for i, row in enumerate(rows)])
    pattern = Pattern(
        layout.node_starts,
        offsets(lengths),
        np.empty(lengths.sum(), dtype=np.uint32),
        *place_blocks(lengths * layout.node_sizes, of_nodes),
    )
    merged = Matrix(pattern, layout, layout)

    first_nodes = offsets([len(blocks[i, i].rows.node_sizes) for i in span])
    first_columns = offsets([blocks[i, i].shape[0] for i in span])
    ends = pattern.column_starts[:-1].copy()
    for (i, j), block in sorted(blocks.items()):
        bounds = threads.balanced(block.pattern.column_starts)
        corner = first_nodes[i], first_columns[j]
        threads.over(bounds, _append, block.storage, *corner, merged.storage, ends)
    return merged


def _hashes(number: int, row: list[Matrix]) -> Array:
    """Nodes that share their values in each block of a row do so in the merged matrix too."""
    patterns = [block.pattern for block in row]
    places = [np.where(each.lengths, each.value_starts[:-1], -1) for each in patterns]
    return hashes.of_columns(np.array([np.full_like(places[0], number), *places]))


@kernel
def _append(
    block: Storage, top: int, left: int, merged: Storage, ends: Array, start: int, stop: int
) -> None:
    """Copy some nodes of a block, which begins at the merged node `top` and column `left`.

    `ends` says how far each node's list of columns has been filled, and is advanced.
    """
    (node_starts, column_starts, columns, value_starts, _, width), values = block
    (_, new_column_starts, new_columns, new_value_starts, has_own_block, _), new_values = merged
    for node in range(start, stop):
        size = node_starts[node + 1] - node_starts[node]
        at = ends[top + node]
        target = new_value_starts[top + node] + size * (at - new_column_starts[top + node])
        for column in columns[column_starts[node] : column_starts[node + 1]]:
            for k in range(width):
                new_columns[np.uint64(at + k)] = left + column + k
            at += width
        entries = size * (at - ends[top + node])
        for k in range(entries if has_own_block[top + node] else 0):
            new_values[np.uint64(target + k)] = values[np.uint64(value_starts[node] + k)]
        ends[top + node] = at
