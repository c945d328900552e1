"""The patches of each block on each level: stars, or lines of stars where the mesh or the field calls for them."""

from enum import IntEnum
from functools import cache, partial

import numpy as np

from pymhd.fem.mesh import Mesh
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array, Lists
from pymhd.linalg.patch_fill import LARGEST_PATCH
from pymhd.linalg.sparse import Matrix
from pymhd.mg.lines import find_lines, strong_steps
from pymhd.mg.schedule import Schedule, schedule
from pymhd.mg.stars import line_patches, star_patches
from pymhd.mhd.anisotropy import block_stiffness, is_anisotropic
from pymhd.mhd.cell_terms import patch_damping
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.problem import Problem
from pymhd.mhd.system import PARTS, Blocks, System


class Shape(IntEnum):
    """A star's value is the dimension of its centre."""

    VERTEX_STARS = 0
    EDGE_STARS = 1
    LINES = 2


class Patches:
    """`macro` gives the mesh from which that of a Scott–Vogelius system was split."""

    def __init__(self, problem: Problem, macro: dict[System, Mesh]) -> None:
        self.problem = problem
        self.macro = macro
        self._schedules: dict[tuple[System, str, Shape, int], Schedule] = {}
        self._lines: dict[tuple[System, bool], Lists] = {}
        self._is_anisotropic = cache(partial(is_anisotropic, problem))

    def schedule(self, system: System, block: str, shape: Shape, matrix: Matrix) -> Schedule:
        """The patches in the order in which they are relaxed, worked out once."""
        key = system, block, shape, threads.count()
        if key not in self._schedules:
            self._schedules[key] = schedule(self.nodes(system, block, shape), matrix)
        return self._schedules[key]

    def nodes(self, system: System, block: str, shape: int = Shape.VERTEX_STARS) -> Lists:
        """The nodes of each patch. Those of a Scott–Vogelius velocity are made of the macro stars of vertices."""
        spaces = [system.space(part) for part in PARTS[block]]
        macro = self.macro.get(system) if block == "u" else None
        cuts = ("split",) if macro else ()
        if shape == Shape.LINES:
            return line_patches(spaces, self.lines(system, block), macro, cuts)
        return star_patches(spaces, 0 if macro else shape, macro, cuts)

    def lines(self, system: System, block: str) -> Lists:
        """This rank's lines of vertices."""
        has_flow = "u" in PARTS[block]
        if (system, has_flow) not in self._lines:
            mesh = self.macro.get(system, system.mesh) if has_flow else system.mesh
            steps = strong_steps(mesh, block_stiffness(self.problem, has_flow))
            wanted = _first_ranks(mesh) == system.ranks.rank
            longest = LARGEST_PATCH // _largest_star(system, mesh)
            self._lines[system, has_flow] = find_lines(mesh, steps, wanted, longest)
        return self._lines[system, has_flow]

    def overlap(self, system: System, block: str) -> float:
        """On how many lines a vertex lies on average, over all ranks; zero if every line is a single vertex."""
        if not self._is_anisotropic("u" in PARTS[block]):
            return 0.0
        lines = self.lines(system, block)
        visits, count, vertices = system.ranks.sum(
            [len(lines.items), len(lines.sizes), len(np.unique(lines.items))]
        )
        return visits / vertices if visits > count else 0.0


def may_be_harmonic(system: System, shape: Shape) -> bool:
    """Whether a patch can carry a field without curl and divergence, and so be singular in (E, B).

    It must join two separate insulating walls, or close on itself. A line can do both. A star closes on itself if the
    mesh is one periodic cell long, and can meet two such walls only at a vertex where conducting ones part them.
    """
    mesh = system.mesh
    closes = system.level <= 0 and (np.diff(np.sort(mesh.cells, axis=1), axis=1) == 0).any()
    has_both_kinds = 0 < len(system.fixed["E"]) < len(mesh.parts)
    return shape == Shape.LINES or has_both_kinds or system.ranks.max(bool(closes))


def damped(system: System, blocks: Blocks, coefficients: Coefficients) -> Blocks:
    """The same blocks, with `patch_damping` added to a copy of that of (E, B). No patch of these is singular."""
    form = [(batch, [patch_damping]) for batch in system.cells(2 * system.degree)]
    copy = {("EB", "EB"): blocks["EB", "EB"].copy()}
    return {**blocks, **system.assemble(form, np.zeros(system.size), coefficients, copy)}


def _first_ranks(mesh: Mesh) -> Array:
    """The lowest rank that owns a cell at each vertex. It takes all of an interface, so that lines there stay whole."""
    ranks = np.full(len(mesh.ids[0]), mesh.owners[-1].max())
    np.minimum.at(ranks, mesh.cells.ravel(), np.repeat(mesh.owners[-1], mesh.dim + 1))
    return ranks


def _largest_star(system: System, mesh: Mesh) -> int:
    """A bound on the unknowns that a star of this mesh adds to a line, in any block. Cells share most of theirs."""
    pieces = system.mesh.totals[-1] // mesh.totals[-1]
    cell_unknowns = pieces * sum(element.size for element in system.elements.values())
    return int(np.bincount(mesh.cells.ravel()).max()) * cell_unknowns * 2 // 3
