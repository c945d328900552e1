"""A thread partition for items of work that clash with their neighbours, such as cells or patches.

The items are coloured, and the colours take turns. Within a colour every thread has a part: a list
of items, none of which clashes with an item in another part.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.parallel import threads

WIDE_INTERFACE = 0.03  # the share of the work that may be deferred without a second cut
MOST_CUTS = 2  # of one colour: the first, and one to rebalance

# Given some items and the rising number of each one's run, which clash with an earlier run.
Clashes = Callable[[Array, Array], Array]


class ThreadPart(NamedTuple):
    """The label of one thread's part."""

    colour: object  # the same for parts that may run side by side
    number: int  # within the colour


def plan(items: Array, work: Array, clashes: Clashes) -> list[list[Array]]:
    """Return the parts of each colour.

    The items are cut into a run for each thread. Those on the interfaces, which clash with an
    earlier run, are deferred to the next colour.
    """
    colours: list[list[Array]] = []
    while len(items):
        deferred = np.zeros(len(items), dtype=bool)
        for _ in range(MOST_CUTS):
            bounds = threads.balanced(offsets(work * ~deferred))
            count = len(bounds) - 1
            if count == 1:
                return [*colours, [items]]
            runs = np.repeat(np.arange(count, dtype=np.int32), np.diff(bounds))
            deferred = clashes(items, runs)
            if work[deferred].sum() < WIDE_INTERFACE * work.sum():
                break
        kept = ~deferred
        colours.append([items[start:stop][kept[start:stop]] for start, stop in pairwise(bounds)])
        items = items[deferred]
        work = work[deferred]
    return colours


def labelled(colours: list[list[Array]]) -> list[tuple[ThreadPart, Array]]:
    """Return the parts of a plan in one list, each with its label."""
    result = []
    for parts in colours:
        token = object()  # unique, so that the colours of different plans stay apart
        result += [(ThreadPart(token, number), items) for number, items in enumerate(parts)]
    return result


def run(job: Callable[[Any], Any], items: Sequence[Any], parts: Sequence[ThreadPart]) -> list[Any]:
    """Return job(item) for each item, where items[i] belongs to parts[i].

    The colours follow each other. Their parts run side by side, each in the order of its items.
    """
    results: list[Any] = [None] * len(items)
    count = threads.count()

    def follow(places: list[int]) -> None:
        for i in places:
            results[i] = job(items[i])

    for _, one_colour in groupby(range(len(items)), lambda i: parts[i].colour):
        by_thread: dict[int, list[int]] = {}
        for i in one_colour:
            by_thread.setdefault(parts[i].number % count, []).append(i)
        threads.together([partial(follow, places) for places in by_thread.values()])
    return results
