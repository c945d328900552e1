"""The patches on each level: stars, or lines of stars where the mesh or the field needs them."""

from enum import IntEnum
from functools import cache, partial

import numpy as np

from pymhd.discrete.hierarchy import Hierarchy, LevelPair
from pymhd.discrete.system import System
from pymhd.discrete.terms import term
from pymhd.discrete.values import At
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.space import closure
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches.fill import LARGEST_PATCH
from pymhd.linalg.patches.order import with_narrow_fronts
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mg.lines import find_lines, strong_steps
from pymhd.mg.schedule import Schedule, schedule
from pymhd.mg.stars import line_patches, node_shapes, star_patches
from pymhd.mhd.anisotropy import block_stiffness, is_anisotropic
from pymhd.mhd.equations.cell_terms import B
from pymhd.mhd.problem import Problem
from pymhd.precond.blocks import VELOCITY, Group, flow


class Shape(IntEnum):
    """A star's value is the dimension of its centre."""

    VERTEX_STARS = 0
    EDGE_STARS = 1
    LINES = 2


class Patches:
    """The patches for any group of blocks on any level of a hierarchy, each worked out once."""

    def __init__(self, problem: Problem, hierarchy: Hierarchy) -> None:
        self.problem = problem
        self.macro = hierarchy.macro
        self._schedules: dict[tuple[System, Group, Shape, int, int], Schedule] = {}
        self._lines: dict[tuple[System, bool], Lists] = {}
        self._is_anisotropic = cache(partial(is_anisotropic, self.problem))

    def schedule(self, system: System, blocks: Group, shape: Shape, matrix: Matrix) -> Schedule:
        """Return the patches in the order in which they are relaxed."""
        key = system, blocks, shape, len(matrix.pattern.columns), threads.count()
        if key not in self._schedules:
            nodes = self.nodes(system, blocks, shape)
            if shape == Shape.LINES and "EB" not in blocks:  # E and B need their order for pivots
                nodes = with_narrow_fronts(nodes, matrix.pattern)
            shapes = node_shapes([system.space(block) for block in blocks])
            leading = system.space(blocks[0]).size
            self._schedules[key] = schedule(nodes, matrix, shapes)._replace(leading=leading)
        return self._schedules[key]

    def nodes(self, system: System, blocks: Group, shape: int = Shape.VERTEX_STARS) -> Lists:
        """Return the nodes of each patch. A Scott–Vogelius velocity has macro stars of vertices."""
        spaces = [system.space(block) for block in blocks]
        macro = self.macro.get(system) if blocks == VELOCITY else None
        cuts = ("split",) if macro else ()
        if shape == Shape.LINES:
            return line_patches(spaces, self.lines(system, blocks), macro, cuts)
        stars = star_patches(spaces, Shape.VERTEX_STARS if macro else shape, macro, cuts)
        if shape != Shape.EDGE_STARS or "u" not in blocks or flow(system) == VELOCITY:
            return stars
        # No edge's star holds a vertex, so the fields that follow u get stars of their own too.
        own = star_patches([system.space(block) for block in flow(system)[1:]])
        items = own.items + np.int32(len(spaces[0].layout.node_sizes))
        return Lists(offsets(np.append(stars.sizes, own.sizes)), np.append(stars.items, items))

    def macro_cells(self, pair: LevelPair) -> Lists:
        """Return the fine Scott–Vogelius velocity's nodes inside each coarse macro cell."""
        fine = pair.fine
        return star_patches(fine.space("u"), fine.mesh.dim, self.macro[pair.coarse], pair.fine_cuts)

    def lines(self, system: System, blocks: Group) -> Lists:
        """Return this rank's lines of vertices."""
        has_flow = "u" in blocks
        if (system, has_flow) not in self._lines:
            mesh = self.macro.get(system, system.mesh) if has_flow else system.mesh
            steps = strong_steps(mesh, block_stiffness(self.problem, has_flow))
            wanted = _first_ranks(mesh) == system.ranks.rank
            longest = LARGEST_PATCH // _largest_star(system, mesh)
            self._lines[system, has_flow] = find_lines(mesh, steps, wanted, longest)
        return self._lines[system, has_flow]

    def overlap(self, system: System, blocks: Group) -> float:
        """Return on how many lines a vertex lies on average; zero if each is a single vertex."""
        if not self._is_anisotropic("u" in blocks):
            return 0.0
        lines = self.lines(system, blocks)
        mine = [len(lines.items), len(lines.sizes), len(np.unique(lines.items))]
        visits, count, vertices = system.ranks.sum(mine)
        return visits / vertices if visits > count else 0.0


def may_be_harmonic(system: System, shape: Shape) -> bool:
    """Whether a patch can carry a field without curl and divergence, and so be singular in (E, B).

    It must join two separate insulating walls, or close on itself. A line can do both. A star
    closes on itself if the mesh is one periodic cell long, and can meet two such walls only at a
    vertex where conducting ones part them.
    """
    mesh = system.mesh
    closes = system.level <= 0 and (np.diff(np.sort(mesh.cells, axis=1), axis=1) == 0).any()
    is_parted = _walls_are_parted(system.coarse, system.fixed["E"])
    return shape == Shape.LINES or is_parted or system.ranks.max(bool(closes))


def _walls_are_parted(mesh: Mesh, conducting: list[int]) -> bool:
    """Whether conducting walls part the other walls at some vertex into two or more fans.

    A fan ends at the rims where it meets a conductor: at one vertex in 2D, and at two edges in 3D.
    """
    dim = mesh.dim

    def rims_of(parts: list[int]) -> Array:
        return closure(mesh, mesh.facets_of(parts))[dim - 2]

    rims = rims_of([part for part in range(len(mesh.parts)) if part not in conducting])
    ends = rims[np.isin(rims, rims_of(conducting))]
    ends_at_vertices = np.bincount(mesh.entity_vertices(dim - 2)[ends].ravel())
    return bool((ends_at_vertices > dim - 1).any())


@term("damping", test=B, trial=B)
def patch_damping(B: Array, at: At) -> Array:
    """η (B, C) / diam(K)², about the energy that a harmonic field lacks at the rim of a patch"""
    return at.c.eta / at.batch.diameter**2 * B


def _first_ranks(mesh: Mesh) -> Array:
    """The lowest rank that owns a cell at each vertex, so that lines on an interface stay whole."""
    ranks = np.full(len(mesh.ids[0]), mesh.owners[-1].max())
    np.minimum.at(ranks, mesh.cells.ravel(), np.repeat(mesh.owners[-1], mesh.dim + 1))
    return ranks


def _largest_star(system: System, mesh: Mesh) -> int:
    """A bound on the unknowns that a star of this mesh adds to a line, in any block."""
    pieces = system.mesh.totals[-1] // mesh.totals[-1]
    cell_unknowns = pieces * sum(element.size for element in system.elements.values())
    most_cells = int(np.bincount(mesh.cells.ravel()).max())
    return most_cells * cell_unknowns * 2 // 3  # cells share at least a third of theirs
