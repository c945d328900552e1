"""Which preconditioner the default solver builds, from the mesh, the state and the memory."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymhd.discrete.hierarchy import DEGREE_ONE, UNREFINED, VERTICES
from pymhd.discrete.scales import root_mean_squares
from pymhd.discrete.system import System
from pymhd.mhd.equations.sizes import SLOWEST_DECAY
from pymhd.precond.advection import carries_heat, is_advective, stabilises_heat
from pymhd.precond.blocks import (
    ELECTROMAGNETIC,
    POTENTIAL,
    VELOCITY,
    WITH_POTENTIAL,
    Group,
    coupled_to_flow,
    electromagnetic,
    flow,
    is_monolithic,
    name_of,
)
from pymhd.precond.footprint import FLATTEST_IN_SINGLE
from pymhd.precond.forecast import suits_edge_stars
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.memory import (
    COUPLED_STARS,
    FEW_ITERATIONS,
    STARS,
    USUAL_ITERATIONS,
    direct_solver_fits,
    own_share,
    patches_fit,
    require_smallest_patches,
)
from pymhd.precond.patches import Shape
from pymhd.precond.plan import CyclePlan, Factors, Plan, Presmoothing, Sweeps

ADVECTIVE = 3  # the cell Reynolds or Péclet number up to which diffusion dominates
MODERATE_FIELD = 5  # the cell Hartmann number up to which quadrature hardly slows Newton's method
CHEAP_DEPTH = 2  # levels down, where a sixteenth of the unknowns are left in 2D

LOWER_LEVELS = {
    DEGREE_ONE: "degree 1 below the coarse mesh: that mesh is too large to factorise cheaply",
    VERTICES: "a level of vertices below degree 1: that is too costly to factorise",
}

Shapes = dict[Group, Shape]


class Splitting(NamedTuple):
    groups: tuple[Group, ...]  # the flow's first
    reason: str


class Cells(NamedTuple):
    """What a cell of mean size looks like to the equations, with the fields' root mean squares."""

    field: float  # the size of B
    aspect_ratio: float  # the largest, on the coarse mesh
    hartmann: float
    reynolds: float
    peclet: float  # of the magnetic field

    @property
    def are_diffusive(self) -> bool:
        return max(self.reynolds, self.peclet, self.hartmann) < ADVECTIVE

    def __str__(self) -> str:
        return (
            f"cells: aspect ratios up to {self.aspect_ratio:.3g}, "
            f"Hartmann number {self.hartmann:.2g}, Reynolds number {self.reynolds:.2g}, "
            f"magnetic Péclet number {self.peclet:.2g}"
        )


def choose(jacobian: Jacobian, linear: bool = False) -> Plan:
    """Return the plan for a state. Only a caller other than FGMRES needs a `linear` operator."""
    system = jacobian.system
    cells = _cells(jacobian)
    splitting = _splitting(jacobian, cells)
    pairs = jacobian.setup.hierarchy.level_pairs(system, VELOCITY)
    if not pairs:
        # Two factorisations take a third of the time of one, but must be close to exact.
        is_close = "phi" in splitting.groups[0] and cells.peclet < ADVECTIVE
        if len(splitting.groups) > 1 and not is_close and direct_solver_fits(system):
            splitting = _one_block(system, "the mesh is small enough to factorise")
        factorisations = tuple(
            CyclePlan(blocks, Sweeps(), factors=_factors(jacobian, blocks))
            for blocks in splitting.groups
        )
        return Plan(factorisations, (str(cells), splitting.reason))

    has_edge_stars = _has_edge_stars_on_finest(jacobian, splitting.groups)
    levels = jacobian.levels[1:] if has_edge_stars else jacobian.levels
    shapes, shape_reason = _shapes(jacobian, levels, splitting.groups, cells)
    if shapes.get(flow(system) + POTENTIAL) == Shape.EDGE_STARS:  # they leave out the vertices
        splitting = _papers_blocks(system, "the potential needs vertex stars")
        shapes = {**_vertex_stars(splitting.groups), flow(system): Shape.EDGE_STARS}
    reasons = [str(cells), splitting.reason, shape_reason]
    reasons += [LOWER_LEVELS[pair.coarse.level] for pair in pairs if pair.coarse.level < 0]
    carried = {
        "EB": is_advective(system, jacobian.x, jacobian.c),
        "T": "T" in splitting.groups[0] and carries_heat(system, jacobian.x, jacobian.c),
    }
    for block, field in ("EB", "B"), ("T", "T"):
        if carried[block]:
            why = f"the flow carries {field} across cells faster than it diffuses"
            reasons.append(f"damped patches: {why}")
    cycles = tuple(
        _advective_cycle(jacobian, blocks, shape)
        if any(map(carried.get, blocks))
        else _light_cycle(jacobian, blocks, shape, cells, linear)
        for blocks, shape in shapes.items()
    )
    if has_edge_stars:
        reasons.append("edge stars on the finest level: they take a quarter of the memory")
        cycles = tuple(replace(cycle, edge_stars_on_finest=True) for cycle in cycles)
    return Plan(cycles, tuple(reasons), _can_reduce_quadrature(jacobian, cells))


