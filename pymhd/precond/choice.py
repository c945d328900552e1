"""Which preconditioner the default solver builds, from the mesh, the state and the memory."""

import math
from typing import NamedTuple

import numpy as np

from pymhd.discrete.scales import root_mean_squares
from pymhd.discrete.system import System
from pymhd.mhd.equations.sizes import SLOWEST_DECAY
from pymhd.mhd.problem import Problem
from pymhd.precond.advection import is_advective
from pymhd.precond.blocks import (
    ELECTROMAGNETIC,
    VELOCITY,
    WITH_POTENTIAL,
    Group,
    coupled_to_flow,
    electromagnetic,
    is_monolithic,
    name_of,
)
from pymhd.precond.footprint import FLATTEST_IN_SINGLE
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.memory import (
    COUPLED_STARS,
    STARS,
    direct_solver_fits,
    own_share,
    patches_fit,
    require_smallest_patches,
)
from pymhd.precond.patches import Shape

ADVECTIVE = 3  # the cell Péclet number of B from which the flow and the field no longer split
DIFFUSIVE = 0.3  # and that below which edge stars do for (E, B) in 3D
CALM = 3  # the cell numbers below which the state matters little on the scale of a cell
MODERATE_FIELD = 5  # the cell Hartmann number up to which quadrature hardly slows Newton's method

Shapes = dict[Group, Shape]


class Choice(NamedTuple):
    shapes: Shapes  # the groups of blocks that get a cycle, each with the shape of its patches
    reasons: list[str]
    presmooth: bool = False  # on the finest level too
    advective: bool = False  # see `advection.py`
    amplifies: bool = False  # whether the flow may make a sweep amplify some errors
    reduced_quadrature: bool = (
        False  # whether an inexact Newton step can do with a cheaper quadrature
    )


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
    def are_calm(self) -> bool:
        return max(self.reynolds, self.peclet, self.hartmann) < CALM

    def __str__(self) -> str:
        return (
            f"cells: aspect ratios up to {self.aspect_ratio:.3g}, "
            f"Hartmann number {self.hartmann:.2g}, Reynolds number {self.reynolds:.2g}, "
            f"magnetic Péclet number {self.peclet:.2g}"
        )


def choose(jacobian: Jacobian) -> Choice:
    system = jacobian.system
    cells = _cells(jacobian)
    splitting = _splitting(jacobian, cells)
    pairs = jacobian.setup.hierarchy.level_pairs(system, VELOCITY)
    if not pairs:
        # Two factorisations take a third of the time of one, but must be close to exact.
        is_close = WITH_POTENTIAL in splitting.groups and cells.peclet < ADVECTIVE
        if len(splitting.groups) > 1 and not is_close and direct_solver_fits(system):
            splitting = _one_block(system, "the mesh is small enough to factorise")
        return Choice(_vertex_stars(splitting.groups), [str(cells), splitting.reason])

    shapes, shape_reason = _shapes(jacobian, splitting.groups, cells)
    if shapes.get(WITH_POTENTIAL) == Shape.EDGE_STARS:  # they leave out the vertices
        splitting = _papers_blocks(system, "the potential needs vertex stars")
        shapes = {**_vertex_stars(splitting.groups), VELOCITY: Shape.EDGE_STARS}
    reasons = [str(cells), splitting.reason, shape_reason]
    if pairs[-1].coarse.degree < system.degree:
        reasons.append(
            "degree 1 below the coarse mesh: that mesh is too large to factorise cheaply"
        )
    is_steady = not jacobian.c.rate
    presmooth = is_monolithic(splitting.groups[0]) and is_steady and cells.peclet > ADVECTIVE
    advective = is_advective(system, jacobian.x, jacobian.c)
    if advective:
        reasons.append("damped patches: the flow carries B across cells faster than it diffuses")
    amplifies = cells.reynolds > CALM
    reduced_quadrature = _is_rough_enough(jacobian, cells) and not system.model.heterogeneous
    return Choice(shapes, reasons, presmooth, advective, amplifies, reduced_quadrature)


def precision(jacobian: Jacobian, blocks: Group) -> type:
    """Return the type in which the factors of some blocks' patches are stored."""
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


def _is_rough_enough(jacobian: Jacobian, cells: Cells) -> bool:
    """A cheaper rule is exact for viscosity and inertia, which the field must not dwarf."""
    c = jacobian.c
    inertia = c.rate * jacobian.system.mean_cell_size**2 / c.nu  # over viscosity, on a cell
    hartmann = cells.hartmann / math.sqrt(1 + inertia)
    return max(cells.reynolds, cells.peclet) < CALM and hartmann < MODERATE_FIELD


def _papers_blocks(system: System, why: str) -> Splitting:
    if "EB" not in system.blocks:
        return Splitting((VELOCITY,), f"the velocity in a block of its own: {why}")
    return Splitting((VELOCITY, electromagnetic(system)), f"the paper's blocks: {why}")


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
        return Splitting((WITH_POTENTIAL, ELECTROMAGNETIC), reason)
    if patches_fit(system, COUPLED_STARS):
        coupled = coupled_to_flow(system)
        if c.S and not system.fixed["E"] and jacobian.setup.patches.overlap(system, coupled):
            return _one_block(system, "no wall conducts, so a uniform E cancels most of u × B")
        if not c.rate and cells.peclet > ADVECTIVE:
            return _one_block(system, "the flow carries the field further than it diffuses")
    return _papers_blocks(system, "in 2D they are close to exact")


def _shapes(jacobian: Jacobian, groups: tuple[Group, ...], cells: Cells) -> tuple[Shapes, str]:
    system = jacobian.system
    problem = jacobian.setup.problem
    overlaps = {blocks: jacobian.setup.patches.overlap(system, blocks) for blocks in groups}
    if not any(overlaps.values()):
        return _stars(problem, system, groups, cells)
    kind = COUPLED_STARS if is_monolithic(groups[0]) else STARS
    if not patches_fit(system, kind, max(overlaps.values())):
        stars, _ = _stars(problem, system, groups, cells)
        return stars, "stars: lines would converge faster, but do not fit in memory"
    lines = {blocks: Shape.LINES for blocks in groups if overlaps[blocks]}
    reason = "lines of stars: the cells are stretched, or wide beside the Hartmann layers"
    return {**_vertex_stars(groups), **lines}, reason


def _stars(
    problem: Problem, system: System, groups: tuple[Group, ...], cells: Cells
) -> tuple[Shapes, str]:
    shapes = _vertex_stars(groups)
    share = own_share(problem, system.level) if cells.are_calm else 1.0
    fit = patches_fit(system, STARS, share=share)
    if not fit:
        require_smallest_patches(system, share)
    has_edge_stars = system.mesh.dim == 3 and not system.continuous
    if has_edge_stars and (is_monolithic(groups[0]) or not fit):
        shapes[groups[0]] = Shape.EDGE_STARS
        return shapes, "edge stars: those of vertices take too much memory"
    reason = "vertex stars: the cells are well shaped, and the field is not strong on their scale"
    if groups == (WITH_POTENTIAL, ELECTROMAGNETIC) and cells.peclet < DIFFUSIVE:
        shapes[ELECTROMAGNETIC] = Shape.EDGE_STARS
        reason += "; edge stars for (E, B), as B mostly diffuses"
    return shapes, reason


def _vertex_stars(groups: tuple[Group, ...]) -> Shapes:
    return dict.fromkeys(groups, Shape.VERTEX_STARS)
