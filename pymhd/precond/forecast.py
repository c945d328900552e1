"""What the data say, before any solve, of the patches and the sharing that multigrid will find.

`choice.py` and `clustering.py` decide those from the state.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pymhd.fem.meshes.locate import diameter
from pymhd.linalg.arrays import Array
from pymhd.mg.lines import find_lines, strong_steps
from pymhd.mhd.anisotropy import field_stiffness, has_strong_field, is_anisotropic
from pymhd.mhd.problem import Problem
from pymhd.precond.blocks import Group
from pymhd.precond.clustering import RESISTIVE_STEP, TRANSIENT_STEP, VISCOUS_STEP, advective_step

ADVECTIVE = 10  # the cell Péclet number of B, at the data's largest speed
# However often the cells of one shape are refined, so many cells' worth differ.
OWN_ROWS = {2: 20, 3: 150}
OWN_STARS = {2: 20, 3: 30}  # fewer, as a star borrows the factors of one that is nearly like it


class Shares(NamedTuple):
    """The parts of a level that need memory of their own."""

    rows: float
    stars: float
    lines: float


def lines_a_vertex(problem: Problem, has_flow: bool) -> float:
    """Return on how many lines a vertex of the finest level lies on average; zero without lines.

    Refinement keeps the cells' shapes, so the coarse mesh tells, with the finest one's stiffness.
    """

    def stiffness(x: Array, widths: Array) -> Array:
        return field_stiffness(problem, x, widths / 2**problem.levels)

    mesh = problem.mesh
    steps = strong_steps(mesh, stiffness if has_flow else None)
    if not steps.start_a_line:
        return 0.0
    vertices = mesh.totals[0]
    lines = find_lines(mesh, steps, np.ones(vertices, dtype=bool), vertices)
    return len(lines.items) / vertices


def suits_edge_stars(problem: Problem) -> bool:
    """Whether they do as well as lines above degree 1: if only the field calls for lines."""
    is_strong = problem.mesh.dim == 3 and has_strong_field(problem)
    return is_strong and not is_anisotropic(problem, has_flow=False)


def own_shares(problem: Problem, level: int, by_state: float = 0.0) -> Shares:
    """Return what differs on a level, if the state sets this share of its cells apart."""
    mesh = problem.mesh
    dim = mesh.dim
    curved = 0.0 if mesh.bulges is None else mesh.bulges.any(axis=(1, 2)).mean()
    distinct = len(np.unique(mesh.shapes)) / len(mesh.shapes)
    descendants = 2 ** (dim * max(level, 0))
    rows = distinct * OWN_ROWS[dim] / descendants + by_state
    # A star can borrow across one step of the state, but not across two.
    stars = distinct * OWN_STARS[dim] / descendants + by_state**2
    # Lines cross the coarse cells, so only a cross-section of the mesh repeats.
    lines = max(distinct ** ((dim - 1) / dim), stars)
    return Shares(*(min(curved + straight, 1.0) for straight in (rows, stars, lines)))


def is_advective(problem: Problem, level: int, speed: float) -> bool:
    """Whether a level is likely to get the cycles for a high Rem, which keep the true rows."""
    return not problem.dt and speed * _cell_size(problem, level) * problem.Rem > ADVECTIVE


def share_by_state(problem: Problem, blocks: Group, level: int, speed: float) -> float:
    """Return the share of a level's cells that lie where the rounded state takes a step."""
    if is_advective(problem, level, speed):
        return 1.0
    mesh = problem.mesh
    length = diameter(mesh)
    size = _cell_size(problem, level)
    rate = 1 / problem.dt if problem.dt else 0.0
    step = partial(advective_step, size, length, rate)
    transient = TRANSIENT_STEP * rate

    # The steps between rest and the largest u and B, as `clustering.py` takes them.
    steps = 0.0
    if "u" in blocks:
        viscous = VISCOUS_STEP / problem.Re
        steps += speed / size / float(step(1 / problem.Re, VISCOUS_STEP))
        steps += problem.S * _varying_square_of_B(problem) / (viscous / size**2 + transient)
    if "EB" in blocks:
        steps += speed / size / float(step(1 / problem.Rem, RESISTIVE_STEP))
    return min(np.floor(steps) * size / length, 1.0)


def _varying_square_of_B(problem: Problem) -> float:
    """The largest |B|² at the start, or zero if B is uniform."""
    field = problem.data["initial_B"]
    if field.is_uniform:
        return 0.0
    centres = problem.mesh.corners.mean(axis=1)
    return np.sum(field(centres.T) ** 2, axis=0).max()


def _cell_size(problem: Problem, level: int) -> float:
    """About the mean diameter."""
    longest_edges = np.linalg.norm(problem.mesh.jacobians, axis=0).max(axis=0)
    return float(longest_edges.mean()) / 2**level
