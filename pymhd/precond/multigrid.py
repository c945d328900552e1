"""Multigrid and factorisations for groups of the Jacobian's blocks."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.hierarchy import LevelPair
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import block_diagonal
from pymhd.linalg.profile import phase
from pymhd.mg.curved_transfer import keeping_fluxes
from pymhd.mg.cycles import Level, Multigrid
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.mg.transfer import CorrectedTransfer
from pymhd.mhd.equations.cell_terms import U
from pymhd.precond.blocks import VELOCITY, Group
from pymhd.precond.harmonic import WithoutHarmonicSource
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.level_matrices import LevelMatrices
from pymhd.precond.plan import CyclePlan, Presmoothing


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
    system = jacobian.system
    x = jacobian.x
    levels = []
    for pair in jacobian.setup.hierarchy.level_pairs(system, plan.blocks, plan.lowest):
        levels.append(_smoothed_level(matrices, plan, pair, x))
        system = pair.coarse
        x = pair.inject(x)
    key = system, plan.blocks, c
    coarsest = None if plan.advective else jacobian.inherited.pop(key, None)
    if coarsest is None:
        jacobian.inherited.clear()  # their memory is free for the new factors
        coarsest = _factorised_level(matrices, system, x)
    if not plan.advective:
        jacobian.factorised[key] = coarsest
    return [coarsest, *reversed(levels)]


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
    blocks = plan.blocks
    patches = matrices.jacobian.setup.patches
    plain = matrices.to_smooth(system, x, plan)
    matrix = system.merged(blocks, plain)
    prolongation = block_diagonal([pair.transfer(block) for block in blocks])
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
    if plan.presmoothing is Presmoothing.BELOW_THE_FINEST:
        presmooth = system is not matrices.jacobian.system
    else:
        presmooth = plan.presmoothing is Presmoothing.EVERYWHERE
    return Level(matrix, smoother, prolongation, system.level, presmooth)


def _factorised_level(matrices: LevelMatrices, system: System, x: Array) -> Level:
    matrix = system.merged(matrices.blocks, matrices.to_factorise(system, x))
    inverse: LinearOperator = system.factorise(matrix, _pivot_groups(system, matrices.blocks))
    conserved = matrices.jacobian.setup.conserved
    if "EB" in matrices.blocks and system is conserved.coarsest and len(conserved.harmonic):
        inverse = WithoutHarmonicSource(inverse, conserved)
    return Level(matrix, inverse, None, system.level)


def _pivot_groups(system: System, blocks: Group) -> Array | None:
    """E has no pivot in Ampère's law until the J on its entity is eliminated, so the two pair."""
    if "J" not in blocks:
        return None
    entities = {block: system.space(block).layout.make_node_ids() for block in blocks}
    return np.concatenate([2 * entities[block] + (block == "u") for block in blocks])
