"""The kernel of Schwarz relaxation: one pass over patches and bundles of them."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, aligned_zeros
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.patches import bundle_solve, strip_lu
from pymhd.linalg.patches.bundles import MEMBERS, SINGLE, Bundles
from pymhd.linalg.patches.solve import PatchFactors, place_of_factors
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
    measured: int  # the unknowns below this number count towards the gains
    gains: Array  # residual · correction, from the last visit to each patch or bundle


class Vectors(NamedTuple):
    """The work space of a visit. Each is padded, and has room for a stencil."""

    residual: Array
    between: Array  # what lies between two steps of a bundle's solve
    correction: Array


def relax(
    matrix: Storage, factors: PatchFactors, bundles: Bundles, sweep: Sweep, turns: Array
) -> None:
    """On each of these patches in turn, do x += Aᵢ⁻¹ (b − A x), or x += Aᵢ⁻¹ b."""
    size = max(factors.plan.largest, MEMBERS * bundles.longest) + MEMBERS * simd.PADDING
    work = Vectors(*(aligned_zeros(size, np.float64) for _ in Vectors._fields))
    _relax(matrix, factors, bundles, sweep, np.ascontiguousarray(turns), work)


@kernel
def _relax(
    matrix: Storage,
    factors: PatchFactors,
    bundles: Bundles,
    sweep: Sweep,
    turns: Array,
    work: Vectors,
) -> None:
    for patch in turns:
        if bundles.of[patch] == SINGLE:
            sweep.gains[patch] = _visit_patch(matrix, factors, sweep, patch, work)
        else:
            sweep.gains[patch] = _visit_bundle(matrix, factors, bundles, sweep, patch, work)


@inlined
def _visit_patch(
    matrix: Storage, factors: PatchFactors, sweep: Sweep, patch: int, work: Vectors
) -> float:
    """Relax one patch, and return the gain."""
    node_starts = matrix.pattern.node_starts
    plan, inverses, pieces, _, _ = factors
    (member_starts, nodes), (unknown_starts, unknowns), kinds, _, fill, piece_sizes, _ = plan
    b, x, multiplicative, measured, _ = sweep
    residual, _, correction = work
    top = simd.item(unknown_starts, patch)
    n = simd.item(unknown_starts, patch + 1) - top
    place = place_of_factors(factors, patch)
    at = place.pieces_at

    # The patch's rows of A x. Its factors arrive meanwhile, a row's share with each row.
    share = np.int64(np.uint32(simd.item(piece_sizes, kinds[patch])) // np.uint32(n)) + 1
    row = 0
    for k in range(member_starts[patch], member_starts[patch + 1] if multiplicative else 0):
        node = simd.item(nodes, k)
        size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
        prefetch_node(matrix, simd.item(nodes, min(k + NODES_AHEAD, len(nodes) - 1)))
        if n < SMALL_PATCH:
            prefetch_range(pieces, at + row * share, at + (row + size) * share)
        node_product(matrix, node, x, residual, row)
        row += size

    for i in range(n):
        residual[i] = b[simd.item(unknowns, top + i)] - (residual[i] if multiplicative else 0.0)
        correction[i] = residual[i]
    strip_lu.solve(fill, place, inverses, pieces, n, correction)
    gain = 0.0
    for i in range(n):
        unknown = simd.item(unknowns, top + i)
        x[unknown] += correction[i]
        gain += residual[i] * correction[i] if unknown < measured else 0.0
    return abs(gain)


@inlined
def _visit_bundle(
    matrix: Storage,
    factors: PatchFactors,
    bundles: Bundles,
    sweep: Sweep,
    leader: int,
    work: Vectors,
) -> float:
    """Relax the members of a bundle at once, and return about the sum of their gains."""
    plan, inverses, pieces, _, _ = factors
    b, x, _, measured, _ = sweep
    residual, between, correction = work
    number = bundles.of[leader]
    stencil_starts, all_stencils = bundles.stencils
    stencils = all_stencils[stencil_starts[number] : stencil_starts[number + 1]]
    slots = bundles.slots.items[bundles.slots.starts[bundles.twins[number]] :]
    nodes = plan.nodes.items[plan.nodes.starts[leader] : plan.nodes.starts[leader + 1]]
    n = plan.unknowns.starts[leader + 1] - plan.unknowns.starts[leader]

    # The residual. `correction` holds x for now.
    for i in range(len(stencils)):
        correction[i] = x[stencils[i]]
    bundle_solve.product(matrix, nodes, slots, correction, between)
    for i in range(MEMBERS * n):
        residual[i] = b[stencils[i]] - between[i]

    place = place_of_factors(factors, leader)
    uppers_at = bundle_solve.forward(plan.fill, place, pieces, n, residual, between)
    uppers = Place(place.first_strip, place.inverses_at, uppers_at)
    bundle_solve.backward(plan.fill, uppers, inverses, pieces, n, between, correction)

    # The spare lanes repeat the first member, and are not added.
    gain = 0.0
    for i in range(MEMBERS * n):
        gain += residual[i] * correction[i] if stencils[i] < measured else 0.0
    for at in range(0, MEMBERS * n, MEMBERS):
        for i in range(at, at + bundles.counts[number]):
            x[simd.item(stencils, i)] += simd.item(correction, i)
    return abs(gain) * bundles.counts[number] / MEMBERS
