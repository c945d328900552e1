"""The symbolic factorisation of patches: which entries their LU factors have.

Patches are equivalent if their matrices have one pattern and come from cells of the same shapes.
The work is done once for each equivalence class, and serves every matrix with that pattern.
"""

from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array, Lists, offsets, segment_sums
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined, kernel, subroutine
from pymhd.linalg.compiler.simd import STRIP
from pymhd.linalg.hashes import Classes, classes, scrambled
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches.strip_lu import Fill
from pymhd.linalg.sparse.pattern import Pattern

OUTSIDE = -1  # the place of an unknown that is not in the patch
LARGEST_PATCH = 2**16  # unknowns, whose places are stored in 16 bits
# For the thread partition: the operations for each node and for each unknown of a patch.
NODE_WORK = 100
UNKNOWN_WORK = 200


class PatchPlan(NamedTuple):
    """Patches in the order of their elimination, and the pattern of their factors."""

    nodes: Lists  # of each patch
    unknowns: Lists  # of each patch
    classes: Array  # the equivalence class of each patch
    first_strips: Array  # the number of each class's first strip
    fill: Fill
    panel_sizes: Array  # the entries in each class's panels, with their padding
    largest: int  # the most unknowns in a patch

    def describe(self) -> str:
        return f"{len(self.nodes.sizes):,} patches of up to {self.largest:,} unknowns"


class StripSizes(NamedTuple):
    """The length of each strip's list in `Fill.lower` and in `Fill.upper`."""

    first_strips: Array  # the number of each patch's first strip
    lower: Array
    upper: Array


def plan_patches(patches: Lists, pattern: Pattern, node_shapes: Array | None = None) -> PatchPlan:
    """Return the plan for patches given as lists of nodes, which are eliminated in that order.

    `node_shapes` are hashes that tell apart patches with the same pattern.
    """
    unknowns = _unknowns(patches, pattern)
    largest = int(unknowns.sizes.max(initial=0))
    if largest > LARGEST_PATCH:
        raise InputError(
            f"too many cells meet at one vertex: its patch has {largest:,} unknowns, "
            f"and the limit is {LARGEST_PATCH:,}"
        )
    equivalent = _patch_classes(patches, pattern, node_shapes)
    representatives = patches.take(equivalent.representatives)
    fill, first_strips, panel_sizes = _fill_of(representatives, pattern, largest)
    return PatchPlan(patches, unknowns, equivalent.of, first_strips, fill, panel_sizes, largest)


def _patch_classes(patches: Lists, pattern: Pattern, node_shapes: Array | None) -> Classes:
    """Return the equivalence classes of patches, which are given as lists of nodes."""
    if node_shapes is None:
        node_shapes = np.zeros(len(pattern.node_starts) - 1, dtype=np.uint64)
    bounds = threads.balanced(patches.starts, NODE_WORK)
    return classes(np.concatenate(threads.over(bounds, _hashes, pattern, patches, node_shapes)))


@kernel
def _hashes(pattern: Pattern, patches: Lists, node_shapes: Array, start: int, stop: int) -> Array:
    """Of the shape and size of each node in turn, and the places of those that it is coupled to."""
    node_starts, column_starts, columns, _, _, _ = pattern
    hashes = np.zeros(stop - start, dtype=np.uint64)
    marks = np.zeros(node_starts[-1], dtype=np.uint64)  # of a node's place, at its first unknown
    for patch in range(start, stop):
        nodes = patches.items[patches.starts[patch] : patches.starts[patch + 1]]
        for i in range(len(nodes)):
            marks[node_starts[nodes[i]]] = scrambled(i)
        digest = np.uint64(0)
        for node in nodes:
            digest += node_shapes[node] + np.uint64(node_starts[node + 1] - node_starts[node])
            for k in range(column_starts[node], column_starts[node + 1]):
                digest += simd.item(marks, simd.item(columns, k))
            digest = scrambled(digest)
        hashes[patch - start] = digest
        for node in nodes:
            marks[node_starts[node]] = 0
    return hashes


