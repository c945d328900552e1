"""The numerical LU factorisation of a matrix on each of many patches.

On a fine mesh, equivalent patches have nearly the same matrix. So a patch reuses the last factors
of its class, if they contract an error on it fast enough. That saves the factorisation and its
memory, and a sweep finds the factors in the cache.
"""

from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array, aligned_zeros, offsets
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.compiler.simd import STRIP
from pymhd.linalg.hashes import Classes, scrambled
from pymhd.linalg.memory import GIB, LARGE, available_bytes
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches import strip_lu
from pymhd.linalg.patches.fill import OUTSIDE, PatchPlan
from pymhd.linalg.patches.strip_lu import BLOCK, Place, Workspace
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.pattern import Storage
from pymhd.linalg.sparse.product import node_product

ENTRY_WORK = 8  # operations for each entry of the factors, for the thread partition
POWER_STEPS = 3  # of a contraction estimate
NO_PATCH = -1


class PatchFactors(NamedTuple):
    """The factors as `strip_lu` stores them. Several patches may point to the same ones."""

    plan: PatchPlan
    inverses: Array  # of the diagonal blocks
    panels: Array  # the lower and upper panels
    inverses_at: Array  # where each patch's begin
    panels_at: Array

    @property
    def owners(self) -> Array:
        """The patches that were factorised."""
        return np.unique(self.panels_at, return_index=True)[1]

    @property
    def nbytes(self) -> int:
        """The memory that a solve on every patch reads."""
        plan = self.plan
        classes = plan.classes[self.owners]
        inverses = self.inverses.itemsize * BLOCK * np.diff(plan.first_strips)[classes].sum()
        panels = self.panels.itemsize * plan.panel_sizes[classes].sum()
        indices = sum(array.nbytes for array in (plan.unknowns.items, *plan.fill))
        return int(inverses + panels + indices)


class ContractionEstimate(NamedTuple):
    """The work space of `_contraction`, and the most that it may find."""

    error: Array  # for all unknowns, and zero between estimates
    correction: Array  # for those of a patch, and padded
    tolerance: float


class Offsets(NamedTuple):
    """A place in the storage of the factors."""

    inverses_at: int
    panels_at: int


def factorise_patches(
    matrix: Matrix, plan: PatchPlan, identical: Classes, dtype: type, tolerance: float = 0.0
) -> PatchFactors:
    """Return the factors, computed in double precision, with their panels stored in `dtype`.

    Identical patches have the same ones. Others reuse factors that contract by the `tolerance`.
    """
    # There is room for all of them if that fits, but only the pages that are written take memory.
    patches = identical.representatives
    classes = plan.classes[patches]
    inverse_starts = offsets(BLOCK * np.diff(plan.first_strips)[classes])
    panel_starts = offsets(plan.panel_sizes[classes])
    bounds = threads.balanced(panel_starts, ENTRY_WORK)
    most = np.float64().itemsize * inverse_starts[-1] + dtype().itemsize * panel_starts[-1]
    ranks = matrix.rows.ranks
    neighbours = ranks.on_this_machine
    share = min(available_bytes() / neighbours / most, 1.0) if most > LARGE else 1.0

    def offsets_of(patch: int) -> Offsets:
        inverses_at = BLOCK * int(share * inverse_starts[patch] / BLOCK)
        return Offsets(inverses_at, int(share * panel_starts[patch]))

    end = offsets_of(len(patches))
    factors = PatchFactors(
        plan=plan,
        inverses=aligned_zeros(end.inverses_at, np.float64),
        panels=aligned_zeros(end.panels_at, dtype),
        inverses_at=np.empty(len(plan.classes), dtype=np.int64),
        panels_at=np.empty(len(plan.classes), dtype=np.int64),
    )
    upper_columns = np.diff(plan.fill.upper_starts[plan.first_strips])  # of each class
    widest = int(upper_columns.max(initial=0))

    def factorise(start: int, stop: int) -> bool:
        work = Workspace(
            rows=aligned_zeros(STRIP * (plan.largest + 1), np.float64),
            uppers=aligned_zeros(STRIP * widest, np.float64),
        )
        error = np.zeros(matrix.shape[1])
        estimate = ContractionEstimate(error, np.zeros(plan.largest + simd.PADDING), tolerance)
        room = offsets_of(start), offsets_of(stop)
        part = patches[start:stop]
        return _reuse_or_factorise(matrix.storage, factors, work, estimate, room, part)

    with ranks.agreeing():
        if not all(threads.over(bounds, factorise)):
            raise InputError(
                f"the patches need up to {most / GIB:.3g} GiB of memory, but "
                f"{share * most / GIB:.3g} GiB are available; use fewer cells or levels"
            )
    first = patches[identical.of]
    return factors._replace(
        inverses_at=factors.inverses_at[first], panels_at=factors.panels_at[first]
    )