def lone_cycle(jacobian: Jacobian, blocks: Group) -> CyclePlan:
    """Return the cycle for some blocks, such as (E, B) or the potential, apart from the flow."""
    has_lines = jacobian.setup.patches.overlap(jacobian.system, blocks)
    shape = Shape.LINES if has_lines else Shape.VERTEX_STARS
    is_carried = "T" in blocks and carries_heat(jacobian.system, jacobian.x, jacobian.c)
    if "EB" in blocks or is_carried:
        return _advective_cycle(jacobian, blocks, shape)
    is_heat = "T" in blocks and "kappa" in jacobian.c
    return CyclePlan(blocks, Sweeps(), shape, compressed=is_heat)


def strong_cycle(jacobian: Jacobian, blocks: Group) -> CyclePlan:
    """Return the cycle to fall back on. It has lines where they are needed and fit."""
    system = jacobian.system
    overlap = 0.0 if system.continuous else jacobian.setup.patches.overlap(system, blocks)
    has_lines = overlap and patches_fit(jacobian.levels, COUPLED_STARS, overlap)
    smoother = Sweeps(count=2, krylov_iterations=2, dtype=_precision(jacobian, blocks))
    shape = Shape.LINES if has_lines else Shape.VERTEX_STARS
    return CyclePlan(blocks, smoother, shape, advective=True)


def _light_cycle(
    jacobian: Jacobian, blocks: Group, shape: Shape, cells: Cells, linear: bool
) -> CyclePlan:
    """A single sweep on the finest level, over compressed matrices."""
    sawtooth = CyclePlan(
        blocks,
        Sweeps(dtype=_precision(jacobian, blocks)),
        shape,
        Presmoothing.NOWHERE,
        factors=_factors(jacobian, blocks),
        compressed=True,
        reduced_quadrature=_can_reduce_quadrature(jacobian, cells),
    )
    if "u" not in blocks:
        return sawtooth
    # Where a sweep amplifies some errors, the energy of a correction tells little.
    if cells.reynolds > ADVECTIVE or shape == Shape.LINES:
        # With buoyancy, a sweep more saves a quarter of the iterations and takes no longer.
        where = Presmoothing.EVERYWHERE if "T" in blocks else Presmoothing.BELOW_THE_FINEST
        return replace(sawtooth, presmoothing=where)
    # With waves, the error of a time step's guess is everywhere, and no patches stand out.
    has_waves = bool(jacobian.c.rate) and is_monolithic(blocks)
    return replace(sawtooth, smoother=Sweeps(southwell=not (linear or has_waves)))


