"""The order in which ranks and threads visit the patches, such that no two of them work on the same unknowns."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pymhd.linalg import lanes, threads
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.jit import kernel
from pymhd.linalg.layout import Layout
from pymhd.linalg.patch_fill import PatchPlan, plan_patches
from pymhd.linalg.sparse import Matrix


class Schedule(NamedTuple):
    """Ranks exchange values after each phase. A phase is a list of rounds, and a round gives each thread a range."""

    plan: PatchPlan
    phases: list[list[list[int]]]
    damped: Matrix | None = (
        None  # factorised in place of the level's matrix, where that is singular on a patch
    )

    @property
    def patches(self) -> Lists:
        return self.plan.nodes


def schedule(patches: Lists, matrix: Matrix) -> Schedule:
    """First all ranks take the patches that they own whole. The others follow, with neighbouring ranks in turn."""
    layout = matrix.rows
    shared = np.diff(offsets(~layout.owned_nodes[patches.items])[patches.starts]) > 0
    colour, colours = _rank_colour(layout, bool(shared.any()))
    stages = [
        np.flatnonzero(~shared),
        *(np.flatnonzero(shared & (colour == turn)) for turn in range(colours)),
    ]
    order: list[Array] = [np.empty(0, dtype=np.int64)]
    phases: list[list[list[int]]] = []
    work = np.diff(offsets(np.diff(matrix.pattern.value_starts)[patches.items])[patches.starts])
    for stage in stages:
        phases.append([])
        for groups in lanes.plan(stage, work[stage], partial(_clashes, patches, matrix)):
            phases[-1].append(
                (sum(map(len, order)) + offsets([len(group) for group in groups])).tolist()
            )
            order += groups
    with layout.ranks.agreeing():
        plan = plan_patches(patches.take(np.concatenate(order)), matrix.pattern)
    return Schedule(plan, phases)


def _rank_colour(layout: Layout, takes_part: bool) -> tuple[int, int]:
    """A colour that differs from those of the neighbouring ranks, and the number of colours."""
    colours: dict[int, int] = {}
    for rank, neighbours in enumerate(
        layout.ranks.everyones(layout.neighbours if takes_part else None)
    ):
        if neighbours is not None:
            colours[rank] = min(
                set(range(len(neighbours) + 1)) - {colours.get(other, -1) for other in neighbours}
            )
    return colours.get(layout.ranks.rank, -1), max(colours.values(), default=-1) + 1


def _clashes(patches: Lists, matrix: Matrix, chosen: Array, runs: Array) -> Array:
    """Which of the chosen patches read what an earlier run writes."""
    some = patches.take(chosen)
    writer = np.full(len(matrix.rows.node_sizes), runs[-1], dtype=np.int32)
    np.minimum.at(writer, some.items, np.repeat(runs, some.sizes))
    threads.over(
        threads.balanced(matrix.pattern.column_starts),
        _row_minima,
        *matrix.pattern[1:3],
        np.repeat(writer, matrix.rows.node_sizes),
        writer,
    )
    return np.minimum.reduceat(writer[some.items], some.starts[:-1]) < runs


@kernel
def _row_minima(
    column_starts: Array, columns: Array, values: Array, minima: Array, start: int, stop: int
) -> None:
    for node in range(start, stop):
        least = minima[node]
        for column in columns[column_starts[node] : column_starts[node + 1]]:
            least = min(least, values[column])
        minima[node] = least
