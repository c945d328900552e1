"""Multigrid and factorisations for groups of the Jacobian's blocks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.hierarchy import LevelPair
from pymhd.discrete.integrals import EXACT, Compression
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import block_diagonal
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.curved_transfer import keeping_fluxes
from pymhd.mg.cycles import Level, Multigrid
from pymhd.mg.schedule import Schedule, schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.mg.transfer import CorrectedTransfer
from pymhd.mhd.equations.cell_terms import U
from pymhd.precond.blocks import VELOCITY, Group
from pymhd.precond.harmonic import WithoutHarmonicSource
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.level_matrices import LevelMatrices
from pymhd.precond.patches import Shape

# From a level's matrix and patches to an approximate inverse.
Smoother = Callable[[Matrix, Schedule], LinearOperator]


def multigrid(
    jacobian: Jacobian,
    blocks: Group,
    smoother: Smoother,
    *,
    full: bool = False,
    sawtooth: bool = False,
    shape: Shape = Shape.VERTEX_STARS,
    lowest: int = 0,
    advective: bool = False,
    compression: Compression = EXACT,
) -> Multigrid:
    """Return a cycle for some blocks together, with patches of this shape, down to level `lowest`.

    Each level is assembled on its own mesh, from the state with the same moments. A sawtooth cycle
    smooths the finest level only after the coarse correction, and takes its coarse levels from the
    solve on the level below if it can. An `advective` one has the terms of `advection.py`,
    and one with a `compression` shares the rows of its matrices as `clustering.py` allows.
    """
    hierarchy = jacobian.setup.hierarchy
    c = jacobian.c.updated(alpha=lorentz_weight(jacobian)) if blocks == VELOCITY else jacobian.c
    system = top = jacobian.system
    x = jacobian.x
    matrices = LevelMatrices(jacobian, blocks, c, advective, compression)
    levels: list[Level] = []  # finest first
    for pair in hierarchy.level_pairs(top, blocks, lowest):
        levels.append(_smoothed_level(matrices, pair, x, smoother, shape))
        if sawtooth and (ready := jacobian.cycles.take(blocks, pair.coarse.level, c)):
            levels += [replace(level, presmooth=True) for level in ready]
            break
        system = pair.coarse
        x = pair.inject(x)
    else:
        levels.append(_factorised_level(matrices, system, x))
    levels[0].presmooth = not sawtooth
    if sawtooth and top is not hierarchy.finest and not top.continuous:
        jacobian.cycles.put(blocks, top.level, c, levels)
    return Multigrid(levels[::-1], full)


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


def _smoothed_level(
    matrices: LevelMatrices, pair: LevelPair, x: Array, smoother: Smoother, shape: Shape
) -> Level:
    system = pair.fine
    blocks = matrices.blocks
    patches = matrices.jacobian.setup.patches
    plain = matrices.to_smooth(system, x)
    matrix = system.merged(blocks, plain)
    prolongation = block_diagonal([pair.transfer(block) for block in blocks])
    with phase("patch set-up", system.level):
        if blocks == VELOCITY and system.continuous:
            interiors = AdditiveSchwarz(matrix, schedule(patches.macro_cells(pair), matrix))
            transfer = keeping_fluxes(pair.transfer("u"), patches.macro[pair.coarse])
            prolongation = CorrectedTransfer(transfer, matrix, interiors)
        order = patches.schedule(system, blocks, shape, matrix)
        if damped := matrices.for_patches(system, x, shape, plain):
            order = order._replace(damped=system.merged(blocks, damped))
        del plain, damped  # their memory is free for the factors
        return Level(matrix, smoother(matrix, order), prolongation, system.level)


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
