"""Multigrid and factorisations for groups of the Jacobian's blocks."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import block_diagonal
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse import Matrix
from pymhd.mg.curved_transfer import keeping_fluxes
from pymhd.mg.cycles import Level, Multigrid
from pymhd.mg.schedule import Schedule, schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.mg.transfer import CorrectedTransfer
from pymhd.mhd.cell_terms import U
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.hierarchy import Link
from pymhd.mhd.system import Blocks, System
from pymhd.precond.advection import INERTIA, streamline_diffusion
from pymhd.precond.blocks import VELOCITY, Group
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.patches import Shape, may_be_harmonic, patch_damping, with_terms
from pymhd.precond.potential import grounded, potential_blocks

# From a level's matrix and patches to an approximate inverse.
Smoother = Callable[[Matrix, Schedule], LinearOperator]
SHIFT = 0.05  # times the diffusion rate of the whole domain; about a hundredth of the slowest decay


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
) -> Multigrid:
    """Return a cycle for some blocks together, with patches of this shape, down to level `lowest`.

    Each level is assembled on its own mesh, from the state with the same moments. A sawtooth cycle
    smooths the finest level only after the coarse correction, and takes its coarse levels from the
    solve on the level below if it can. An `advective` one has the terms of `advection.py`.
    """
    hierarchy = jacobian.setup.hierarchy
    c = replace(jacobian.c, alpha=lorentz_weight(jacobian)) if blocks == VELOCITY else jacobian.c
    system = top = jacobian.system
    x = jacobian.x
    is_diffusive = advective and "EB" in blocks
    levels: list[Level] = []  # finest first
    for link in hierarchy.links(top, blocks, lowest):
        matrices = _matrices(jacobian, blocks, system, x, c, is_diffusive and system is not top)
        dampers = [INERTIA[block] for block in blocks if advective and block in INERTIA]
        if "EB" in blocks and may_be_harmonic(system, shape):
            dampers.append(patch_damping)
        damped = with_terms(system, matrices, dampers, x, c) if dampers else None
        levels.append(_smoothed_level(jacobian, blocks, link, matrices, damped, smoother, shape))
        if sawtooth and (ready := jacobian.cycles.take(blocks, link.coarse.level, c)):
            levels += [replace(level, presmooth=True) for level in ready]
            break
        system = link.coarse
        x = link.inject(x)
    else:
        levels.append(
            _factorised_level(jacobian, blocks, system, x, c, is_diffusive and system is not top)
        )
    levels[0].presmooth = not sawtooth
    if sawtooth and top is not hierarchy.finest and not top.continuous:
        jacobian.cycles.put(blocks, top.level, c, levels)
    return Multigrid(levels[::-1], full)


def factorisation(jacobian: Jacobian, blocks: Group) -> LinearOperator:
    """Return the sparse LU of some blocks together."""
    return _factorised_level(jacobian, blocks, jacobian.system, jacobian.x, jacobian.c).smoother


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
    jacobian: Jacobian,
    blocks: Group,
    link: Link,
    matrices: Blocks,
    damped: Blocks | None,
    smoother: Smoother,
    shape: Shape,
) -> Level:
    """The patches are factorised from the `damped` matrices, if there are any."""
    system = link.fine
    patches = jacobian.setup.patches
    matrix = system.merged(blocks, matrices)
    prolongation = block_diagonal([link.transfer(block) for block in blocks])
    with phase("patch set-up", system.level):
        if blocks == VELOCITY and system.continuous:
            interiors = AdditiveSchwarz(matrix, schedule(patches.macro_cells(link), matrix))
            transfer = keeping_fluxes(link.transfer("u"), patches.macro[link.coarse])
            prolongation = CorrectedTransfer(transfer, matrix, interiors)
        order = patches.schedule(system, blocks, shape, matrix)
        if damped:
            order = order._replace(damped=system.merged(blocks, damped))
        return Level(matrix, smoother(matrix, order), prolongation, system.level)


def _factorised_level(
    jacobian: Jacobian,
    blocks: Group,
    system: System,
    x: Array,
    c: Coefficients,
    diffusive: bool = False,
) -> Level:
    matrices = _matrices(jacobian, blocks, system, x, _regular(jacobian, c), diffusive)
    matrix = system.merged(blocks, matrices)
    return Level(matrix, system.factorise(matrix), None, system.level)


def _regular(jacobian: Jacobian, c: Coefficients) -> Coefficients:
    """With a little of the mass matrices, so that LU needs no pivoting and meets no null vector."""
    setup = jacobian.setup
    rate = SHIFT / setup.hierarchy.length**2
    problem = jacobian.system.problem
    least_B = rate * c.eta / problem.wall_delay if problem.Rem else 0.0
    least_u = rate * c.nu if len(setup.conserved.translations) else 0.0
    return replace(c, shift_B=max(least_B - c.rate, 0.0), shift_u=max(least_u - c.rate, 0.0))


def _matrices(
    jacobian: Jacobian,
    blocks: Group,
    system: System,
    x: Array,
    c: Coefficients,
    diffusive: bool = False,
) -> Blocks:
    """The matrices between some blocks, on any level. The Jacobian's own serve where they can."""
    if system is jacobian.system and c == jacobian.c:
        matrices = jacobian.matrices
    else:
        in_vector = [block for block in blocks if block in system.blocks]
        empty = system.zero_matrices(product(in_vector, in_vector), c)
        matrices = system.assemble(system.linearised(c, jacobian.settings.picard), x, c, empty)
    if diffusive:
        matrices = with_terms(system, matrices, [streamline_diffusion], x, c)
    if "phi" in blocks and "phi" not in system.blocks:
        matrices = {**matrices, **potential_blocks(system, x, c)}
    if "phi" in blocks and not system.fixed["phi"]:
        matrices = {**matrices, ("phi", "phi"): grounded(system, matrices["phi", "phi"])}
    return matrices