def _advective_cycle(jacobian: Jacobian, blocks: Group, shape: Shape) -> CyclePlan:
    """It sweeps both ways, as one of them goes against the flow.

    Levels that are much coarser miss the slow modes of such a flow. So it goes no further down
    than it must for the factorisation to be a small part of the work.
    """
    smoother = Sweeps(count=2, dtype=_precision(jacobian, blocks))
    cycle = CyclePlan(blocks, smoother, shape, advective=True)
    pairs = jacobian.setup.hierarchy.level_pairs(jacobian.system, blocks)
    cheap = [pair.coarse for pair in pairs[CHEAP_DEPTH - 1 :] if direct_solver_fits(pair.coarse)]
    return replace(cycle, lowest=cheap[0].level) if cheap else cycle


def _factors(jacobian: Jacobian, blocks: Group) -> Factors:
    """The matrix of (u, φ) is symmetric but for inertia and outlets. The user's terms may be skew.

    In a strong field it hardly depends on the flow, so the factors at rest serve for long.
    """
    if "phi" not in blocks:
        return Factors.EXACT
    system = jacobian.system
    u = system.slices["u"]
    is_moving = system.ranks.max(bool(jacobian.x[u].any(where=system.free[u])))
    may_be_skew = blocks != WITH_POTENTIAL or jacobian.setup.problem.terms or not jacobian.c.S
    return Factors.ROUNDED if is_moving or may_be_skew else Factors.SYMMETRIC


def _precision(jacobian: Jacobian, blocks: Group) -> type:
    """The type in which the factors of some blocks' patches are stored."""
    is_too_flat = jacobian.system.coarse.aspect_ratios.max() > FLATTEST_IN_SINGLE
    return np.float64 if is_too_flat and "EB" in blocks else np.float32


def _cells(jacobian: Jacobian) -> Cells:
    system, c = jacobian.system, jacobian.c
    speed, field = root_mean_squares(system, jacobian.x, ["u", "B"], c)
    h = system.mean_cell_size
    return Cells(
        field=field,
        aspect_ratio=system.coarse.aspect_ratios.max(),
        hartmann=field * h * math.sqrt(c.S / c.nu),
        reynolds=speed * h / c.nu,
        peclet=speed * h / c.eta,
    )


def _can_reduce_quadrature(jacobian: Jacobian, cells: Cells) -> bool:
    """A cheaper rule is exact for viscosity and inertia, which the field must not dwarf."""
    if jacobian.system.model.heterogeneous:
        return False
    c = jacobian.c
    inertia = c.rate * jacobian.system.mean_cell_size**2 / c.nu  # over viscosity, on a cell
    hartmann = cells.hartmann / math.sqrt(1 + inertia)
    is_mild = max(cells.reynolds, cells.peclet) < ADVECTIVE and hartmann < MODERATE_FIELD
    return is_mild and not stabilises_heat(jacobian.system, jacobian.x, c)


def _is_steadily_advected(jacobian: Jacobian, cells: Cells) -> bool:
    return not jacobian.c.rate and cells.peclet > ADVECTIVE


def _papers_blocks(system: System, why: str) -> Splitting:
    if "EB" not in system.blocks:
        return Splitting((flow(system),), f"the velocity in a block of its own: {why}")
    return Splitting((flow(system), electromagnetic(system)), f"the paper's blocks: {why}")


def _one_block(system: System, why: str) -> Splitting:
    blocks = coupled_to_flow(system)
    return Splitting((blocks,), f"one block for {name_of(blocks)}: {why}")


