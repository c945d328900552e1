"""Multigrid and factorisations for groups of the Jacobian's blocks."""

from itertools import accumulate

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.hierarchy import VERTICES, LevelPair
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import block_diagonal
from pymhd.linalg.profile import phase
from pymhd.mg.curved_transfer import keeping_fluxes
from pymhd.mg.cycles import Level, Multigrid
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.transfer import CorrectedTransfer
from pymhd.mhd.equations.cell_terms import U
from pymhd.precond.blocks import VELOCITY, Group
from pymhd.precond.harmonic import WithoutHarmonicSource
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.level_matrices import LevelMatrices
from pymhd.precond.plan import CyclePlan, Factors, Presmoothing


def multigrid(jacobian: Jacobian, plan: CyclePlan) -> Multigrid:
    return Multigrid(geometric_levels(jacobian, plan), plan.full)


def geometric_levels(jacobian: Jacobian, plan: CyclePlan) -> list[Level]:
    """Return the levels of a cycle, coarsest first.

    Each is assembled on its own mesh, from the state with the same moments.
    """
    c = jacobian.c
    if plan.blocks == VELOCITY:
        c = c.updated(alpha=lorentz_weight(jacobian))
    matrices = LevelMatrices(jacobian, plan.blocks, c, plan.advective)
    pairs = jacobian.setup.hierarchy.level_pairs(jacobian.system, plan.blocks, plan.lowest)
    with phase("transfers of states"):
        states = list(accumulate(pairs, lambda x, pair: pair.inject(x), initial=jacobian.x))
    lowest = pairs[-1].coarse if pairs else jacobian.system
    # The factorisation comes first, as the room that it works in is then free for the others.
    coarsest = _coarsest_level(matrices, lowest, states.pop(), plan.factors)
    smoothed: list[Level] = []
    for pair, x in zip(pairs, states, strict=True):
        if _coarsens(pair, plan.blocks):
            smoothed.append(_smoothed_level(matrices, plan if smoothed else plan.finest, pair, x))
    return [coarsest, *reversed(smoothed)]


def _coarsens(pair: LevelPair, blocks: Group) -> bool:
    """Two levels on one mesh may differ in other blocks only."""
    is_smaller = any(pair.coarse.space(each).total < pair.fine.space(each).total for each in blocks)
    return is_smaller or _has_vertex_level(pair.coarse, blocks)


def _has_vertex_level(system: System, blocks: Group) -> bool:
    return system.level == VERTICES and "u" in blocks


def _coarsest_level(matrices: LevelMatrices, system: System, x: Array, factors: Factors) -> Level:
    """The one that the solve on a coarser level has left, or else a new one."""
    jacobian = matrices.jacobian
    key = system, matrices.blocks, matrices.c
    coarsest = None if matrices.advective else jacobian.inherited.pop(key, None)
    if coarsest is None:
        jacobian.inherited.clear()  # their memory is free for the new factors
        coarsest = _factorised_level(matrices, system, x, factors)
    if not matrices.advective:
        jacobian.factorised[key] = coarsest
    return coarsest


def factorisation(jacobian: Jacobian, blocks: Group) -> LinearOperator:
    """Return the sparse LU of some blocks together."""
    matrices = LevelMatrices(jacobian, blocks, jacobian.c)
    return _factorised_level(matrices, jacobian.system, jacobian.x).smoother


def lorentz_weight(jacobian: Jacobian) -> float:
    """Return the paper's α: the weight of D once (E, B) is eliminated from a transient problem."""
    system, c = jacobian.system, jacobian.c
    if jacobian.settings.eliminate == "up" or not c.rate:
        return 1.0
    h = system.mean_cell_size
    diffusion = c.rate * h**2
    if not jacobian.settings.picard:
        diffusion += h * system.l2_norms(jacobian.x, [U], 2 * system.degree)[0]
    return 1 / (1 + diffusion / c.eta)


