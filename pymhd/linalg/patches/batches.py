"""Identical patches, which have the very same rows, in batches that are relaxed at once.

Each patch of a batch takes one lane of the processor's vectors. So the rows and the factors are
read once for all of them, and no lane is wasted on a small node.
"""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, Lists, offsets, ranges, segment_sums
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.hashes import Classes, classes, scrambled
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches.fill import OUTSIDE, PatchPlan
from pymhd.linalg.sparse.pattern import Pattern

BATCH_SIZE = 16 if simd.HAS_WIDE_VECTORS else 8  # of a full batch: two of the processor's vectors
BATCH_COST = 5  # in visits to a single patch; a smaller batch is not formed

# In `Batches.of`, for a patch that is not in the first lane of a batch:
SINGLE = -1
LATER_LANE = -2


class Batches(NamedTuple):
    """A batch is relaxed in place of the patch in its first lane. Its patches do not overlap.

    The stencil of a patch is all that its rows read, and begins with its own unknowns.
    """

    of: Array  # for each patch, the batch in whose first lane it is
    counts: Array  # of the patches in each batch
    slot_lists: Array  # which list of `slots` each batch has
    representatives: Array  # for each of those lists, the patch whose rows and factors serve
    slots: Lists  # for each column of each node in turn, its place in the stencil
    stencils: Lists  # (unknown, lane) for each batch; spare lanes repeat the first
    longest: int  # the most unknowns in a stencil


def identical_patches(plan: PatchPlan, pattern: Pattern) -> Classes:
    """Return the sets of equivalent patches that share the values of all their rows."""
    hashes = np.arange(len(plan.classes), dtype=np.uint64)
    if not pattern.has_own_block.all():
        bounds = threads.balanced(plan.nodes.starts)
        threads.over(bounds, _hashes, plan, pattern.value_starts, hashes)
    return classes(hashes)


def form_batches(
    plan: PatchPlan, pattern: Pattern, identical: Classes, bounds: list[int]
) -> Batches:
    """Return the batches of patches. None reaches across one of the `bounds`."""
    members = _members(plan.nodes, identical.of, bounds, len(pattern.node_starts))
    first_lanes = members.items[members.starts[:-1]]
    of = np.full(len(identical.of), SINGLE, dtype=np.int32)
    of[members.items] = LATER_LANE
    of[first_lanes] = np.arange(len(first_lanes))

    used, lists = np.unique(identical.of[first_lanes], return_inverse=True)
    representatives = identical.representatives[used].astype(np.int64)
    patches = plan.nodes.take(representatives)
    slot_starts = offsets(segment_sums(pattern.lengths[patches.items], patches.starts))
    slots = Lists(slot_starts, np.empty(slot_starts[-1], dtype=np.uint32))
    lengths = _number_slots(pattern, patches, slots)

    starts = offsets(BATCH_SIZE * lengths[lists])
    stencils = Lists(starts, np.empty(starts[-1], dtype=np.uint32))
    longest = int(lengths.max(initial=0))
    batches = Batches(of, members.sizes, lists, representatives, slots, stencils, longest)
    threads.over(threads.balanced(starts), _fill_stencils, pattern, plan.nodes, members, batches)
    return batches


def no_batches(patches: int) -> Batches:
    """Return what leaves each of so many patches single."""
    nothing = np.empty(0, dtype=np.int64)
    no_lists = Lists(nothing, np.empty(0, dtype=np.uint32))
    return Batches(
        np.full(patches, SINGLE, np.int32), nothing, nothing, nothing, no_lists, no_lists, 0
    )


def _members(patches: Lists, identical: Array, bounds: list[int], nodes: int) -> Lists:
    """Return the patches of each batch, with the batches in the order of their first lanes."""
    parts = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    sets = parts * len(identical) + identical
    order = np.argsort(sets, kind="stable")
    colours = _colours(patches, order, sets, nodes)
    order = order[colours[order] != 0]
    order = order[np.lexsort((colours[order], sets[order]))]

    # Cut each run of one set and one colour into batches.
    is_first = (np.diff(sets[order], prepend=-1) != 0) | (np.diff(colours[order], prepend=0) != 0)
    runs = np.append(np.flatnonzero(is_first), len(order))
    within_run = ranges(np.zeros_like(runs[1:]), np.diff(runs))
    every = Lists(np.append(np.flatnonzero(within_run % BATCH_SIZE == 0), len(order)), order)
    kept = np.flatnonzero(every.sizes >= BATCH_COST)
    return every.take(kept[np.argsort(order[every.starts[kept]])])