def _fill_of(patches: Lists, pattern: Pattern, largest: int) -> tuple[Fill, Array, Array]:
    """Return the fill of some patches, their first strips, and the sizes of their panels."""
    unknowns = _unknowns(patches, pattern)
    first_strips = offsets((unknowns.sizes + STRIP - 1) // STRIP)
    sizes = StripSizes(first_strips, *np.zeros((2, first_strips[-1]), dtype=np.int64))
    bounds = threads.balanced(unknowns.starts, UNKNOWN_WORK)
    parts = threads.over(bounds, _find_fill, pattern, patches, unknowns, largest, sizes)
    lower, upper = map(np.concatenate, zip(*parts, strict=True))
    fill = Fill(offsets(sizes.lower), lower, offsets(sizes.upper), upper)
    return fill, first_strips, _entries(unknowns.sizes, sizes) + simd.PADDING


def _unknowns(patches: Lists, pattern: Pattern) -> Lists:
    """Return the unknowns of each patch, node by node."""
    node_sizes = np.diff(pattern.node_starts)[patches.items]
    unknowns = Lists(offsets(node_sizes)[patches.starts], np.empty(node_sizes.sum(), np.uint32))
    bounds = threads.balanced(unknowns.starts)
    threads.over(bounds, _list_unknowns, patches, pattern.node_starts, unknowns)
    return unknowns


@kernel
def _list_unknowns(
    patches: Lists, node_starts: Array, unknowns: Lists, start: int, stop: int
) -> None:
    at = unknowns.starts[start]
    for node in patches.items[patches.starts[start] : patches.starts[stop]]:
        for unknown in range(node_starts[node], node_starts[node + 1]):
            unknowns.items[at] = unknown
            at += 1


def _entries(patch_sizes: Array, sizes: StripSizes) -> Array:
    """Return the number of entries in each patch's lower and upper panels."""
    heights = np.full(len(sizes.upper), STRIP)
    last_strips = sizes.first_strips[1:] - 1
    heights[last_strips] = (patch_sizes - 1) % STRIP + 1
    columns = STRIP * sizes.lower + sizes.upper - heights  # the diagonal block is stored apart
    return segment_sums(heights * columns, sizes.first_strips)


@kernel
def _find_fill(
    pattern: Pattern,
    patches: Lists,
    unknowns: Lists,
    largest: int,
    sizes: StripSizes,
    start: int,
    stop: int,
) -> tuple[Array, Array]:
    """Return `Fill.lower` and `Fill.upper` for the patches from `start` to `stop`; set `sizes`.

    A strip has the columns of its own rows, and those of the upper panel of each earlier strip that
    it is coupled to.
    """
    first_strips, lower_sizes, upper_sizes = sizes
    place_of = np.full(pattern.node_starts[-1], OUTSIDE, dtype=np.int32)
    # A byte for each column of the present strip, so that one word tests a block of them.
    marked = np.zeros((largest + 2 * STRIP) & -STRIP, dtype=np.uint8)
    marked_blocks = marked.view(np.uint64)
    # For each strip of the patch, the range in `upper` of the columns that it fills in later ones.
    spans = np.empty((largest // STRIP + 1, 2), dtype=np.int64)
    lower = np.empty(0, dtype=np.uint16)
    upper = np.empty(0, dtype=np.uint16)
    lower_end = upper_end = 0
    for patch in range(start, stop):
        own = unknowns.items[unknowns.starts[patch] : unknowns.starts[patch + 1]]
        for i in range(len(own)):
            place_of[own[i]] = i
        member = patches.starts[patch]
        for top in range(0, len(own), STRIP):
            if upper_end + len(own) >= len(upper):
                upper = _enlarged(upper, upper_end, len(own) + 1)
            if lower_end + len(own) >= len(lower):
                lower = _enlarged(lower, lower_end, len(own) + 1)
            present = top // STRIP
            strip = first_strips[patch] + present
            bottom = min(top + STRIP, len(own))
            member, leftmost, end = _mark_rows(
                pattern, patches.items, member, place_of, top, bottom, marked
            )

            # The lower panel: the marked blocks left of the diagonal, each of which brings fill.
            for earlier in range(leftmost // STRIP, present):
                if marked_blocks[earlier]:
                    end = max(end, _mark_fill(upper, spans, earlier, top, bottom, marked))
                    marked_blocks[earlier] = 0
                    lower[lower_end] = STRIP * earlier
                    lower_end += 1
                    lower_sizes[strip] += 1

            # The whole diagonal block, and the marked columns to its right.
            first = upper_end
            for column in range(top, end):
                upper[np.uint64(upper_end)] = column
                upper_end += column < bottom or marked[np.uint64(column)] != 0
                marked[np.uint64(column)] = 0
            upper_sizes[strip] = upper_end - first
            spans[present, 0] = first + STRIP
            spans[present, 1] = upper_end
        for i in range(len(own)):
            place_of[own[i]] = OUTSIDE
    return lower[:lower_end], upper[:upper_end]


@inlined
def _mark_rows(
    pattern: Pattern,
    nodes: Array,
    member: int,
    place_of: Array,
    top: int,
    bottom: int,
    marked: Array,
) -> tuple[int, int, int]:
    """Mark the columns of the rows from `top` to `bottom`, which begin in nodes[member].

    Return the member with which the next strip begins, and the range of the marked columns.
    """
    leftmost = top
    end = bottom
    row = top
    while row < bottom:
        node = nodes[member]
        for k in range(pattern.column_starts[node], pattern.column_starts[node + 1]):
            column = place_of[simd.item(pattern.columns, k)]
            if column != OUTSIDE:
                for j in range(pattern.width):
                    marked[np.uint64(column + j)] = 1
                leftmost = min(leftmost, column)
                end = max(end, column + pattern.width)
        row = place_of[pattern.node_starts[node + 1] - 1] + 1
        member += row <= bottom  # otherwise the node goes on in the next strip
    return member, leftmost, end


@inlined
def _mark_fill(
    upper: Array, spans: Array, earlier: int, top: int, bottom: int, marked: Array
) -> int:
    """Mark the fill that an earlier strip causes in rows `top` to `bottom`, and return its end.

    If that fill reaches the present diagonal block, later strips get the rest of it through the
    present strip. The earlier one's span is then cut short: Eisenstat and Liu's symmetric pruning.
    """
    column = 0
    for k in range(spans[earlier, 0], spans[earlier, 1]):
        column = simd.item(upper, k)
        marked[column] = 1
        if top <= column < bottom:
            spans[earlier, 1] = k + 1
    return column + 1


@subroutine
def _enlarged(items: Array, used: int, more: int) -> Array:
    """Return a copy of items[:used], with room for as many again and `more`."""
    larger = np.empty(2 * used + more, dtype=np.uint16)
    for i in range(used):
        larger[i] = items[i]
    return larger
