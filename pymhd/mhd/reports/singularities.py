"""Where the boundary velocity jumps, as at the corners of a lid and at the rim of a plug inlet."""

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem
from pymhd.mhd.units import INSIDE

JUMP = 0.01  # of the largest speed on the boundary
BISECTIONS = 13  # of a facet's edge; what still varies over the rest is a jump
LAYERS = 2  # of cells; beyond them, a corner's numerical dissipation is about 0.1% of the work


def singular_cells(problem: Problem, system: System, t: float) -> Array:
    """Return which cells lie around a place where no continuous velocity meets the conditions."""
    mesh, ranks = system.mesh, system.ranks
    if all(wall.velocity.is_zero for wall in problem.conditions):
        return np.zeros(len(mesh.cells), dtype=bool)
    jumps, speed = _jumps_at_vertices(problem, system, t)
    is_marked = jumps > JUMP * ranks.max(speed)
    for _ in range(LAYERS):
        # A rank may lack some of the cells at a vertex that it does not own.
        marked = np.concatenate(ranks.allgather(mesh.ids[0][is_marked]))
        is_near = np.asarray(np.isin(mesh.ids[0], marked)[mesh.cells].any(axis=1))
        is_marked[mesh.cells[is_near]] = True
    return is_near


def _jumps_at_vertices(problem: Problem, system: System, t: float) -> tuple[Array, float]:
    """The largest jump at each vertex or within its facets, and the largest speed on this rank."""
    mesh = system.mesh
    conditions = problem.conditions
    facet_vertices = mesh.entity_vertices(mesh.dim - 1)
    jumps = np.zeros(len(mesh.points))
    highest = np.full(mesh.points.shape, np.nan)  # of the velocities given around each vertex
    lowest = highest.copy()
    for part, wall in enumerate(conditions):
        facets = mesh.facets_of([part])
        if wall.flow != "given" or wall.flow_rate or not len(facets):
            continue
        corners = mesh.facet_corners(facets)
        beside = corners + INSIDE * (corners.mean(axis=1, keepdims=True) - corners)
        velocities = wall.velocity(beside.T, t).T
        np.fmax.at(highest, facet_vertices[facets], velocities)
        np.fmin.at(lowest, facet_vertices[facets], velocities)
        if not wall.velocity.is_uniform:
            within = _jumps_between(wall.velocity, beside.T, np.roll(beside, 1, axis=1).T, t)
            np.maximum.at(jumps, facet_vertices[facets], within.max(axis=0)[:, None])
    highest, lowest = np.nan_to_num([highest, lowest])
    jumps = np.maximum(jumps, np.linalg.norm(highest - lowest, axis=1))

    slipping = mesh.facets_of([part for part, wall in enumerate(conditions) if wall.flow == "slip"])
    vertices = facet_vertices[slipping]
    through = np.einsum("fva,fa->fv", highest[vertices], mesh.facet_normals(slipping))
    np.maximum.at(jumps, vertices, np.abs(through))
    return jumps, np.abs([highest, lowest]).max(initial=0)


def _jumps_between(field: Data, starts: Array, ends: Array, t: float) -> Array:
    """The jump on each of some segments (dim, ...), by bisection towards the larger change."""

    def change(first: Array, second: Array) -> Array:
        return np.linalg.norm(field(first, t) - field(second, t), axis=0)

    for _ in range(BISECTIONS):
        middles = (starts + ends) / 2
        is_in_first_half = change(starts, middles) > change(middles, ends)
        starts = np.where(is_in_first_half, starts, middles)
        ends = np.where(is_in_first_half, middles, ends)
    return change(starts, ends)
