"""The order in which ranks and threads visit the patches.

No two of them may work on coupled unknowns at the same time. Ranks take turns in phases, with an
exchange of ghosts after each. Within a phase, threads take turns in colours.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, Lists, offsets, segment_sums
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.parallel import colouring, threads
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.patches.fill import PatchPlan, plan_patches
from pymhd.linalg.sparse.matrix import Matrix

NO_COLOUR = -1


class Schedule(NamedTuple):
    """The patches of a level in the order of their relaxation: a smoother's second argument.

    Attributes
    ----------
    plan : PatchPlan
        The nodes and unknowns of each patch, and the pattern of its factors.
    phases : list
        For each phase and each of its colours, the bounds of the threads' ranges of patches.
    damped : Matrix or None
        What is factorised in place of the level's matrix, if that is singular on a patch.
    leading : int
        How many unknowns the first of the level's blocks has.
    """

    plan: PatchPlan
    phases: list[list[list[int]]]
    damped: Matrix | None = None
    leading: int = 0

    def __repr__(self) -> str:
        return f"<Schedule: {self.plan.describe()}>"


def schedule(patches: Lists, matrix: Matrix, node_shapes: Array | None = None) -> Schedule:
    """Return the schedule for these lists of nodes. It serves any matrix with the same pattern.

    With `stars.node_shapes`, patches can find those whose factors they may reuse.
    """
    work = segment_sums(matrix.pattern.entries[patches.items], patches.starts)
    clashes = partial(_clashes, patches, matrix)

    order: list[Array] = [np.empty(0, dtype=np.int64)]
    placed = 0
    phases = []
    for members in _patches_by_phase(patches, matrix.rows):
        colours = []
        for parts in colouring.plan(members, work[members], clashes):
            bounds = placed + offsets([len(thread_part) for thread_part in parts])
            colours.append(bounds.tolist())
            order += parts
            placed = bounds[-1]
        phases.append(colours)

    with matrix.rows.ranks.agreeing():
        plan = plan_patches(patches.take(np.concatenate(order)), matrix.pattern, node_shapes)
    return Schedule(plan, phases)


def _patches_by_phase(patches: Lists, layout: Layout) -> list[Array]:
    """Return this rank's patches for each phase.

    In the first, all ranks take the patches without ghosts. Then there is a phase for each colour,
    in which the ranks of that colour take the rest of theirs.
    """
    has_ghosts = segment_sums(~layout.owned_nodes[patches.items], patches.starts) > 0
    own_colour, colours = _rank_colour(layout, bool(has_ghosts.any()))
    later = [np.flatnonzero(has_ghosts & (own_colour == colour)) for colour in range(colours)]
    return [np.flatnonzero(~has_ghosts), *later]


def _rank_colour(layout: Layout, takes_part: bool) -> tuple[int, int]:
    """Return this rank's colour in a greedy colouring of the ranks, and the number of colours."""
    graph = layout.ranks.allgather(layout.neighbours if takes_part else None)
    colours: dict[int, int] = {}
    for rank, neighbours in enumerate(graph):
        if neighbours is not None:
            taken = {colours.get(other, NO_COLOUR) for other in neighbours}
            colours[rank] = min(set(range(len(neighbours) + 1)) - taken)
    return colours.get(layout.ranks.rank, NO_COLOUR), len(set(colours.values()))


def _clashes(patches: Lists, matrix: Matrix, chosen: Array, runs: Array) -> Array:
    """Return which of the chosen patches read an unknown that an earlier run writes."""
    some = patches.take(chosen)
    node_sizes = matrix.rows.node_sizes
    pattern = matrix.pattern

    # The first run that writes each node, and then the first that writes any column of its rows.
    first_run = np.full(len(node_sizes), runs[-1], dtype=np.int32)
    np.minimum.at(first_run, some.items, np.repeat(runs, some.sizes))
    by_column = np.repeat(first_run, node_sizes)
    columns = Lists(pattern.column_starts, pattern.columns)
    threads.over(threads.balanced(columns.starts), _row_minima, columns, by_column, first_run)

    return np.minimum.reduceat(first_run[some.items], some.starts[:-1]) < runs


@kernel
def _row_minima(columns: Lists, values: Array, minima: Array, start: int, stop: int) -> None:
    """Lower each node's entry of `minima` to the least of the values in its columns."""
    starts, items = columns
    for node in range(start, stop):
        least = minima[node]
        for column in items[starts[node] : starts[node + 1]]:
            least = min(least, values[column])
        minima[node] = least
