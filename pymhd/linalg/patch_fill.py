"""The symbolic factorisation of patches: which entries their factors have. It serves every matrix with one pattern."""

from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg import simd, threads
from pymhd.linalg.arrays import Array, Lists, offsets, ranges
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.pattern import Pattern
from pymhd.linalg.strip_lu import Fill

LARGEST_PATCH = 2**16  # unknowns, whose places are stored in 16 bits
OUTSIDE = -1


class PatchPlan(NamedTuple):
    """Patches with their unknowns in the order of elimination, and the shape of their factors."""

    nodes: Lists
    unknowns: Lists
    first_strips: Array
    fill: Fill
    value_starts: Array  # where each patch's factors begin
    largest: int  # the most unknowns in a patch


def plan_patches(patches: Lists, pattern: Pattern) -> PatchPlan:
    """For patches given as lists of nodes, which are eliminated in that order."""
    node_sizes = np.diff(pattern.node_starts)[patches.items]
    unknowns = Lists(
        offsets(node_sizes)[patches.starts],
        ranges(pattern.node_starts[patches.items], node_sizes).astype(np.uint32),
    )
    sizes = unknowns.sizes
    largest = int(sizes.max(initial=0))
    if largest > LARGEST_PATCH:
        raise InputError(
            f"too many cells meet at one vertex: its patch has {largest:,} unknowns, "
            f"and the limit is {LARGEST_PATCH:,}"
        )
    first_strips = offsets((sizes + 7) // 8)
    lower_sizes, upper_sizes = np.zeros((2, first_strips[-1]), dtype=np.int64)
    parts = threads.over(
        threads.balanced(200 * unknowns.starts),
        _find_fill,
        pattern,
        patches,
        unknowns,
        largest,
        first_strips,
        lower_sizes,
        upper_sizes,
    )
    lower, upper = map(np.concatenate, zip(*parts, strict=True))

    heights = np.full(first_strips[-1], 8)
    heights[first_strips[1:] - 1] = (sizes - 1) % 8 + 1
    entries = np.diff(offsets(heights * (8 * lower_sizes + upper_sizes - heights))[first_strips])
    fill = Fill(offsets(lower_sizes), lower, offsets(upper_sizes), upper)
    return PatchPlan(
        patches, unknowns, first_strips, fill, offsets(entries + simd.PADDING), largest
    )


@kernel
def _find_fill(
    pattern: Pattern,
    patches: Lists,
    unknowns: Lists,
    largest: int,
    first_strips: Array,
    lower_sizes: Array,
    upper_sizes: Array,
    start: int,
    stop: int,
) -> tuple[Array, Array]:
    """The lists of these patches' strips, and their sizes in place.

    A strip has the columns of its own rows, and those of the upper piece of each earlier strip that it meets.
    """
    place_of = np.full(pattern.node_starts[-1], OUTSIDE, dtype=np.int32)
    marked = np.zeros(largest + 16 & -8, dtype=np.uint8)
    marked_blocks = marked.view(np.uint64)
    spans = np.empty(
        (largest // 8 + 1, 2), dtype=np.int64
    )  # in `upper`, of what each strip of the patch passes on
    lower = np.empty(0, dtype=np.uint16)
    upper = np.empty(0, dtype=np.uint16)
    lower_end = upper_end = 0
    for patch in range(start, stop):
        own = unknowns.items[unknowns.starts[patch] : unknowns.starts[patch + 1]]
        for i in range(len(own)):
            place_of[own[i]] = i
        member = patches.starts[patch]
        for top in range(0, len(own), 8):
            if upper_end + len(own) >= len(upper):
                upper = _enlarged(upper, upper_end, len(own) + 1)
            if lower_end + len(own) >= len(lower):
                lower = _enlarged(lower, lower_end, len(own) + 1)
            strip = first_strips[patch] + top // 8
            bottom = min(top + 8, len(own))
            member, leftmost, end = _mark_rows(
                pattern, patches.items, member, place_of, top, bottom, marked
            )
            for earlier in range(leftmost // 8, top // 8):
                if marked_blocks[earlier]:
                    end = max(end, _mark_fill(upper, spans, earlier, top, bottom, marked))
                    marked_blocks[earlier] = 0
                    lower[lower_end] = 8 * earlier
                    lower_end += 1
                    lower_sizes[strip] += 1

            first = upper_end
            for column in range(top, end):
                upper[np.uint64(upper_end)] = column
                upper_end += column < bottom or marked[np.uint64(column)] != 0
                marked[np.uint64(column)] = 0
            upper_sizes[strip] = upper_end - first
            spans[top // 8, 0] = first + 8
            spans[top // 8, 1] = upper_end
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
    """Mark the columns of a strip's own rows, the first of which belongs to nodes[member].

    Return the member with which the next strip begins, and the range of the columns.
    """
    leftmost, end = top, bottom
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
        member += row <= bottom
    return member, leftmost, end


@inlined
def _mark_fill(
    upper: Array, spans: Array, earlier: int, top: int, bottom: int, marked: Array
) -> int:
    """Mark the columns that an earlier strip passes on to the one from `top` to `bottom`, and return their end.

    If they include some of that strip's own, later strips will get the rest from it: Eisenstat and Liu's pruning.
    """
    column = 0
    for k in range(spans[earlier, 0], spans[earlier, 1]):
        column = simd.item(upper, k)
        marked[column] = 1
        if top <= column < bottom:
            spans[earlier, 1] = k + 1
    return column + 1


@kernel
def _enlarged(items: Array, used: int, more: int) -> Array:
    larger = np.empty(2 * used + more, dtype=np.uint16)
    for i in range(used):
        larger[i] = items[i]
    return larger
