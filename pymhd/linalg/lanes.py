"""Sharing among threads items of work that clash with their neighbours, such as cells or patches.

The work is done in rounds. In each, every thread has a lane of items that clash with none in another lane.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from pymhd.linalg import threads
from pymhd.linalg.arrays import Array, offsets

WIDE_SEAM = (
    0.03  # of a round's work; if more is put off, the lanes are cut again to even out the rest
)

# From some items and the run of each, rising, to those that clash with an item of an earlier run.
Clashes = Callable[[Array, Array], Array]


class Lane(NamedTuple):
    round: object  # the same for lanes that may run side by side
    number: int


def plan(items: Array, work: Array, clashes: Clashes) -> list[list[Array]]:
    """The lanes of each round: cut the items into a run for each thread, and put off the seams between the runs."""
    rounds: list[list[Array]] = []
    while len(items):
        late = np.zeros(len(items), dtype=bool)
        for _ in range(2):
            bounds = threads.balanced(offsets(work * ~late))
            if len(bounds) == 2:
                return [*rounds, [items]]
            late = clashes(
                items, np.repeat(np.arange(len(bounds) - 1, dtype=np.int32), np.diff(bounds))
            )
            if work[late].sum() < WIDE_SEAM * work.sum():
                break
        rounds.append([items[start:stop][~late[start:stop]] for start, stop in pairwise(bounds)])
        items, work = items[late], work[late]
    return rounds


def labelled(rounds: list[list[Array]]) -> list[tuple[Lane, Array]]:
    return [
        (Lane(token, number), items)
        for token, lanes in [(object(), lanes) for lanes in rounds]
        for number, items in enumerate(lanes)
    ]


def run(job: Callable[[Any], Any], items: Sequence[Any], lanes: Sequence[Lane]) -> list[Any]:
    """job(item) for each item: round after round, the lanes side by side, and each lane in order."""

    def follow(places: list[int], thread: int) -> None:
        for i in places:
            if lanes[i].number % count == thread:
                results[i] = job(items[i])

    results: list[Any] = [None] * len(items)
    count = threads.count()
    for _, group in groupby(range(len(items)), lambda i: lanes[i].round):
        places = list(group)
        threads.together(
            [
                partial(follow, places, thread)
                for thread in {lanes[i].number % count for i in places}
            ]
        )
    return results