@kernel
def _reuse_or_factorise(
    matrix: Storage,
    factors: PatchFactors,
    work: Workspace,
    estimate: ContractionEstimate,
    room: tuple[Offsets, Offsets],
    patches: Array,
) -> bool:
    """Find factors for some patches. Return whether the room was enough."""
    plan = factors.plan
    inverses_end, panels_end = room[0]
    latest = np.full(len(plan.panel_sizes), NO_PATCH)  # the last factorised patch of each class
    place_of = np.full(matrix.pattern.node_starts[-1], OUTSIDE, dtype=np.int32)
    for patch in patches:
        its_class = plan.classes[patch]
        if estimate.tolerance and latest[its_class] != NO_PATCH:
            factors.inverses_at[patch] = factors.inverses_at[latest[its_class]]
            factors.panels_at[patch] = factors.panels_at[latest[its_class]]
            if _contraction(matrix, factors, patch, estimate) <= estimate.tolerance:
                continue
        factors.inverses_at[patch] = inverses_end
        factors.panels_at[patch] = panels_end
        inverses_end += BLOCK * (plan.first_strips[its_class + 1] - plan.first_strips[its_class])
        panels_end += plan.panel_sizes[its_class]
        if inverses_end > room[1].inverses_at or panels_end > room[1].panels_at:
            return False
        _factorise(matrix, factors, patch, work, place_of)
        latest[its_class] = patch
    return True


@inlined
def place_of_factors(factors: PatchFactors, patch: int) -> Place:
    first_strip = simd.item(factors.plan.first_strips, simd.item(factors.plan.classes, patch))
    inverses_at = simd.item(factors.inverses_at, patch)
    return Place(first_strip, inverses_at, simd.item(factors.panels_at, patch))


@inlined
def _contraction(
    matrix: Storage, factors: PatchFactors, patch: int, estimate: ContractionEstimate
) -> float:
    """Estimate the spectral radius of I − M⁻¹A, for a patch's matrix A and its factors M.

    This is the power method. Its first steps leave an error in the fields' own proportions, so the
    units matter little to the last.
    """
    plan, inverses, panels, _, _ = factors
    node_starts = matrix.pattern.node_starts
    error, correction, _ = estimate
    own = plan.unknowns.items[plan.unknowns.starts[patch] : plan.unknowns.starts[patch + 1]]
    place = place_of_factors(factors, patch)
    for i in range(len(own)):
        error[own[i]] = np.int32(scrambled(i))

    last_square = square = 0.0
    for _ in range(POWER_STEPS):
        row = 0
        for k in range(plan.nodes.starts[patch], plan.nodes.starts[patch + 1]):
            node = simd.item(plan.nodes.items, k)
            node_product(matrix, node, error, correction, row)
            row += simd.item(node_starts, node + 1) - simd.item(node_starts, node)
        strip_lu.solve(plan.fill, place, inverses, panels, len(own), correction)
        last_square = square
        square = 0.0
        for i in range(len(own)):
            error[own[i]] -= correction[i]
            square += error[own[i]] ** 2

    for i in range(len(own)):
        error[own[i]] = 0
    return np.sqrt(square / last_square) if last_square else 0.0


@inlined
def _factorise(
    matrix: Storage, factors: PatchFactors, patch: int, work: Workspace, place_of: Array
) -> None:
    """Gather and factorise a patch, strip by strip. `place_of` is OUTSIDE before and after."""
    node_starts = matrix.pattern.node_starts
    plan, inverses, panels, _, _ = factors
    rows, uppers = work
    own = plan.unknowns.items[plan.unknowns.starts[patch] : plan.unknowns.starts[patch + 1]]
    for i in range(len(own)):
        place_of[own[i]] = i
    place = place_of_factors(factors, patch)
    member = plan.nodes.starts[patch]
    at = place.panels_at
    for top in range(0, len(own), STRIP):
        bottom = min(top + STRIP, len(own))
        row = top
        while row < bottom:
            node = plan.nodes.items[member]
            node_end = place_of[node_starts[node + 1] - 1] + 1
            count = min(node_end, bottom) - row
            _gather_rows(matrix, node, np.int64(own[row]), count, place_of, rows, row - top)
            row += count
            member += node_end <= bottom  # otherwise the node goes on in the next strip
        at = strip_lu.eliminate(plan.fill, place.first_strip, top, bottom - top, work, panels, at)
    strip_lu.store_uppers(plan.fill, place, len(own), uppers, inverses, panels, at)
    for i in range(len(own)):
        place_of[own[i]] = OUTSIDE


@inlined
def _gather_rows(
    matrix: Storage, node: int, first_row: int, count: int, place_of: Array, rows: Array, lane: int
) -> None:
    """Copy `count` of a node's rows, from the matrix's `first_row` on, into the strip `rows`.

    They become its rows from `lane` on. Columns outside the patch are left out.
    """
    (node_starts, column_starts, columns, value_starts, _, width), values = matrix
    size = node_starts[node + 1] - node_starts[node]
    at = value_starts[node] + first_row - node_starts[node]
    for k in range(column_starts[node], column_starts[node + 1]):
        place = place_of[simd.item(columns, k)]
        j = 0
        while j < width and place != OUTSIDE:
            target = STRIP * (place + j) + lane
            source = at + j * size
            i = 0
            while i < count:
                rows[np.uint64(target + i)] = simd.item(values, source + i)
                i += 1
            j += 1
        at += size * width
