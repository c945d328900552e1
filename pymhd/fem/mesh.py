"""Meshes of triangles and tetrahedra.

Neighbouring cells list the vertices of every shared edge and face in the same order, so no element needs sign flips
or permutations. A cell keeps its own corners and the numbers of its entities; a periodic mesh is then no special case.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import factorial

import numpy as np

from pymhd.errors import keyword
from pymhd.fem import simplex
from pymhd.linalg.arrays import Array

INTERIOR = -1

# From points (dim, n) and the widths of the mesh there, to vectors s (dim, n). The equations are stiff along s,
# as if the cells were shorter that way by the factor √(1 + s²).
Stiffness = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A mesh, or one rank's part of it with the overlap. Build one with `box`, `read_mesh` or `mesh_from_arrays`.

    Tuples are indexed by the dimension m of the entities: vertices, edges, (faces,) cells.
    """

    corners: Array  # (cells, dim + 1, dim)
    entities: tuple[Array, ...]  # (cells, entities of one cell): their numbers on this rank
    ids: tuple[Array, ...]  # each entity's number in the whole mesh
    owners: tuple[Array, ...]  # each entity's rank
    totals: tuple[int, ...]  # how many entities the whole mesh has
    facet_parts: Array  # for each facet INTERIOR, or its place in `parts`
    parts: tuple[
        frozenset[str], ...
    ]  # the boundary, cut into parts whose facets bear the same names
    aliases: Mapping[str, str] = field(
        default_factory=dict
    )  # further names of boundaries, such as Gmsh's numbers

    def __repr__(self) -> str:
        shape = "triangles" if self.dim == 2 else "tetrahedra"
        return f"<Mesh of {self.totals[-1]:,} {shape}, boundaries {self.boundary_names}>"

    @property
    def dim(self) -> int:
        return self.corners.shape[2]

    @property
    def cells(self) -> Array:
        """The vertices of each cell."""
        return self.entities[0]

    @cached_property
    def points(self) -> Array:
        """The position of each vertex; on a periodic side, one of its positions."""
        points = np.empty((len(self.ids[0]), self.dim))
        points[self.cells] = self.corners
        return points

    @property
    def boundary_names(self) -> list[str]:
        return sorted(frozenset().union(*self.parts))

    @property
    def boundaries(self) -> dict[str, Array]:
        """The facets of each named boundary."""
        return {name: self.facets_of(self.parts_named(name)) for name in self.boundary_names}

    def boundary_name(self, name: str | int) -> str:
        """The proper name of the boundary that goes by this name or number, in any letter case."""
        if str(name) in self.boundary_names:
            return str(name)
        return self.aliases.get(str(name)) or keyword("boundary", str(name), self.boundary_names)

    def parts_named(self, name: str | int) -> list[int]:
        name = self.boundary_name(name)
        return [i for i, names in enumerate(self.parts) if name in names]

    def facets_of(self, parts: list[int]) -> Array:
        return np.flatnonzero(np.isin(self.facet_parts, parts))

    @cached_property
    def jacobians(self) -> Array:
        """J[a, b, cell] = ∂x_a/∂ξ_b of the map from the reference cell."""
        return np.ascontiguousarray((self.corners[:, 1:] - self.corners[:, :1]).transpose(2, 1, 0))

    @cached_property
    def inverse_jacobians(self) -> Array:
        """J⁻¹[b, a, cell], by cofactors."""
        J = self.jacobians
        if self.dim == 2:
            return np.array([[J[1, 1], -J[0, 1]], [-J[1, 0], J[0, 0]]]) / self.determinants
        return (
            np.array([np.cross(J[:, b - 2], J[:, b - 1], axis=0) for b in range(3)])
            / self.determinants
        )

    @cached_property
    def determinants(self) -> Array:
        """det J, with its sign."""
        last = self.corners[:, -1] - self.corners[:, 0]
        return (-1) ** (self.dim + 1) * np.einsum(
            "ca,ca->c", simplex.normal(self.corners[:, :-1]), last
        )

    @cached_property
    def volumes(self) -> Array:
        return np.abs(self.determinants) / factorial(self.dim)

    @property
    def heights(self) -> Array:
        """Of each cell, the smallest distance from a corner to the facet opposite it."""
        gradients = np.concatenate(
            [self.inverse_jacobians, -self.inverse_jacobians.sum(axis=0, keepdims=True)]
        )
        return 1 / np.linalg.norm(gradients, axis=1).max(axis=0)

    @cached_property
    def aspect_ratios(self) -> Array:
        """Each cell's longest edge over its smallest height."""
        ends = self.corners[:, simplex.entities(self.dim, 1)]
        return np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2).max(axis=1) / self.heights

    @cached_property
    def facet_cells(self) -> tuple[Array, Array]:
        """The cells (2, facets) on the + and − side of each facet, −1 if absent, and its number within each."""
        facets = self.entities[-2].ravel()
        places = np.full((2, len(self.facet_parts)), -1, dtype=np.int64)
        places[0, facets] = np.arange(len(facets))
        others = np.flatnonzero(places[0, facets] != np.arange(len(facets)))
        places[1, facets[others]] = others
        cells, sides = np.divmod(places, self.dim + 1)
        swap = (cells[1] >= 0) & (
            sides[0] > sides[1]
        )  # halves the number of pairs of sides that occur
        cells[:, swap], sides[:, swap] = cells[::-1, swap], sides[::-1, swap]
        return cells.astype(np.int32), sides.astype(np.int8)

    @property
    def neighbours(self) -> Array:
        """The cell across each facet of each cell; the cell itself where there is none."""
        plus, minus = self.facet_cells[0][:, self.entities[-2]]
        return np.where((plus == np.arange(len(plus))[:, None]) & (minus >= 0), minus, plus)

    def holders(self, m: int) -> tuple[Array, Array]:
        """For each m-dimensional entity, one cell that holds it, and its number within that cell."""
        places = np.empty(len(self.ids[m]), dtype=np.int64)
        places[self.entities[m].ravel()] = np.arange(self.entities[m].size)
        return np.divmod(places, self.entities[m].shape[1])

    def entity_vertices(self, m: int) -> Array:
        """The vertices (entity, m + 1) of each m-dimensional entity."""
        cells, places = self.holders(m)
        return self.cells[cells[:, None], np.array(simplex.entities(self.dim, m))[places]]

    def first_vertices(self, m: int) -> Array:
        """The lowest vertex number of each m-dimensional entity."""
        first = np.empty(len(self.ids[m]), dtype=np.int32)
        for entities, vertices in zip(
            self.entities[m].T, simplex.entities(self.dim, m), strict=True
        ):
            first[entities] = np.minimum.reduce([self.cells[:, vertex] for vertex in vertices])
        return first

    def facet_corners(self, facets: Array) -> Array:
        """The corners (facets, dim, dim), as the cell on the + side has them."""
        cells, sides = (table[0, facets] for table in self.facet_cells)
        return self.corners[
            cells[:, None], np.array(simplex.entities(self.dim, self.dim - 1))[sides]
        ]

    def select(self, cells: Array | slice) -> "Mesh":
        """The mesh of some cells, with its entities numbered in the order in which those cells first meet them."""
        tables, kept = zip(
            *(number_by_first_use(table[cells]) for table in self.entities), strict=True
        )
        return replace(
            self,
            corners=self.corners[cells],
            entities=tables,
            facet_parts=self.facet_parts[kept[-2]],
            ids=tuple(ids[k] for ids, k in zip(self.ids, kept, strict=True)),
            owners=tuple(owners[k] for owners, k in zip(self.owners, kept, strict=True)),
        )


def number_by_first_use(table: Array) -> tuple[Array, Array]:
    """Renumber the entries of a table in the order in which they first occur; also give their old numbers."""
    flat = table.ravel()
    places = np.arange(len(flat))
    first = np.empty(flat.max(initial=0) + 1, dtype=np.int64)
    first[flat[::-1]] = places[::-1]
    old = flat[first[flat] == places]
    first[old] = np.arange(len(old))
    return first[table].astype(np.int32), old