def _smoothed_level(matrices: LevelMatrices, plan: CyclePlan, pair: LevelPair, x: Array) -> Level:
    system = pair.fine
    presmooth = _presmooths(matrices.jacobian, plan, pair)
    blocks = plan.blocks
    patches = matrices.jacobian.setup.patches
    plain = matrices.to_smooth(system, x, plan)
    matrix = system.merged(blocks, plain)
    prolongation = block_diagonal([pair.transfer(block) for block in blocks])
    if _has_vertex_level(pair.coarse, blocks):
        prolongation = prolongation @ matrices.jacobian.setup.vertex_level(pair.coarse, blocks)
    with phase("patch set-up", system.level):
        if blocks == VELOCITY and system.continuous:
            interiors = AdditiveSchwarz(matrix, schedule(patches.macro_cells(pair), matrix))
            transfer = keeping_fluxes(pair.transfer("u"), patches.macro[pair.coarse])
            prolongation = CorrectedTransfer(transfer, matrix, interiors)
        order = patches.schedule(system, blocks, plan.patches, matrix)
        if damped := matrices.for_patches(system, x, plan.patches, plain):
            order = order._replace(damped=system.merged(blocks, damped))
        del plain, damped  # their memory is free for the factors
        smoother = plan.smoother(matrix, order)
        if plan.compressed and not presmooth and isinstance(smoother, MultiplicativeSchwarz):
            matrix.keep_only(smoother.nodes_read)  # its lists of columns are most of its memory
    return Level(matrix, smoother, prolongation, system.level, presmooth)


def _presmooths(jacobian: Jacobian, plan: CyclePlan, pair: LevelPair) -> bool:
    if _has_vertex_level(pair.coarse, plan.blocks):
        return True  # its lumped matrix would answer a rough residual with far too much
    if plan.presmoothing is Presmoothing.BELOW_THE_FINEST:
        return pair.fine is not jacobian.system
    return plan.presmoothing is Presmoothing.EVERYWHERE


def _factorised_level(
    matrices: LevelMatrices, system: System, x: Array, factors: Factors = Factors.EXACT
) -> Level:
    blocks = matrices.blocks
    if factors is Factors.SYMMETRIC:
        x = x * ~system.holds("u")  # not even an inlet advects
    if _has_vertex_level(system, blocks):
        subspace = matrices.jacobian.setup.vertex_level(system, blocks)
        spaces = [part.space for part in subspace.parts]
        with phase("matrix assembly", system.level):
            matrix = subspace.matrix(matrices.to_factorise(system, x), x, matrices.c)
    else:
        spaces = [system.space(block) for block in blocks]
        matrix = system.merged(blocks, matrices.to_factorise(system, x))
    groups = pivot_groups(spaces) if "J" in blocks else None
    # The level of vertices only approximates degree 1, so rounding its factors does no harm.
    is_exact = factors is Factors.EXACT and not _has_vertex_level(system, blocks)
    dtype = np.float64 if is_exact else np.float32
    weights = _symmetrising(spaces, matrices.c) if factors is Factors.SYMMETRIC else None
    inverse: LinearOperator = system.factorise(matrix, groups, dtype, weights)
    conserved = matrices.jacobian.setup.conserved
    if "EB" in matrices.blocks and system is conserved.coarsest and len(conserved.harmonic):
        inverse = WithoutHarmonicSource(inverse, conserved)
    return Level(matrix, inverse, None, system.level)


def _symmetrising(spaces: list[Space], c: Coefficients) -> Array:
    """S times the conservation of charge is the transpose of the potential's force."""
    weights = [c.S if "phi" in space.elements else 1.0 for space in spaces]
    return np.repeat(weights, [space.size for space in spaces])


def pivot_groups(spaces: list[Space]) -> Array:
    """E has no pivot in Ampère's law until the J on its entity is eliminated, so the two pair."""
    return np.concatenate(
        [2 * space.layout.make_node_ids() + ("u" in space.elements) for space in spaces]
    )
