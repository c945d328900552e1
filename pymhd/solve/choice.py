"""Which preconditioner the default solver builds, decided from the mesh, the state and the memory."""

from typing import NamedTuple

import numpy as np

from pymhd.mhd.diagnostics import root_mean_squares
from pymhd.mhd.patches import Shape
from pymhd.mhd.system import System
from pymhd.solve.jacobian import Jacobian
from pymhd.solve.memory import COUPLED_STARS, STARS, direct_solver_fits, patches_fit

ADVECTIVE = (
    3  # the cell Péclet number of B from which the flow and the field no longer split into blocks
)
SLOWEST_DECAY = 10  # of a magnetic field, over η / length²


class Choice(NamedTuple):
    """The keys of `PARTS` that get a multigrid cycle, each with the shape of its patches."""

    shapes: dict[str, Shape]
    reasons: list[str]
    presmooth: bool = False  # on the finest level too


class Cells(NamedTuple):
    """What the cells of the finest level look like to the equations."""

    aspect_ratio: float  # the largest, on the coarse mesh
    hartmann: (
        float  # these three with the root mean squares of the fields and the mean size of a cell
    )
    reynolds: float
    peclet: float  # of the magnetic field

    def __str__(self) -> str:
        return (
            f"cells: aspect ratios up to {self.aspect_ratio:.3g}, Hartmann number {self.hartmann:.2g}, "
            f"Reynolds number {self.reynolds:.2g}, magnetic Péclet number {self.peclet:.2g}"
        )


def choose(jacobian: Jacobian) -> Choice:
    system = jacobian.system
    speed, field = root_mean_squares(system, jacobian.x)
    cells = _cells(jacobian, speed, field)
    links = jacobian.hierarchy.links(system, "u")
    blocks, reason = (
        _blocks(jacobian, cells, field) if links else _factorised_blocks(jacobian, cells, field)
    )
    reasons = [str(cells), reason]
    if not links:
        return Choice(dict.fromkeys(blocks, Shape.VERTEX_STARS), reasons)

    shapes, reason = _shapes(jacobian, blocks)
    if shapes.get("uphi") == Shape.EDGE_STARS:  # they leave out the potential at the vertices
        shapes = {"u": Shape.EDGE_STARS, "EB": Shape.VERTEX_STARS}
        reasons[-1] = "the paper's blocks: the potential needs vertex stars"
    reasons.append(reason)
    if links[-1].coarse.degree < system.degree:
        reasons.append(
            "degree 1 below the coarse mesh: that mesh is too large to factorise cheaply"
        )
    presmooth = "uEB" in shapes and not jacobian.c.rate_u and cells.peclet > ADVECTIVE
    return Choice(shapes, reasons, presmooth)


def _cells(jacobian: Jacobian, speed: float, field: float) -> Cells:
    system, c = jacobian.system, jacobian.c
    h = system.mean_cell_size
    aspect_ratio = system.problem.mesh.aspect_ratios.max()
    return Cells(aspect_ratio, field * h * np.sqrt(c.S / c.nu), speed * h / c.nu, speed * h / c.eta)


def _blocks(jacobian: Jacobian, cells: Cells, field: float) -> tuple[tuple[str, ...], str]:
    system, c, hierarchy = jacobian.system, jacobian.c, jacobian.hierarchy
    if jacobian.settings.eliminate != "up" or system.continuous:
        return ("u", "EB"), "the paper's blocks: the settings ask for them"
    # In a step too short for them to diffuse, field lines move with the flow, and exert less drag than D says.
    decay = SLOWEST_DECAY * c.eta / hierarchy.length**2
    if c.rate_B > decay and c.S * field**2 > c.rate_u + decay:
        return ("uEB",), "one block for u, E and B: the time step is long for Alfvén waves"
    if system.mesh.dim == 3:
        return (
            "uphi",
            "EB",
        ), "the potential in the flow's block: in 3D its gradient cancels most of u × B"
    if patches_fit(system, COUPLED_STARS):
        if c.S and not system.fixed["E"] and hierarchy.patches.overlap(system, "uEB"):
            return (
                "uEB",
            ), "one block for u, E and B: no wall conducts, so a uniform E cancels most of u × B"
        if not c.rate_u and cells.peclet > ADVECTIVE:
            return (
                "uEB",
            ), "one block for u, E and B: the flow carries the field further than it diffuses"
    return ("u", "EB"), "the paper's blocks: in 2D they are close to exact"


def _factorised_blocks(
    jacobian: Jacobian, cells: Cells, field: float
) -> tuple[tuple[str, ...], str]:
    """For a system with no level below it. Two blocks take a third of the time of one, if they are close to exact."""
    blocks, reason = _blocks(jacobian, cells, field)
    if ("uphi" in blocks and cells.peclet < ADVECTIVE) or not direct_solver_fits(jacobian.system):
        return blocks, reason
    return ("uEB",), "one block for u, E and B: the mesh is small enough to factorise"


def _shapes(jacobian: Jacobian, blocks: tuple[str, ...]) -> tuple[dict[str, Shape], str]:
    system = jacobian.system
    kind = COUPLED_STARS if "uEB" in blocks else STARS
    overlaps = {block: jacobian.hierarchy.patches.overlap(system, block) for block in blocks}
    shapes = dict.fromkeys(blocks, Shape.VERTEX_STARS)
    if any(overlaps.values()):
        if not patches_fit(system, kind, max(overlaps.values())):
            return _stars(system, blocks)[
                0
            ], "stars: lines would converge faster, but do not fit in memory"
        shapes.update({block: Shape.LINES for block in blocks if overlaps[block]})
        return shapes, "lines of stars: the cells are stretched, or wide beside the Hartmann layers"
    return _stars(system, blocks)


def _stars(system: System, blocks: tuple[str, ...]) -> tuple[dict[str, Shape], str]:
    shapes = dict.fromkeys(blocks, Shape.VERTEX_STARS)
    if (
        system.mesh.dim == 3
        and not system.continuous
        and ("uEB" in blocks or not patches_fit(system, STARS))
    ):
        return {
            **shapes,
            blocks[0]: Shape.EDGE_STARS,
        }, "edge stars: those of vertices take too much memory"
    return (
        shapes,
        "vertex stars: the cells are well shaped, and the field is not strong on their scale",
    )
