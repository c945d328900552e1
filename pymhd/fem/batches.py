"""Batches of cells or facets with their quadrature points, small enough to stay in the cache.

Values on a batch have the axes (component..., direction, point, entity). The direction axis has length one for a
function, and runs over the reference components when a Jacobian is assembled. Axes of length one broadcast.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import pairwise
from math import factorial

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.elements import Element
from pymhd.fem.mesh import Mesh
from pymhd.fem.quadrature import rule
from pymhd.linalg import lanes
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import kernel
from pymhd.linalg.lanes import Lane

CELL = -1  # in place of a facet's number within its cell: the cell itself
# How the + and − sides of an interior facet are combined. Elsewhere there is one side, and it counts once.
SIDES = {"jump": (1.0, -1.0), "mean": (0.5, 0.5)}

Lanes = list[tuple[Lane, Array]]  # the entities in each


def cell_maps(mesh: Mesh, cells: Array) -> tuple[Array, Array, Array]:
    """J[a, b, cell], its inverse and its determinant."""
    return (
        mesh.jacobians.take(cells, axis=2),
        mesh.inverse_jacobians.take(cells, axis=2),
        mesh.determinants.take(cells),
    )


def place_points(dim: int, place: int, degree: int) -> Array:
    """The quadrature points on the reference cell or on one of its facets."""
    if place == CELL:
        return rule(dim, degree)[0]
    return simplex.embed(
        simplex.vertices(dim)[list(simplex.entities(dim, dim - 1)[place])], rule(dim - 1, degree)[0]
    )


@cache
def table(element: Element, operator: str, place: int, degree: int) -> Array:
    """The basis at the quadrature points: (reference component × point, function)."""
    return np.ascontiguousarray(
        element.tabulate(operator, place_points(element.dim, place, degree)).reshape(
            -1, element.size
        )
    )


class Batch:
    """Cells, boundary facets or interior facets, given by the cells (side, entity) and their places in them."""

    def __init__(
        self,
        mesh: Mesh,
        cells: Array,
        places: Array,
        degree: int,
        lane: Lane,
        part: int | None = None,
    ) -> None:
        self.mesh, self.places, self.degree, self.lane = mesh, places, degree, lane
        self.cells = np.ascontiguousarray(cells, dtype=np.int32)
        self.part = part  # of the boundary
        self.dim = mesh.dim - (places[0, 0] != CELL)
        self.size, self.weights = cells.shape[1], rule(self.dim, degree)[1]
        # Runs of entities with the same places share their reference tables.
        bounds = [0, *(np.flatnonzero(np.diff(places).any(axis=0)) + 1).tolist(), self.size]
        self.runs = [
            (slice(start, stop), places[:, start].tolist()) for start, stop in pairwise(bounds)
        ]

    @property
    def corners(self) -> Array:
        if self.dim == self.mesh.dim:
            return self.mesh.corners[self.cells[0]]
        vertices = np.array(simplex.entities(self.mesh.dim, self.dim))[self.places[0]]
        return self.mesh.corners[self.cells[0, :, None], vertices]

    @property
    def x(self) -> Array:
        return np.ascontiguousarray(
            simplex.embed(self.corners, rule(self.dim, self.degree)[0]).T[:, None]
        )

    @cached_property
    def measure(self) -> Array:
        if self.dim == self.mesh.dim:
            return self.mesh.volumes[self.cells[0]]
        return np.linalg.norm(simplex.normal(self.corners), axis=1) / factorial(self.dim)

    @cached_property
    def normal(self) -> Array:
        """The unit normal that points out of the + side."""
        corners = self.corners
        normal = simplex.normal(corners).T
        opposite = self.mesh.corners[self.cells[0], self.mesh.dim - self.places[0]]
        outward = np.sign(np.einsum("an,na->n", normal, corners[:, 0] - opposite))
        return np.ascontiguousarray(normal * (outward / np.linalg.norm(normal, axis=0)))[
            :, None, None
        ]

    @cached_property
    def inverse_h(self) -> Array:
        """The mean of |F| / |K| over the cells at each facet."""
        return self.measure * (1 / self.mesh.volumes[self.cells]).mean(axis=0)

    @cached_property
    def diameter(self) -> Array:
        corners = self.corners
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)

    def sample(self, element: Element, operator: str, unknowns: Array, x: Array) -> Array:
        """The reference values (side × reference component, point, entity) of a function with these cell unknowns."""
        rows = len(table(element, operator, self.runs[0][1][0], self.degree))
        values, local = (
            np.empty((len(self.cells), rows, self.size)),
            _gather(x, unknowns, self.cells),
        )
        for run, places in self.runs:
            for side, place in enumerate(places):
                np.matmul(
                    table(element, operator, place, self.degree),
                    local[side, run].T,
                    out=values[side, :, run],
                )
        return values.reshape(-1, len(self.weights), self.size)

    def test(self, element: Element, operator: str, values: Array) -> Array:
        """The transpose of `sample`: from weighted reference values to (side, entity, function)."""
        values = values.reshape(len(self.cells), -1, self.size)
        result = np.empty((len(self.cells), self.size, element.size))
        for run, places in self.runs:
            for side, place in enumerate(places):
                np.matmul(
                    values[side, :, run].T,
                    table(element, operator, place, self.degree),
                    out=result[side, run],
                )
        return result


def in_lanes(mesh: Mesh, entities: Array, cells: Array, work: int) -> Lanes:
    """For entities that each take this work, and write to cells[:, entity]. Lanes of one round share no vertex."""

    def clashes(chosen: Array, runs: Array) -> Array:
        return _meet_earlier_runs(
            mesh.cells, len(mesh.ids[0]), cells.take(chosen, axis=1).astype(np.int32), runs
        )

    return lanes.labelled(lanes.plan(entities, np.full(len(entities), work), clashes))


@kernel
def _meet_earlier_runs(vertices: Array, count: int, cells: Array, runs: Array) -> Array:
    first, late = np.full(count, runs[-1]), np.zeros(len(runs), dtype=np.bool_)
    for n, run in enumerate(runs):
        for side in range(len(cells)):
            for j in range(vertices.shape[1]):
                late[n] |= first[vertices[cells[side, n], j]] < run
        for side in range(0 if late[n] else len(cells)):
            for j in range(vertices.shape[1]):
                first[vertices[cells[side, n], j]] = run
    return late


def cell_batches(mesh: Mesh, cells: Lanes, degree: int, size: int) -> Iterator[Batch]:
    for lane, chosen in cells:
        for some in _split(chosen, size):
            yield Batch(mesh, some[None], np.full((1, len(some)), CELL), degree, lane)


def facet_batches(
    mesh: Mesh, facets: Lanes, degree: int, size: int, part: int | None = None
) -> Iterator[Batch]:
    """Of interior facets, or of facets in one part of the boundary."""
    cells, places = (each[: 2 if part is None else 1] for each in mesh.facet_cells)
    for lane, chosen in facets:
        # Sorting several batches together makes long runs, and still keeps each batch in one region of the mesh.
        for region in _split(chosen, size * mesh.dim**2):
            for some in _split(region[np.lexsort(places.take(region, axis=1)[::-1])], size):
                yield Batch(
                    mesh, cells.take(some, axis=1), places.take(some, axis=1), degree, lane, part
                )


def _split(items: Array, size: int) -> list[Array]:
    return np.array_split(items, -(-len(items) // size)) if len(items) else []


def contract(matrices: Array, values: Array) -> Array:
    """For each entity, its matrix (a, b, entity) times its values (b, ..., entity)."""
    size = matrices.shape[-1]
    if values.shape[-1] != size:
        values = np.broadcast_to(values, (*values.shape[:-1], size)).copy()
    result = np.empty((len(matrices), *values.shape[1:]))
    _contract(
        np.ascontiguousarray(matrices),
        np.ascontiguousarray(values).reshape(len(values), -1, size),
        result.reshape(len(result), -1, size),
    )
    return result


@kernel
def _contract(matrices: Array, values: Array, result: Array) -> None:
    count, points, size = values.shape
    for point in range(points):
        for a in range(len(matrices)):
            for entity in range(size):
                result[a, point, entity] = matrices[a, 0, entity] * values[0, point, entity]
            for b in range(1, count):
                for entity in range(size):
                    result[a, point, entity] += matrices[a, b, entity] * values[b, point, entity]


@kernel
def _gather(x: Array, unknowns: Array, cells: Array) -> Array:
    """x[unknowns[cells]]"""
    local = np.empty((*cells.shape, unknowns.shape[1]))
    for side in range(len(cells)):
        for n, cell in enumerate(cells[side]):
            for j in range(unknowns.shape[1]):
                local[side, n, j] = x[np.uint32(unknowns[np.uint32(cell), j])]
    return local
