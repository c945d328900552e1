"""The share of each thread in a multifrontal factorisation, and the room that it works in.

Subtrees of the assembly tree are independent, so the threads take some each. The fronts above them
are few and large, and come last. This is the mapping of Geist and Ng.
"""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, offsets, ranges
from pymhd.linalg.direct.dissection import ROOT, Fronts

BALANCED = 1.1  # the most work of a thread, over the mean
MOST_SPLITS = 16  # of the heaviest subtree, for each thread


class Shares(NamedTuple):
    """Lists of fronts, each with the children before their parents."""

    of_threads: list[Array]
    top: Array


def shares(fronts: Fronts, threads: int) -> Shares:
    """Return the fronts of each thread, and those that are left for all of them together."""
    everything = np.arange(len(fronts.parents))
    if threads == 1:
        return Shares([], everything)
    firsts = _first_descendants(fronts.parents)
    totals = offsets(fronts.work.astype(np.int64))
    work = totals[1:] - totals[firsts]  # of each front's subtree

    roots = np.flatnonzero(fronts.parents == ROOT)
    for _ in range(MOST_SPLITS * threads):
        heaviest = roots[work[roots].argmax()]
        loads = np.bincount(_dealt(work[roots], threads), work[roots], threads)
        children = np.flatnonzero(fronts.parents == heaviest)
        if loads.max() <= BALANCED * loads.mean() or not len(children):
            break
        roots = np.union1d(roots[roots != heaviest], children)

    owners = _dealt(work[roots], threads)
    of_threads = []
    for thread in np.unique(owners):
        own = roots[owners == thread]
        of_threads.append(ranges(firsts[own], own + 1 - firsts[own]))
    return Shares(of_threads, np.setdiff1d(everything, np.concatenate(of_threads)))


def _first_descendants(parents: Array) -> Array:
    """A front's subtree is the run of fronts from this one to itself."""
    firsts = np.arange(len(parents))
    children = np.flatnonzero(parents != ROOT)
    np.minimum.at(firsts, parents[children], children)
    while (firsts[firsts] != firsts).any():
        firsts = firsts[firsts]
    return firsts


def _dealt(work: Array, threads: int) -> Array:
    """Give each subtree, the heaviest first, to the thread with the least work so far."""
    owners = np.empty(len(work), dtype=np.int64)
    loads = np.zeros(threads)
    for subtree in np.argsort(-work, kind="stable"):
        owners[subtree] = loads.argmin()
        loads[owners[subtree]] += work[subtree]
    return owners


def stack_places(fronts: Fronts, lists: list[Array]) -> tuple[Array, int]:
    """Return where each front's Schur complement waits for its parent, and the room for all.

    Each list has a stack of its own, on which a front takes the place of its children.
    """
    sizes = fronts.borders.sizes**2
    places = np.empty(len(sizes), dtype=np.int64)
    room = 0
    for own in lists:
        freed = np.bincount(fronts.parents[own] + 1, sizes[own], len(sizes) + 1)[1:]  # 0 is ROOT's
        heights = np.cumsum(sizes[own] - freed[own]).astype(np.int64)
        places[own] = room + heights - sizes[own]
        room += int(heights.max(initial=0))
    return places, room
