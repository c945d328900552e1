"""The stored factors of patches, and a trial of how well they invert a patch's matrix."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined
from pymhd.linalg.hashes import scrambled
from pymhd.linalg.patches import strip_lu
from pymhd.linalg.patches.fill import PatchPlan
from pymhd.linalg.patches.strip_lu import BLOCK, Place
from pymhd.linalg.sparse.pattern import Storage
from pymhd.linalg.sparse.product import node_product

TRIAL_STEPS = 3


class PatchFactors(NamedTuple):
    """The factors as `strip_lu` stores them. Several patches may point to the same ones."""

    plan: PatchPlan
    inverses: Array  # of the diagonal blocks
    pieces: Array  # the lower and upper pieces
    inverses_at: Array  # where each patch's begin
    pieces_at: Array

    @property
    def owners(self) -> Array:
        """The patches that were factorised."""
        return np.unique(self.pieces_at, return_index=True)[1]

    @property
    def nbytes(self) -> int:
        """The memory that a solve on every patch reads."""
        plan = self.plan
        kinds = plan.kinds[self.owners]
        inverses = self.inverses.itemsize * BLOCK * np.diff(plan.first_strips)[kinds].sum()
        pieces = self.pieces.itemsize * plan.piece_sizes[kinds].sum()
        indices = sum(array.nbytes for array in (plan.unknowns.items, *plan.fill))
        return int(inverses + pieces + indices)


class Trial(NamedTuple):
    """The work space of `contraction`, and the most that it may find."""

    error: Array  # for all unknowns, and zero between trials
    correction: Array  # for those of a patch, and padded
    tolerance: float


@inlined
def place_of_factors(factors: PatchFactors, patch: int) -> Place:
    first_strip = simd.item(factors.plan.first_strips, simd.item(factors.plan.kinds, patch))
    inverses_at = simd.item(factors.inverses_at, patch)
    return Place(first_strip, inverses_at, simd.item(factors.pieces_at, patch))


@inlined
def contraction(matrix: Storage, factors: PatchFactors, patch: int, trial: Trial) -> float:
    """Estimate the spectral radius of I − M⁻¹A, for a patch's matrix A and its factors M.

    This is the power method. Its first steps leave an error in the fields' own proportions, so the
    units matter little to the last.
    """
    plan, inverses, pieces, _, _ = factors
    node_starts = matrix.pattern.node_starts
    error, correction, _ = trial
    own = plan.unknowns.items[plan.unknowns.starts[patch] : plan.unknowns.starts[patch + 1]]
    place = place_of_factors(factors, patch)
    for i in range(len(own)):
        error[own[i]] = np.int32(scrambled(i))

    last_square = square = 0.0
    for _ in range(TRIAL_STEPS):
        row = 0
        for k in range(plan.nodes.starts[patch], plan.nodes.starts[patch + 1]):
            node = simd.item(plan.nodes.items, k)
            node_product(matrix, node, error, correction, row)
            row += simd.item(node_starts, node + 1) - simd.item(node_starts, node)
        strip_lu.solve(plan.fill, place, inverses, pieces, len(own), correction)
        last_square = square
        square = 0.0
        for i in range(len(own)):
            error[own[i]] -= correction[i]
            square += error[own[i]] ** 2

    for i in range(len(own)):
        error[own[i]] = 0
    return np.sqrt(square / last_square) if last_square else 0.0
