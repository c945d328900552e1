"""Twin patches, which have the very same rows, in bundles that are relaxed at once.

Each member of a bundle takes one lane of the processor's vectors. So the rows and the factors are
read once for all of them, and no lane is wasted on a small node.
"""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, Lists, offsets, ranges, segment_sums
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.hashes import Classes, classes, scrambled
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches.fill import PatchPlan
from pymhd.linalg.patches.kinds import OUTSIDE
from pymhd.linalg.sparse.pattern import Pattern

MEMBERS = 16 if simd.HAS_WIDE_VECTORS else 8  # of a full bundle: two of the processor's vectors
BUNDLE_COST = 5  # in visits to a single patch; fewer twins than this stay single

# In `Bundles.of`, for a patch that leads no bundle:
SINGLE = -1
FOLLOWER = -2


class Bundles(NamedTuple):
    """A bundle takes the turn of its first member. Members do not overlap.

    The stencil of a patch is all that its rows read, and begins with its own unknowns.
    """

    of: Array  # the bundle that each patch leads
    counts: Array  # of each one's members
    twins: Array  # which list of `slots` each one has
    slots: Lists  # for each column of each node in turn, its place in the stencil
    stencils: Lists  # (unknown, member) for each bundle; the first member fills the spare lanes
    longest: int  # the most unknowns in a stencil


def find_twins(plan: PatchPlan, pattern: Pattern) -> Classes:
    """Return the sets of patches that are of one kind and share the values of all their rows."""
    hashes = np.arange(len(plan.kinds), dtype=np.uint64)
    if not pattern.has_own_block.all():
        bounds = threads.balanced(plan.nodes.starts)
        threads.over(bounds, _hashes, plan, pattern.value_starts, hashes)
    return classes(hashes)


def bundle(plan: PatchPlan, pattern: Pattern, twins: Classes, bounds: list[int]) -> Bundles:
    """Return the bundles of patches. None reaches across one of the `bounds`."""
    members = _members(plan.nodes, twins.of, bounds, len(pattern.node_starts))
    leaders = members.items[members.starts[:-1]]
    of = np.full(len(twins.of), SINGLE, dtype=np.int32)
    of[members.items] = FOLLOWER
    of[leaders] = np.arange(len(leaders))

    used, lists = np.unique(twins.of[leaders], return_inverse=True)
    examples = plan.nodes.take(twins.examples[used])
    slot_starts = offsets(segment_sums(pattern.lengths[examples.items], examples.starts))
    slots = Lists(slot_starts, np.empty(slot_starts[-1], dtype=np.uint32))
    lengths = _number_slots(pattern, examples, slots)

    starts = offsets(MEMBERS * lengths[lists])
    stencils = Lists(starts, np.empty(starts[-1], dtype=np.uint32))
    longest = int(lengths.max(initial=0))
    bundles = Bundles(of, members.sizes, lists, slots, stencils, longest)
    threads.over(threads.balanced(starts), _fill_stencils, pattern, plan.nodes, members, bundles)
    return bundles


def no_bundles(patches: int) -> Bundles:
    """Return what leaves each of so many patches single."""
    nothing = np.empty(0, dtype=np.int64)
    no_lists = Lists(nothing, np.empty(0, dtype=np.uint32))
    return Bundles(np.full(patches, SINGLE, np.int32), nothing, nothing, no_lists, no_lists, 0)


def _members(patches: Lists, twins: Array, bounds: list[int], nodes: int) -> Lists:
    """Return the members of each bundle, with the bundles in the order of their leaders."""
    parts = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    sets = parts * len(twins) + twins
    order = np.argsort(sets, kind="stable")
    colours = _colours(patches, order, sets, nodes)
    order = order[colours[order] != 0]
    order = order[np.lexsort((colours[order], sets[order]))]

    # Cut each run of one set and one colour into bundles.
    is_first = (np.diff(sets[order], prepend=-1) != 0) | (np.diff(colours[order], prepend=0) != 0)
    runs = np.append(np.flatnonzero(is_first), len(order))
    within_run = ranges(np.zeros_like(runs[1:]), np.diff(runs))
    every = Lists(np.append(np.flatnonzero(within_run % MEMBERS == 0), len(order)), order)
    kept = np.flatnonzero(every.sizes >= BUNDLE_COST)
    return every.take(kept[np.argsort(order[every.starts[kept]])])


@kernel
def _hashes(plan: PatchPlan, value_starts: Array, hashes: Array, start: int, stop: int) -> None:
    starts, nodes = plan.nodes
    for patch in range(start, stop):
        fingerprint = np.uint64(plan.kinds[patch])
        for k in range(starts[patch], starts[patch + 1]):
            block = simd.item(value_starts, simd.item(nodes, k))
            fingerprint = scrambled(fingerprint) + np.uint64(block)
        hashes[patch] = fingerprint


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
    pattern: Pattern, patches: Lists, members: Lists, bundles: Bundles, start: int, stop: int
) -> None:
    """Twins list their columns alike. So the first use of a slot says where each finds its own."""
    _, column_starts, columns, _, _, width = pattern
    slots = bundles.slots
    stencils = bundles.stencils
    found = np.zeros(bundles.longest, dtype=np.int64)  # the last bundle to fill a slot, plus one
    first_columns = np.zeros(MEMBERS, dtype=np.int64)
    for number in range(start, stop):
        at = slots.starts[bundles.twins[number]]
        own = members.items[members.starts[number] : members.starts[number + 1]]
        for i in range(patches.starts[own[0] + 1] - patches.starts[own[0]]):
            for lane in range(MEMBERS):
                patch = own[lane if lane < len(own) else 0]
                first_columns[lane] = column_starts[patches.items[patches.starts[patch] + i]]
            node = patches.items[patches.starts[own[0]] + i]
            for k in range(column_starts[node + 1] - column_starts[node]):
                for j in range(width):
                    slot = simd.item(slots.items, at)
                    at += 1
                    if found[slot] != number + 1:
                        found[slot] = number + 1
                        for lane in range(MEMBERS):
                            entry = np.uint64(stencils.starts[number] + MEMBERS * slot + lane)
                            stencils.items[entry] = simd.item(columns, first_columns[lane] + k) + j