def _splitting(jacobian: Jacobian, cells: Cells) -> Splitting:
    system, c = jacobian.system, jacobian.c
    if "EB" not in system.blocks and not system.continuous:
        return _one_block(system, "there is no induction")
    if jacobian.settings.eliminate != "up" or system.continuous:
        return _papers_blocks(system, "the settings ask for them")
    if "J" in system.blocks:
        return _one_block(system, "the projected current ties them together")
    # Field lines that have no time to diffuse move with the flow, and exert less drag than D says.
    decay = SLOWEST_DECAY * c.eta / jacobian.setup.hierarchy.length**2
    if c.rate > decay and c.S * cells.field**2 > c.rate + decay:
        return _one_block(system, "the time step is long for Alfvén waves")
    if system.mesh.dim == 3:
        reason = "the potential in the flow's block: in 3D its gradient cancels most of u × B"
        return Splitting((flow(system) + POTENTIAL, ELECTROMAGNETIC), reason)
    if patches_fit(jacobian.levels, COUPLED_STARS):
        coupled = coupled_to_flow(system)
        if c.S and not system.fixed["E"] and jacobian.setup.patches.overlap(system, coupled):
            return _one_block(system, "no wall conducts, so a uniform E cancels most of u × B")
        if _is_steadily_advected(jacobian, cells):
            return _one_block(system, "the flow carries the field further than it diffuses")
    return _papers_blocks(system, "in 2D they are close to exact")


def _has_edge_stars_on_finest(jacobian: Jacobian, groups: tuple[Group, ...]) -> bool:
    """On an unrefined mesh, the level of degree 1 relaxes the vertices that those leave out."""
    system = jacobian.system
    is_unrefined = [level.level for level in reversed(jacobian.levels)] == UNREFINED
    if system.mesh.dim == 2 or not is_unrefined or is_monolithic(groups[0]):
        return False
    overlap = jacobian.setup.patches.overlap(system, groups[0])
    fit = patches_fit(jacobian.levels, STARS, overlap)
    return suits_edge_stars(jacobian.setup.problem) or not fit


def _shapes(
    jacobian: Jacobian, levels: list[System], groups: tuple[Group, ...], cells: Cells
) -> tuple[Shapes, str]:
    system = jacobian.system
    overlaps = {blocks: jacobian.setup.patches.overlap(system, blocks) for blocks in groups}
    if not any(overlaps.values()):
        return _stars(jacobian, levels, groups, cells)
    kind = COUPLED_STARS if is_monolithic(groups[0]) else STARS
    if not patches_fit(levels, kind, max(overlaps.values())):
        stars, _ = _stars(jacobian, levels, groups, cells)
        return stars, "stars: lines would converge faster, but do not fit in memory"
    lines = {blocks: Shape.LINES for blocks in groups if overlaps[blocks]}
    reason = "lines of stars: the cells are stretched, or wide beside the Hartmann layers"
    return {**_vertex_stars(groups), **lines}, reason


def _stars(
    jacobian: Jacobian, levels: list[System], groups: tuple[Group, ...], cells: Cells
) -> tuple[Shapes, str]:
    system = jacobian.system
    problem = jacobian.setup.problem
    shapes = _vertex_stars(groups)
    is_carried = is_monolithic(groups[0]) and _is_steadily_advected(jacobian, cells)
    if is_carried and patches_fit(levels, COUPLED_STARS):
        return shapes, "vertex stars: the flow carries the field further than it diffuses"
    share = own_share(problem, system.level) if cells.are_diffusive else 1.0
    # Where diffusion dominates, early restarts of FGMRES cost less than smaller patches.
    iterations = FEW_ITERATIONS if cells.are_diffusive and share < 1 else USUAL_ITERATIONS
    fit = patches_fit(levels, STARS, share=share, iterations=iterations)
    if not fit:
        require_smallest_patches(levels, share)
    has_edge_stars = system.mesh.dim == 3 and not system.continuous
    if has_edge_stars and (is_monolithic(groups[0]) or not fit):
        shapes[groups[0]] = Shape.EDGE_STARS
        return shapes, "edge stars: those of vertices take too much memory"
    reason = "vertex stars: the cells are well shaped, and the field is not strong on their scale"
    return shapes, reason


def _vertex_stars(groups: tuple[Group, ...]) -> Shapes:
    return dict.fromkeys(groups, Shape.VERTEX_STARS)
