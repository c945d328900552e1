"""Batches of cells or facets with their quadrature points, small enough to stay in the cache.

Values on a batch have the axes (component..., direction, point, entity). The direction axis has
length one for a function, and runs over the reference components when a Jacobian is assembled.
Axes of length one broadcast.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise
from math import ceil

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.assembly.geometry import Geometry
from pymhd.fem.elements import Element
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.parallel import colouring
from pymhd.linalg.parallel.colouring import ThreadPart

# A facet's place is its number within a cell. This place stands for the cell itself.
CELL = -1
# The weights of the + and − sides of an interior facet. Elsewhere the one side has weight one.
SIDES = {"jump": (1.0, -1.0), "mean": (0.5, 0.5), "plus": (1.0, 0.0), "minus": (0.0, 1.0)}

REGION = 4096  # facets, whose unknowns fit in the cache

ThreadParts = list[tuple[ThreadPart, Array]]  # each with its entities


def cell_maps(mesh: Mesh, cells: Array) -> tuple[Array, Array, Array]:
    """Return the Jacobians J[a, b, cell] of some cells, their inverses and their determinants."""
    return (
        mesh.jacobians.take(cells, axis=2),
        mesh.inverse_jacobians.take(cells, axis=2),
        mesh.determinants.take(cells),
    )


def place_points(dim: int, place: int, degree: int) -> Array:
    """Return the quadrature points on the reference cell or on one of its facets."""
    if place == CELL:
        return rule(dim, degree)[0]
    points, _ = rule(dim - 1, degree)
    return simplex.embed(simplex.entity_corners(dim, dim - 1, place), points)


@cache
def table(element: Element, operator: str, place: int, degree: int) -> Array:
    """Return the basis at the quadrature points: (reference component × point, function)."""
    values = element.tabulate(operator, place_points(element.dim, place, degree))
    return np.ascontiguousarray(values.reshape(-1, element.size))


class Batch:
    """Some cells, boundary facets or interior facets, with a quadrature rule of some degree.

    `cells` and `places` have the axes (side, entity). Only interior facets have two sides.
    """

    def __init__(
        self,
        mesh: Mesh,
        cells: Array,
        places: Array,
        degree: int,
        thread_part: ThreadPart,
        part: int | None = None,
    ) -> None:
        self.mesh = mesh
        # With one type of array, each kernel is compiled once.
        self.cells = np.ascontiguousarray(cells, dtype=np.int32)
        self.places = np.ascontiguousarray(places, dtype=np.int8)
        self.degree = degree
        self.thread_part = thread_part
        self.part = part  # of the boundary
        self.size = cells.shape[1]
        self.dim = mesh.dim if places[0, 0] == CELL else mesh.dim - 1
        self.geometry = Geometry(mesh, self.dim, self.cells, self.places)
        self._points, self.weights = rule(self.dim, degree)

    def with_degree(self, degree: int) -> "Batch":
        """Return the same entities with another rule. The two share their geometry."""
        other = Batch(self.mesh, self.cells, self.places, degree, self.thread_part, self.part)
        other.geometry = self.geometry
        return other

    def owned_by(self, rank: int) -> "Batch | None":
        """Return the entities that a rank owns, if there are any."""
        place = np.maximum(self.places[0], 0)
        entities = self.mesh.entities[self.dim][self.cells[0], place]
        is_own = self.mesh.owners[self.dim][entities] == rank
        if not is_own.any():
            return None
        cells, places = self.cells[:, is_own], self.places[:, is_own]
        return Batch(self.mesh, cells, places, self.degree, self.thread_part, self.part)

    @cached_property
    def run_starts(self) -> Array:
        """A run is a slice of entities with the same places, which share their reference tables."""
        changes = np.flatnonzero(np.diff(self.places).any(axis=0)) + 1
        return np.concatenate([[0], changes, [self.size]])

    @cached_property
    def runs(self) -> list[tuple[slice, list[int]]]:
        """Each run, with its places."""
        bounds = pairwise(self.run_starts.tolist())
        return [(slice(start, stop), self.places[:, start].tolist()) for start, stop in bounds]

    @property
    def corners(self) -> Array:
        return self.geometry.corners

    @property
    def x(self) -> Array:
        """The coordinates of the quadrature points."""
        points = simplex.embed(self.corners, self._points)
        return np.ascontiguousarray(points.T[:, None])

    @property
    def measure(self) -> Array:
        return self.geometry.measure

    @property
    def normal(self) -> Array:
        return self.geometry.normal

    @property
    def inverse_h(self) -> Array:
        return self.geometry.inverse_h

    @property
    def diameter(self) -> Array:
        return self.geometry.diameter

    def sample(self, element: Element, operator: str, unknowns: Array, x: Array) -> Array:
        """Return the reference values (side × component, point, entity) of the function x.

        `unknowns` (cell, basis function) says where in x each cell's coefficients are.
        """
        local = _gather(x, unknowns, self.cells)
        rows = len(table(element, operator, int(self.places[0, 0]), self.degree))
        values = np.empty((len(self.cells), rows, self.size))
        for run, places in self.runs:
            for side, place in enumerate(places):
                basis = table(element, operator, place, self.degree)
                np.matmul(basis, local[side, run].T, out=values[side, :, run])
        return values.reshape(-1, len(self.weights), self.size)

    def test(self, element: Element, operator: str, values: Array) -> Array:
        """Return the sums (side, entity, function) of values × basis: the transpose of `sample`."""
        values = values.reshape(len(self.cells), -1, self.size)
        result = np.empty((len(self.cells), self.size, element.size))
        for run, places in self.runs:
            for side, place in enumerate(places):
                basis = table(element, operator, place, self.degree)
                np.matmul(values[side, :, run].T, basis, out=result[side, run])
        return result


def among_threads(mesh: Mesh, entities: Array, cells: Array, work: int) -> ThreadParts:
    """Partition entities among the threads, such that the parts of one colour share no vertex.

    Each entity takes this much work, and writes to the unknowns of cells[:, entity].
    """

    def clashes(chosen: Array, runs: Array) -> Array:
        written = cells.take(chosen, axis=1).astype(np.int32)
        return _meet_earlier_runs(mesh.cells, len(mesh.ids[0]), written, runs)

    return colouring.labelled(colouring.plan(entities, np.full(len(entities), work), clashes))


@kernel
def _meet_earlier_runs(vertices: Array, vertex_count: int, cells: Array, runs: Array) -> Array:
    """Return which entities touch a vertex that an earlier run has claimed."""
    claimed_by = np.full(vertex_count, runs[-1])
    late = np.zeros(len(runs), dtype=np.bool_)
    for n, run in enumerate(runs):
        for side in range(len(cells)):
            for j in range(vertices.shape[1]):
                late[n] |= claimed_by[vertices[cells[side, n], j]] < run
        if late[n]:
            continue
        for side in range(len(cells)):
            for j in range(vertices.shape[1]):
                claimed_by[vertices[cells[side, n], j]] = run
    return late


def cell_batches(mesh: Mesh, cells: ThreadParts, degree: int, size: int) -> Iterator[Batch]:
    """Yield batches of up to `size` cells."""
    for thread_part, chosen in cells:
        for some in _split(chosen, size):
            yield Batch(mesh, some[None], np.full((1, len(some)), CELL), degree, thread_part)


def facet_batches(
    mesh: Mesh, facets: ThreadParts, degree: int, size: int, part: int | None = None
) -> Iterator[Batch]:
    """Yield batches of up to `size` interior facets, or facets in one part of the boundary."""
    sides = 2 if part is None else 1
    cells, places = (each[:sides] for each in mesh.facet_cells)

    def of_thread_part(labelled: tuple[ThreadPart, Array]) -> list[Batch]:
        thread_part, chosen = labelled
        # Sorting by place makes long runs. Doing so region by region keeps them local.
        regions = np.arange(len(chosen)) // REGION
        by_place = np.lexsort([*places.take(chosen, axis=1)[::-1], regions])
        return [
            Batch(mesh, cells.take(some, 1), places.take(some, 1), degree, thread_part, part)
            for some in _split(chosen[by_place], size)
        ]

    for batches in colouring.run(of_thread_part, facets, [label for label, _ in facets]):
        yield from batches


def touching(batches: Sequence[Batch], mask: Array) -> Iterator[Batch]:
    """Yield those entities of some like batches that have a cell in the mask, in fewer batches."""
    first = batches[0]
    cells = np.hstack([batch.cells for batch in batches])
    places = np.hstack([batch.places for batch in batches])
    for some in _split(np.flatnonzero(mask[cells].any(axis=0)), first.size):
        yield Batch(
            first.mesh, cells[:, some], places[:, some], first.degree, first.thread_part, first.part
        )


def _split(items: Array, size: int) -> list[Array]:
    return np.array_split(items, ceil(len(items) / size)) if len(items) else []


def contract(matrices: Array, values: Array) -> Array:
    """Return each entity's matrix (a, b, entity) times its values (b, ..., entity)."""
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