@kernel
def _hashes(plan: PatchPlan, value_starts: Array, hashes: Array, start: int, stop: int) -> None:
    starts, nodes = plan.nodes
    for patch in range(start, stop):
        digest = np.uint64(plan.classes[patch])
        for k in range(starts[patch], starts[patch + 1]):
            block = simd.item(value_starts, simd.item(nodes, k))
            digest = scrambled(digest) + np.uint64(block)
        hashes[patch] = digest


@kernel
def _colours(patches: Lists, order: Array, sets: Array, nodes: int) -> Array:
    """Return a bit for each patch that none of its set has, if the two overlap; or else zero."""
    colours = np.zeros(len(sets), dtype=np.int64)
    taken = np.zeros(nodes, dtype=np.int64)  # the colours of the patches that hold each node
    taken_in = np.zeros(nodes, dtype=np.int64)  # the set for which that holds
    for patch in order:
        own = patches.items[patches.starts[patch] : patches.starts[patch + 1]]
        near = 0
        for node in own:
            taken[node] *= taken_in[node] == sets[patch]
            taken_in[node] = sets[patch]
            near |= taken[node]
        colours[patch] = ~near & (near + 1)  # its lowest free bit
        for node in own:
            taken[node] |= colours[patch]
    return colours


@kernel
def _number_slots(pattern: Pattern, patches: Lists, slots: Lists) -> Array:
    """Fill in the slots of each patch, and return the lengths of their stencils."""
    node_starts, column_starts, columns, _, _, width = pattern
    lengths = np.zeros(len(patches.starts) - 1, dtype=np.int64)
    slot_of = np.full(node_starts[-1], OUTSIDE, dtype=np.int32)
    for patch in range(len(lengths)):
        own = patches.items[patches.starts[patch] : patches.starts[patch + 1]]
        for node in own:
            for unknown in range(node_starts[node], node_starts[node + 1]):
                slot_of[unknown] = lengths[patch]
                lengths[patch] += 1
        at = slots.starts[patch]
        for node in own:
            for k in range(column_starts[node], column_starts[node + 1]):
                for column in range(columns[k], columns[k] + width):
                    if slot_of[column] == OUTSIDE:
                        slot_of[column] = lengths[patch]
                        lengths[patch] += 1
                    slots.items[at] = slot_of[column]
                    at += 1
        for node in own:
            for k in range(column_starts[node], column_starts[node + 1]):
                for column in range(columns[k], columns[k] + width):
                    slot_of[column] = OUTSIDE
    return lengths


@kernel
def _fill_stencils(
    pattern: Pattern, patches: Lists, members: Lists, batches: Batches, start: int, stop: int
) -> None:
    """Identical patches list their columns alike, so a slot's first use places it in every lane."""
    _, column_starts, columns, _, _, width = pattern
    slots = batches.slots
    stencils = batches.stencils
    found = np.zeros(batches.longest, dtype=np.int64)  # the last batch to fill a slot, plus one
    first_columns = np.zeros(BATCH_SIZE, dtype=np.int64)
    for number in range(start, stop):
        at = slots.starts[batches.slot_lists[number]]
        own = members.items[members.starts[number] : members.starts[number + 1]]
        for i in range(patches.starts[own[0] + 1] - patches.starts[own[0]]):
            for lane in range(BATCH_SIZE):
                patch = own[lane if lane < len(own) else 0]
                first_columns[lane] = column_starts[patches.items[patches.starts[patch] + i]]
            node = patches.items[patches.starts[own[0]] + i]
            for k in range(column_starts[node + 1] - column_starts[node]):
                for j in range(width):
                    slot = simd.item(slots.items, at)
                    at += 1
                    if found[slot] != number + 1:
                        found[slot] = number + 1
                        for lane in range(BATCH_SIZE):
                            entry = np.uint64(stencils.starts[number] + BATCH_SIZE * slot + lane)
                            stencils.items[entry] = simd.item(columns, first_columns[lane] + k) + j
