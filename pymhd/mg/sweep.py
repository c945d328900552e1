"""The kernel of Schwarz relaxation: one pass over patches and batches of them."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, aligned_zeros
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.patches import batch_solve, strip_lu
from pymhd.linalg.patches.batches import BATCH_SIZE, SINGLE, Batches
from pymhd.linalg.patches.factors import PatchFactors, place_of_factors
from pymhd.linalg.patches.strip_lu import Place
from pymhd.linalg.sparse.pattern import Storage
from pymhd.linalg.sparse.prefetch import prefetch_node, prefetch_range
from pymhd.linalg.sparse.product import node_product

SMALL_PATCH = 100  # unknowns; the factors of a larger one are prefetched while they are used
NODES_AHEAD = 4  # from the node whose rows are multiplied to the one whose rows are prefetched


class Sweep(NamedTuple):
    """One pass over some patches, for A x = b."""

    b: Array
    x: Array  # which receives the corrections
    multiplicative: bool  # whether a patch solves for the residual b − A x, or for b
    measured: int  # the unknowns below this number count towards the energies
    energies: Array  # of the last correction on each patch or batch: residual · correction


class Vectors(NamedTuple):
    """The work space of a visit. Each is padded, and has room for a stencil."""

    residual: Array
    between: Array  # what lies between two steps of a batch's solve
    correction: Array


def relax(
    matrix: Storage, factors: PatchFactors, batches: Batches, sweep: Sweep, turns: Array
) -> None:
    """On each of these patches in turn, do x += Aᵢ⁻¹ (b − A x), or x += Aᵢ⁻¹ b."""
    size = max(factors.plan.largest, BATCH_SIZE * batches.longest) + BATCH_SIZE * simd.PADDING
    work = Vectors(*(aligned_zeros(size, np.float64) for _ in Vectors._fields))
    _relax(matrix, factors, batches, sweep, np.ascontiguousarray(turns), work)


@kernel
def _relax(
    matrix: Storage,
    factors: PatchFactors,
    batches: Batches,
    sweep: Sweep,
    turns: Array,
    work: Vectors,
) -> None:
    for patch in turns:
        if batches.of[patch] == SINGLE:
            sweep.energies[patch] = _visit_patch(matrix, factors, sweep, patch, work)
        else:
            sweep.energies[patch] = _visit_batch(matrix, factors, batches, sweep, patch, work)


@inlined
def _visit_patch(
    matrix: Storage, factors: PatchFactors, sweep: Sweep, patch: int, work: Vectors
) -> float:
    """Relax one patch, and return the energy of the correction."""
    node_starts = matrix.pattern.node_starts
    plan, inverses, panels, _, _ = factors
    (member_starts, nodes), (unknown_starts, unknowns), classes, _, fill, panel_sizes, _ = plan
    b, x, multiplicative, measured, _ = sweep
    residual, _, correction = work
    top = simd.item(unknown_starts, patch)
    n = simd.item(unknown_starts, patch + 1) - top
    place = place_of_factors(factors, patch)
    at = place.panels_at

    # The patch's rows of A x. Its factors arrive meanwhile, a row's share with each row.
    share = np.int64(np.uint32(simd.item(panel_sizes, classes[patch])) // np.uint32(n)) + 1
    row = 0
    for k in range(member_starts[patch], member_starts[patch + 1] if multiplicative else 0):
        node = simd.item(nodes, k)
        size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
        prefetch_node(matrix, simd.item(nodes, min(k + NODES_AHEAD, len(nodes) - 1)))
        if n < SMALL_PATCH:
            prefetch_range(panels, at + row * share, at + (row + size) * share)
        node_product(matrix, node, x, residual, row)
        row += size

    for i in range(n):
        residual[i] = b[simd.item(unknowns, top + i)] - (residual[i] if multiplicative else 0.0)
        correction[i] = residual[i]
    strip_lu.solve(fill, place, inverses, panels, n, correction)
    energy = 0.0
    for i in range(n):
        unknown = simd.item(unknowns, top + i)
        x[unknown] += correction[i]
        energy += residual[i] * correction[i] if unknown < measured else 0.0
    return abs(energy)


@inlined
def _visit_batch(
    matrix: Storage,
    factors: PatchFactors,
    batches: Batches,
    sweep: Sweep,
    first_lane: int,
    work: Vectors,
) -> float:
    """Relax the patches of a batch at once, and return about the energy of their corrections."""
    plan, inverses, panels, _, _ = factors
    b, x, _, measured, _ = sweep
    residual, between, correction = work
    number = batches.of[first_lane]
    stencil_starts, all_stencils = batches.stencils
    stencils = all_stencils[stencil_starts[number] : stencil_starts[number + 1]]
    slots = batches.slots.items[batches.slots.starts[batches.slot_lists[number]] :]
    patch = batches.representatives[batches.slot_lists[number]]
    nodes = plan.nodes.items[plan.nodes.starts[patch] : plan.nodes.starts[patch + 1]]
    n = plan.unknowns.starts[patch + 1] - plan.unknowns.starts[patch]

    # The residual. `correction` holds x for now.
    for at in range(0, len(stencils), BATCH_SIZE):
        simd.prefetch(stencils, at + len(stencils))
        for i in range(at, at + BATCH_SIZE):
            correction[np.uint64(i)] = x[simd.item(stencils, i)]
    batch_solve.product(matrix, nodes, slots, correction, between)
    for i in range(BATCH_SIZE * n):
        residual[i] = b[stencils[i]] - between[i]

    place = place_of_factors(factors, patch)
    uppers_at = batch_solve.forward(plan.fill, place, panels, n, residual, between)
    uppers = Place(place.first_strip, place.inverses_at, uppers_at)
    batch_solve.backward(plan.fill, uppers, inverses, panels, n, between, correction)

    # The spare lanes repeat the first, and are not added.
    energy = 0.0
    for i in range(BATCH_SIZE * n):
        energy += residual[i] * correction[i] if stencils[i] < measured else 0.0
    for at in range(0, BATCH_SIZE * n, BATCH_SIZE):
        for i in range(at, at + batches.counts[number]):
            x[simd.item(stencils, i)] += simd.item(correction, i)
    return abs(energy) * batches.counts[number] / BATCH_SIZE
