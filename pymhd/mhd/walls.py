"""Which parts of the boundary are walls, and whether the cells at them resolve their layers."""

import math

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem

THROUGH = 0.1  # u·n over |u|; a moving wall has a little, from the facets of a curved one
# The height of the cells at a wall, over the thickness of the Hartmann layer and the degree.
TOO_THICK = 2
THIN_ENOUGH = 1
NOTICED_SHARE = 0.02  # of the walls' area; a few thick cells at a corner do little harm


def wall_facets(problem: Problem, part: int) -> tuple[Array, Array]:
    """Return the centres and the unit normals (dim, facet) of a part of the boundary."""
    mesh = problem.mesh
    facets = mesh.facets_of([part])
    return mesh.facet_corners(facets).mean(axis=1).T, mesh.facet_normals(facets).T


def lets_fluid_through(problem: Problem, part: int) -> bool:
    wall = problem.conditions[part]
    if wall.is_open or wall.flow_rate:
        return True
    centres, normals = wall_facets(problem, part)
    for t in problem.sampled_times:
        velocities = wall.velocity(centres, t)
        normal = np.sum(velocities * normals, axis=0)
        if np.abs(normal).max() > THROUGH * np.linalg.norm(velocities, axis=0).max():
            return True
    return False


def no_slip_parts(problem: Problem) -> list[int]:
    """Return the parts to which the fluid sticks, whether they slide or not."""
    given = [part for part, wall in enumerate(problem.conditions) if wall.flow == "given"]
    return [part for part in given if not lets_fluid_through(problem, part)]


def thick_cells_notice(problem: Problem, degree: int) -> str | None:
    """Return what to say if the finest cells at the walls are too thick for the Hartmann layers.

    The layer at a perfect conductor does not set the flow rate, and the benchmarks with induction
    leave it unresolved. So such walls count only when Rem = 0.
    """
    mesh = problem.mesh
    ignored = [
        part for part, wall in enumerate(problem.conditions) if wall.conducting and problem.Rem
    ]
    facets = mesh.facets_of([part for part in no_slip_parts(problem) if part not in ignored])
    if not len(facets):
        return None
    corners = mesh.facet_corners(facets)
    areas = np.linalg.norm(simplex.normal(corners), axis=1)
    heights = np.abs(mesh.determinants[mesh.facet_cells[0][0, facets]]) / areas / 2**problem.levels

    field = problem.data["B0"](corners.mean(axis=1).T, problem.sampled_times[-1])
    across = np.abs(np.sum(field.T * mesh.facet_normals(facets), axis=1))
    layers = heights * across * math.sqrt(problem.S * problem.Re)  # how many fit into each cell
    if areas[layers > TOO_THICK * degree].sum() <= NOTICED_SHARE * areas.sum():
        return None
    worst = layers.argmax()
    names = mesh.parts[mesh.facet_parts[facets[worst]]]
    wall = f"the wall {min(names)!r}" if names else "a wall"
    thickness = heights[worst] / layers[worst]
    return (
        f"the first cell at {wall} is {heights[worst]:.2g} thick, but the Hartmann layer there "
        f"only {thickness:.2g}, so the friction and the flow rate may be far off; "
        f"a first cell of {THIN_ENOUGH * degree * thickness:.2g} would do"
    )
