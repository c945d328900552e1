"""The default preconditioner, with one light multigrid cycle for each block, and a stronger one."""

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.hierarchy import DEGREE_ONE
from pymhd.discrete.integrals import EXACT, Compression
from pymhd.linalg.krylov import Fgmres
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.cycles import Multigrid
from pymhd.mg.schedule import Schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.selective import SelectiveSchwarz
from pymhd.precond import outer
from pymhd.precond.blocks import (
    VELOCITY,
    WITH_POTENTIAL,
    Group,
    coupled_to_flow,
    electromagnetic,
)
from pymhd.precond.choice import Choice, choose, precision
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.memory import COUPLED_STARS, direct_solver_fits, patches_fit
from pymhd.precond.multigrid import multigrid
from pymhd.precond.patches import Shape

BORROWING = 0.2  # the share of an error that a patch may leave; a cycle leaves about a third
CHEAP_DEPTH = 2  # levels down, where a sixteenth of the unknowns are left in 2D


def sweeps(
    matrix: Matrix, patches: Schedule, count: int = 1, dtype: type = np.float32
) -> LinearOperator:
    """A smoother: multiplicative sweeps over the patches, with factors in this precision."""
    return MultiplicativeSchwarz(AdditiveSchwarz(matrix, patches, dtype, BORROWING), count)


def selective_sweeps(matrix: Matrix, patches: Schedule) -> LinearOperator:
    """The same for the flow, with further visits where the velocity gains most."""
    schwarz = AdditiveSchwarz(matrix, patches, np.float32, BORROWING)
    return SelectiveSchwarz(schwarz, patches.leading)


def guarded_sweeps(matrix: Matrix, patches: Schedule, dtype: type = np.float32) -> LinearOperator:
    """Where advection makes a sweep amplify some errors, FGMRES keeps it from doing harm."""
    return Fgmres(matrix, sweeps(matrix, patches, 2, dtype), matrix.rows.ranks, iterations=2)


def chosen_cycles(jacobian: Jacobian) -> LinearOperator:
    """Return a cycle for each group of blocks that `choose` picks, with no inner Krylov method."""
    choice = choose(jacobian)
    jacobian.reasons = choice.reasons
    jacobian.reduced_quadrature = choice.reduced_quadrature
    jacobian.cycles.keep_only(choice.shapes, jacobian.system.level - 1, jacobian.c)
    cycles = {blocks: _chosen_cycle(jacobian, blocks, choice) for blocks in choice.shapes}
    mhd: LinearOperator
    if len(cycles) == 1:
        mhd = outer.saddle_point(jacobian, *cycles.popitem())
    else:
        fields = cycles[electromagnetic(jacobian.system)]
        if WITH_POTENTIAL in cycles:
            mhd = outer.with_potential(jacobian, cycles[WITH_POTENTIAL], fields)
        else:
            flow = outer.saddle_point(jacobian, VELOCITY, cycles[VELOCITY])
            mhd = outer.two_blocks(jacobian, flow, fields)
    return outer.with_further_blocks(jacobian, mhd, partial(lone_cycle, jacobian))


def _chosen_cycle(jacobian: Jacobian, blocks: Group, choice: Choice) -> Multigrid:
    shape = choice.shapes[blocks]
    if choice.advective and "EB" in blocks:
        return _advective_cycle(jacobian, blocks, shape)
    sawtooth = not choice.presmooth
    # Where a sweep amplifies some errors, a visit that changes much may not be one that gains much.
    amplifies = choice.amplifies or shape == Shape.LINES
    is_selective = sawtooth and "u" in blocks and not amplifies
    compression = Compression(
        shares_rows=True,
        keeps_states=choice.amplifies,
        reduced_quadrature=choice.reduced_quadrature,
    )
    cycle = multigrid(
        jacobian,
        blocks,
        selective_sweeps if is_selective else partial(sweeps, dtype=precision(jacobian, blocks)),
        sawtooth=sawtooth,
        shape=shape,
        lowest=DEGREE_ONE,
        compression=compression if sawtooth else EXACT,
    )
    if is_selective or "u" not in blocks:  # these converge as fast without
        for level in cycle.levels:
            level.presmooth = False
    return cycle


def _advective_cycle(jacobian: Jacobian, blocks: Group, shape: Shape) -> Multigrid:
    """It sweeps both ways, as one of them goes against the flow.

    Levels that are much coarser miss the slow modes of such a flow. So it goes no further down
    than it must for the factorisation to be a small part of the work.
    """
    pairs = jacobian.setup.hierarchy.level_pairs(jacobian.system, blocks)
    cheap = [pair.coarse for pair in pairs[CHEAP_DEPTH - 1 :] if direct_solver_fits(pair.coarse)]
    lowest = cheap[0].level if cheap else DEGREE_ONE
    smoother = partial(sweeps, count=2, dtype=precision(jacobian, blocks))
    return multigrid(jacobian, blocks, smoother, shape=shape, lowest=lowest, advective=True)


def lone_cycle(jacobian: Jacobian, block: Group) -> Multigrid:
    """Return a cycle for one block, such as (E, B) or the potential, apart from the flow."""
    has_lines = jacobian.setup.patches.overlap(jacobian.system, block)
    shape = Shape.LINES if has_lines else Shape.VERTEX_STARS
    if "EB" in block:
        return _advective_cycle(jacobian, block, shape)
    return multigrid(jacobian, block, sweeps, shape=shape, lowest=DEGREE_ONE)


def guarded_cycle(jacobian: Jacobian) -> LinearOperator:
    """Return one V-cycle on (u, E, B) together, which needs no outer Schur complement.

    Scott–Vogelius keeps its two blocks, as they go down through different meshes.
    """
    system = jacobian.system

    def cycle(blocks: Group, shape: Shape = Shape.VERTEX_STARS) -> Multigrid:
        smoother = partial(guarded_sweeps, dtype=precision(jacobian, blocks))
        return multigrid(jacobian, blocks, smoother, shape=shape, lowest=DEGREE_ONE, advective=True)

    blocks = coupled_to_flow(system)
    if system.continuous:
        mhd = outer.saddle_point(jacobian, VELOCITY, cycle(VELOCITY))
        if "EB" in blocks:
            mhd = outer.two_blocks(jacobian, mhd, cycle(electromagnetic(system)))
    else:
        overlap = jacobian.setup.patches.overlap(system, blocks)
        has_lines = overlap and patches_fit(system, COUPLED_STARS, overlap)
        shape = Shape.LINES if has_lines else Shape.VERTEX_STARS
        mhd = outer.saddle_point(jacobian, blocks, cycle(blocks, shape=shape))
    return outer.with_further_blocks(jacobian, mhd, cycle)
