"""Meshes of triangles and tetrahedra.

Neighbouring cells list the vertices of every shared edge and face in the same order, so no element
needs sign flips or permutations. A cell keeps its own corners and the numbers of its entities, so a
periodic mesh is no special case.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from math import factorial

import numpy as np

from pymhd.errors import InputError, keyword
from pymhd.fem import simplex
from pymhd.fem.meshes.congruence import SWEEP, shapes_of_maps
from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.parallel import threads

INTERIOR = -1  # in place of a part of the boundary
SOLID = -1  # in place of a piece of the fluid
LARGEST_COORDINATE = 1e50

# From points (dim, n) and the widths of the mesh there, to vectors s (dim, n). The equations are
# stiff along s, as if the cells were shorter that way by the factor √(1 + s²).
Stiffness = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A mesh of triangles or tetrahedra, from `box`, `read_mesh` or `mesh_from_arrays`.

    Attributes
    ----------
    dim : int
        2 or 3.
    points : ndarray of shape (n, dim)
        The position of each vertex.
    cells : ndarray of shape (m, dim + 1)
        The vertices of each cell. Both are renumbered when the mesh is built.
    boundary_names : list of str

    Examples
    --------
    >>> mesh = pymhd.box([[0, 1], [0, 1]], 2)
    >>> mesh.dim, mesh.points.shape, mesh.cells.shape
    (2, (13, 2), (16, 3))
    >>> mesh.boundary_names
    ['xmax', 'xmin', 'ymax', 'ymin']
    """

    # Within a solver, this is one rank's part of the mesh with its overlap. `entities`, `ids`,
    # `owners` and `totals` go by the entities' dimension m: vertices, edges, (faces,) cells.
    corners: Array  # (cell, corner, axis)
    entities: tuple[Array, ...]  # (cell, entity of the cell): their numbers on this rank
    ids: tuple[Array, ...]  # each entity's number in the whole mesh
    owners: tuple[Array, ...]  # each entity's rank
    totals: tuple[int, ...]  # how many entities the whole mesh has
    facet_parts: Array  # for each facet INTERIOR, or its index in `parts`
    parts: tuple[frozenset[str], ...]  # the names that the facets of each boundary part bear
    aliases: Mapping[str, str] = field(default_factory=dict)  # such as Gmsh's numbers for names
    bulges: Array | None = None  # (cell, edge, axis) if the mesh is curved, see `curved.py`
    unusable: Mapping[str, str] = field(default_factory=dict)  # why a group is no boundary
    cell_groups: Mapping[str, Array] = field(default_factory=dict)  # cells of the unrefined mesh
    cell_aliases: Mapping[str, str] = field(default_factory=dict)  # the numbers of those groups
    inner_groups: Mapping[str, Array] = field(default_factory=dict)  # its facets between two cells
    # With solids, see `solids.py`: for each unrefined cell, SOLID or its piece of the fluid.
    pieces: Array | None = None
    all_fluid: Mesh | None = None  # the unrefined mesh before its solids were marked

    def __repr__(self) -> str:
        shape = "triangles" if self.dim == 2 else "tetrahedra"
        return f"<Mesh of {self.totals[-1]:,} {shape}, boundaries {self.boundary_names}>"

    @property
    def dim(self) -> int:
        """The dimension of the domain."""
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
        """The names of the boundaries, sorted."""
        return sorted(frozenset().union(*self.parts) - self.aliases.keys())

    @property
    def boundaries(self) -> dict[str, Array]:
        """The facets of each named boundary."""
        return {name: self.facets_of(self.parts_with(name)) for name in self.boundary_names}

    def boundary_name(self, name: str | int) -> str:
        """Return the proper name of a boundary, given its number or its name in any letter case."""
        name = str(name)
        known = sorted({*self.boundary_names, *self.unusable})
        if name not in known:
            name = self.aliases.get(name) or keyword("boundary", name, known)
        if name in self.unusable:
            raise InputError(f"{name!r} cannot serve as a boundary: {self.unusable[name]}")
        return name

    def parts_named(self, name: str | int) -> list[int]:
        """Return the parts that make up a named boundary."""
        return self.parts_with(self.boundary_name(name))

    def parts_with(self, name: str) -> list[int]:
        """Return the parts that bear exactly this name."""
        return [i for i, names in enumerate(self.parts) if name in names]

    def facets_of(self, parts: list[int]) -> Array:
        """Return the facets in some parts of the boundary."""
        return np.flatnonzero(np.isin(self.facet_parts, parts))

    def inherited(self, values: Array, cells: Array | slice = slice(None)) -> Array:
        """Return the values of some cells, given those of the unrefined mesh's."""
        descendants = self.totals[-1] // len(values)
        return values[self.ids[-1][cells] // descendants]

    @cached_property
    def cell_pieces(self) -> Array:
        """For each cell SOLID, or the number of its connected piece of the fluid."""
        if self.pieces is None:
            return np.broadcast_to(0, len(self.cells))
        return self.inherited(self.pieces)

    @cached_property
    def is_fluid(self) -> Array:
        """For each cell, whether it is not solid."""
        return self.cell_pieces != SOLID

    @cached_property
    def jacobians(self) -> Array:
        """J[a, b, cell] = ∂x_a/∂ξ_b of the map from the reference cell."""
        return threads.along_last_axis(lambda x: x[:, 1:] - x[:, :1], self.corners.T)

    @cached_property
    def inverse_jacobians(self) -> Array:
        """J⁻¹[b, a, cell] = ∂ξ_b/∂x_a."""
        return threads.along_last_axis(
            lambda J, det: simplex.adjugate(J) / det, self.jacobians, self.determinants
        )

    @cached_property
    def determinants(self) -> Array:
        """det J, with its sign."""

        def of_some(transposed: Array) -> Array:
            corners = transposed.T
            base_normal = simplex.normal(corners[:, :-1])
            last_edge = corners[:, -1] - corners[:, 0]
            return (-1) ** (self.dim + 1) * np.einsum("ca,ca->c", base_normal, last_edge)

        return threads.along_last_axis(of_some, self.corners.T)

    @cached_property
    def volumes(self) -> Array:
        """The area or volume of each cell."""
        return np.abs(self.determinants) / factorial(self.dim)

    @cached_property
    def shapes(self) -> Array:
        """A fingerprint of each cell, which is the same for cells that are translates."""
        return shapes_of_maps(self.jacobians, self.inverse_jacobians)

    @cached_property
    def swept_cells(self) -> Array:
        """The cells in the order in which a sweep meets their centres, which translation keeps."""
        heights = sum(self.corners[:, i] @ SWEEP[: self.dim] for i in range(self.dim + 1))
        return np.argsort(heights).astype(np.int32)

    @property
    def heights(self) -> Array:
        """Each cell's smallest distance from a corner to the opposite facet."""
        return 1 / barycentric_slopes(self.inverse_jacobians).max(axis=0)

    @cached_property
    def aspect_ratios(self) -> Array:
        """Each cell's longest edge over its smallest height."""
        return simplex.diameter(self.corners) / self.heights

    @cached_property
    def facet_cells(self) -> tuple[Array, Array]:
        """The cells (2, facet) on the + and − side, or −1 for none, and the facet's place there.

        At the face of a solid, the fluid is on the + side.
        """
        shape = 2, len(self.facet_parts)
        cells = np.full(shape, -1, dtype=np.int32)
        places = np.full(shape, self.dim, dtype=np.int8)
        _find_sides(_table(self.entities[-2]), np.array(self.is_fluid), cells, places)
        return cells, places

    @property
    def neighbours(self) -> Array:
        """The cell across each facet of each cell; the cell itself where there is none."""
        plus, minus = self.facet_cells[0]

        def across(facets: Array, cells: Array) -> Array:
            first, second = plus.take(facets), minus.take(facets)
            return np.where((first == cells) & (second >= 0), second, first)

        cells = np.arange(len(self.cells), dtype=np.int32)
        return threads.along_last_axis(across, self.entities[-2].T, cells).T

    def holders(self, m: int, entities: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Return one cell that holds each m-dimensional entity, and the entity's place in it."""
        cells = np.empty(len(self.ids[m]), dtype=np.int32)
        places = np.empty(len(cells), dtype=np.int8)
        _find_holders(_table(self.entities[m]), cells, places)
        return cells[entities].astype(np.int64), places[entities].astype(np.int64)

    def entity_vertices(self, m: int) -> Array:
        """Return the vertices (entity, m + 1) of each m-dimensional entity."""
        vertices = np.empty((len(self.ids[m]), m + 1), dtype=np.int32)
        corners = np.array(simplex.entities(self.dim, m), dtype=np.int32)
        _find_vertices(_table(self.entities[m]), _table(self.cells), corners, vertices)
        return vertices

    def first_vertices(self, m: int) -> Array:
        """Return the lowest vertex number of each m-dimensional entity."""
        return reduce(np.minimum, self.entity_vertices(m).T)

    def facet_corners(self, facets: Array) -> Array:
        """Return the corners (facet, corner, axis), as the cell on the + side has them."""
        cells, places = (each[0, facets] for each in self.facet_cells)
        vertices = np.array(simplex.entities(self.dim, self.dim - 1))[places]
        return self.corners[cells[:, None], vertices]

    def area(self, facets: Array) -> float:
        """Return the area of some facets together, or in 2D their length."""
        normals = simplex.normal(self.facet_corners(facets))
        return float(np.linalg.norm(normals, axis=1).sum() / factorial(self.dim - 1))

    def facet_normals(self, facets: Array) -> Array:
        """Return the unit normals (facet, axis) that point out of the cell on the + side."""
        corners = self.facet_corners(facets)
        normals = simplex.normal(corners)
        centres = self.corners[self.facet_cells[0][0, facets]].mean(axis=1)
        signs = np.sign(np.sum(normals * (corners[:, 0] - centres), axis=1))
        return normals * (signs / np.linalg.norm(normals, axis=1))[:, None]

    def select(self, cells: Array | slice) -> Mesh:
        """Return the mesh of some cells, with its entities numbered in the order of first use."""
        chosen = [table[cells] for table in self.entities]
        renumbered = threads.each(number_by_first_use, chosen, sum(each.size for each in chosen))
        tables, kept = zip(*renumbered, strict=True)
        return replace(
            self,
            corners=self.corners[cells],
            bulges=None if self.bulges is None else self.bulges[cells],
            entities=tables,
            facet_parts=self.facet_parts[kept[-2]],
            ids=tuple(ids[k] for ids, k in zip(self.ids, kept, strict=True)),
            owners=tuple(owners[k] for owners, k in zip(self.owners, kept, strict=True)),
        )


def barycentric_gradients(mesh: Mesh, cells: Array) -> Array:
    """Return ∇λ (..., corner, axis) of some cells."""
    later = np.moveaxis(mesh.inverse_jacobians[:, :, cells], (0, 1), (-2, -1))
    return np.concatenate([-later.sum(axis=-2, keepdims=True), later], axis=-2)


def barycentric_slopes(inverse_jacobians: Array) -> Array:
    """Return |∇λ| (coordinate, cell) for λ = ξ_1, ..., ξ_dim and 1 − Σ ξ: the inverse heights."""
    last = -inverse_jacobians.sum(axis=0, keepdims=True)
    return np.linalg.norm(np.concatenate([inverse_jacobians, last]), axis=1)


def number_by_first_use(table: Array) -> tuple[Array, Array]:
    """Return a table renumbered in the order in which its entries occur, and their old numbers."""
    renumbered = np.empty(table.shape, dtype=np.int32)
    new = np.full(table.max(initial=0) + 1, -1, dtype=np.int32)
    old = np.empty(len(new), dtype=np.int64)
    count = _renumber(table.astype(np.int64, copy=False).ravel(), renumbered.ravel(), new, old)
    return renumbered, old[:count]


def _table(numbers: Array) -> Array:
    return np.require(numbers, np.int32, ["C_CONTIGUOUS", "WRITEABLE"])


@kernel
def _renumber(entries: Array, renumbered: Array, new: Array, old: Array) -> int:
    count = 0
    for i in range(len(entries)):
        entry = np.uint64(entries[i])
        if new[entry] < 0:
            new[entry] = count
            old[count] = entry
            count += 1
        renumbered[i] = new[entry]
    return count


@kernel
def _find_holders(entities: Array, cells: Array, places: Array) -> None:
    for cell in range(len(entities)):
        for place in range(entities.shape[1]):
            entity = np.uint32(entities[cell, place])
            cells[entity] = cell
            places[entity] = place


@kernel
def _find_vertices(entities: Array, cells: Array, corners: Array, vertices: Array) -> None:
    for cell in range(len(cells)):
        for place in range(len(corners)):
            for j in range(corners.shape[1]):
                corner = np.uint32(corners[place, j])
                vertices[np.uint32(entities[cell, place]), j] = cells[cell, corner]


@kernel
def _find_sides(facets: Array, is_fluid: Array, cells: Array, places: Array) -> None:
    """With the lower place on the + side, only half as many pairs of places occur."""
    for cell in range(len(facets)):
        for place in range(facets.shape[1]):
            facet = np.uint32(facets[cell, place])
            other = cells[0, facet]
            side = 0
            if other >= 0:
                are_alike = is_fluid[cell] == is_fluid[other]
                stays = place > places[0, facet] if are_alike else is_fluid[other]
                side = int(stays)
                cells[1, facet] = other
                places[1, facet] = places[0, facet]
            cells[side, facet] = cell
            places[side, facet] = place


def check_finite(corners: Array) -> None:
    if not (np.abs(corners) < LARGEST_COORDINATE).all():
        raise InputError("a point of the mesh is not finite, or lies beyond 1e50")


def place_name(point: Array) -> str:
    """Return a point's coordinates for a message."""
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


def is_index_table(table: Array, width: int) -> bool:
    """Whether an array holds integers, in rows of this width."""
    return table.ndim == 2 and table.shape[1] == width and table.dtype.kind in "iu"


def row_labels(rows: Array) -> Array:
    """Return labels from 0 up for rows (..., width) of non-negative integers, equal rows alike."""
    labels = np.zeros(rows.shape[:-1], dtype=np.int64)
    for column in np.moveaxis(rows, -1, 0):
        keys = labels * (column.max(initial=0) + 1) + column
        labels = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    return labels
