"""A thread partition for items of work that clash with their neighbours, such as cells or patches.

The work is done in rounds. In each round every thread has a lane: a list of items, none of which
clashes with an item in another lane.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.parallel import threads

WIDE_SEAM = 0.03  # if more than this share of a round's work is deferred, the lanes are rebalanced
MOST_CUTS = 2  # of one round: the first, and one to rebalance

# Given some items and the rising number of each one's run, which clash with an earlier run.
Clashes = Callable[[Array, Array], Array]


class Lane(NamedTuple):
    """The label of one lane."""

    round: object  # the same for lanes that may run side by side
    number: int  # within the round


def plan(items: Array, work: Array, clashes: Clashes) -> list[list[Array]]:
    """Return the lanes of each round.

    The items are cut into a run for each thread. Those on the seams, which clash with an earlier
    run, are deferred to the next round.
    """
    rounds: list[list[Array]] = []
    while len(items):
        deferred = np.zeros(len(items), dtype=bool)
        for _ in range(MOST_CUTS):
            bounds = threads.balanced(offsets(work * ~deferred))
            count = len(bounds) - 1
            if count == 1:
                return [*rounds, [items]]
            runs = np.repeat(np.arange(count, dtype=np.int32), np.diff(bounds))
            deferred = clashes(items, runs)
            if work[deferred].sum() < WIDE_SEAM * work.sum():
                break
        kept = ~deferred
        rounds.append([items[start:stop][kept[start:stop]] for start, stop in pairwise(bounds)])
        items = items[deferred]
        work = work[deferred]
    return rounds


def labelled(rounds: list[list[Array]]) -> list[tuple[Lane, Array]]:
    """Return the lanes of a plan in one list, each with its label."""
    result = []
    for lanes in rounds:
        token = object()  # unique, so that the rounds of different plans stay apart
        result += [(Lane(token, number), items) for number, items in enumerate(lanes)]
    return result


def run(job: Callable[[Any], Any], items: Sequence[Any], lanes: Sequence[Lane]) -> list[Any]:
    """Return job(item) for each item, where items[i] belongs to lanes[i].

    The rounds follow each other. Their lanes run side by side, each in the order of its items.
    """
    results: list[Any] = [None] * len(items)
    count = threads.count()

    def follow(places: list[int]) -> None:
        for i in places:
            results[i] = job(items[i])

    for _, one_round in groupby(range(len(items)), lambda i: lanes[i].round):
        by_thread: dict[int, list[int]] = {}
        for i in one_round:
            by_thread.setdefault(lanes[i].number % count, []).append(i)
        threads.together([partial(follow, places) for places in by_thread.values()])
    return results
