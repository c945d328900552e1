"""The bytes that each part of a solve takes on one level, from counts of entities and unknowns.

No space or matrix is built. Constrained unknowns count too, so a very small mesh is overrated.
"""

import math
from functools import cached_property
from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from pymhd.discrete.hierarchy import VERTICES
from pymhd.discrete.model import Model
from pymhd.discrete.regions import BATCH_ENTRIES
from pymhd.fem import polynomials
from pymhd.fem.assembly.assemble import MOST_WITH_TENSORS
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.refinement import refine, refined_totals
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.simd import STRIP
from pymhd.linalg.direct.blas import DOUBLE
from pymhd.linalg.direct.dissection import plan_fronts
from pymhd.linalg.direct.multifrontal import ENTRY_BYTES, needed_bytes
from pymhd.precond.blocks import Group

SINGLE = 4  # bytes of a number in single precision
INDEX = 4
# A line's pivots in (E, B) spread like the square of the aspect ratio. Beyond this one, single
# precision keeps less than a digit of the smallest.
FLATTEST_IN_SINGLE = math.sqrt(0.1 / np.finfo(np.float32).eps)

KRYLOV_BYTES = 2 * DOUBLE  # an unknown and iteration: a direction, and a vector of the basis

# How many of each thing a solve holds.
VECTORS = 15  # states, residuals, weights and numberings, of all the unknowns
CELL_BYTES = 1200  # for a cell's geometry, neighbours and transfers, on all levels
BATCH_ARRAYS = 4  # that the work on one batch holds at a time
COMPILED_FORMS = 6  # each with its own tables of the bases

LINE_FILL = {2: 1.5, 3: 1.0}  # what a star's factors take in a line, over a dense matrix
# The unknowns of u in a separator, over those of as many cells as part the graph of the cells.
FRONT_WIDTH = {1: 1.65, 2: 1.2}  # for degree 1, and for higher ones
# On a large surface of facets: the vertices, edges and so on for each facet.
IN_A_SURFACE = {2: (1, 1, 0), 3: (0.5, 1.5, 1, 0)}
ON_THE_LEVEL_OF_VERTICES = {2: (2, 1, 0), 3: (3, 0, 1, 0)}  # u's unknowns on each vertex, and so on
ASYMPTOTIC_CELLS = 2000  # from which nested dissection follows its laws of growth


class Dissection(NamedTuple):
    """What the LU of a matrix on the graph of the cells takes, with one unknown in each cell."""

    operations: float
    factors: float  # bytes
    workspace: float


_dissections: WeakKeyDictionary[Mesh, dict[int, Dissection]] = WeakKeyDictionary()


def dissection(mesh: Mesh, levels: int) -> Dissection:
    """Return that of a refined mesh. It counts a thin or long domain as cheap."""
    known = _dissections.setdefault(mesh, {})
    if levels not in known:
        known[levels] = _refined_dissection(mesh, levels)
    return known[levels]


def _refined_dissection(mesh: Mesh, levels: int) -> Dissection:
    while levels and mesh.totals[-1] < ASYMPTOTIC_CELLS:
        mesh = refine(mesh)
        levels -= 1
    count = mesh.totals[-1]
    cells = np.repeat(np.arange(count), mesh.dim + 1)
    graph = csr_array((np.ones(len(cells)), (cells, mesh.neighbours.ravel())), (count, count))
    fronts = plan_fronts(graph, np.ones(count, dtype=np.int64))
    factors = DOUBLE * float(fronts.entries.sum())
    workspace = needed_bytes(fronts, 0) - factors

    # Each further level widens all fronts. In 2D, where the fill is n log n, it adds some too.
    wider = 2.0 ** ((mesh.dim - 1) * levels)
    deeper = math.log(count * 4**levels, count) if mesh.dim == 2 and levels else 1.0
    return Dissection(
        fronts.operations * wider**3, factors * wider**2 * deeper, workspace * wider**2
    )


class Footprint:
    """A model on one level. Scott–Vogelius, which is `continuous`, splits that level's cells."""

    def __init__(self, model: Model, coarse: Mesh, level: int) -> None:
        self.model = model
        self.coarse = coarse
        self.degree = model.degree
        self.continuous = continuous = bool(model.split_blocks)
        self.number = level
        self.level = max(level, 0)  # of the mesh; the levels below the coarse one's share that
        self.dim = coarse.dim
        totals = coarse.totals
        for _ in range(self.level):
            totals = refined_totals(totals)
        self.macro_totals = totals
        self.totals = refined_totals(totals, "split") if continuous else totals
        self.fluid = coarse.is_fluid.mean()  # the solids' unknowns are few beside the flow's
        self.elements = {field.name: field.element for field in (*model.fields, *model.auxiliary)}

    @cached_property
    def unknowns(self) -> int:
        return sum(
            size * total
            for name in self.model.names
            for size, total in zip(self.elements[name].entity_sizes, self.totals, strict=True)
        )

    def vectors(self) -> float:
        """The meshes, and all vectors but those of FGMRES."""
        return CELL_BYTES * self.totals[-1] + DOUBLE * VECTORS * self.unknowns

    def krylov_vectors(self, iterations: int) -> float:
        return KRYLOV_BYTES * iterations * self.unknowns

    def batches(self, threads: int) -> float:
        in_all_batches = self.totals[-1] * (self.dim + 1) * self.elements["u"].size ** 2
        return DOUBLE * BATCH_ARRAYS * min(BATCH_ENTRIES * threads, in_all_batches)

    def tables(self) -> float:
        """The bases and their gradients at the quadrature points of the reference cell."""
        _, weights = rule(self.dim, 4 * self.degree - 1)
        functions = sum(self.elements[name].size for name in self.model.names)
        return DOUBLE * COMPILED_FORMS * len(weights) * functions * (self.dim + self.dim**2)

    def reference_tensors(self) -> float:
        """The largest are those of u: for advection, and for each pair of places of a facet."""
        dim = self.dim
        size = self.elements["u"].size
        if size > MOST_WITH_TENSORS:
            return 0.0
        on_cell = dim**3 * polynomials.count(dim, 2 * self.degree - 1)
        on_facet = dim**2 * polynomials.count(dim - 1, 2 * self.degree) + (dim + dim**2) ** 2
        return DOUBLE * (on_cell + self._pairs_of_places() * on_facet) * size**2

    def matrix(self, blocks: Group, share: float = 1.0) -> float:
        """The matrix between some blocks, of whose rows only a share have values of their own."""
        values = self._entries(blocks, by_node=False)
        columns = self._entries(blocks, by_node=True)
        return share * DOUBLE * values + INDEX * columns

    def stars(self, blocks: Group, m: int = 0, in_double: bool = False) -> float:
        """The factors of the stars of vertices, or with m = 1 of edges, as dense matrices."""
        sizes = self._sizes(blocks)
        totals = self.totals
        if self.continuous and "u" in blocks:  # a macro cell holds all that its split adds
            totals = self.macro_totals
            one_cell = (*[0] * self.dim, 1)
            sizes[-1] = sizes @ refined_totals(one_cell, "split")
        in_all_stars = sum(
            math.comb(n + 1, m + 1) * sizes[n] * totals[n] for n in range(self.dim + 1)
        )
        in_a_star = in_all_stars / totals[m]
        is_too_flat = self.coarse.aspect_ratios.max() > FLATTEST_IN_SINGLE
        number = DOUBLE if in_double or (is_too_flat and "EB" in blocks) else SINGLE
        a_row = number * in_a_star + DOUBLE * STRIP  # with its diagonal block
        return self.fluid * in_all_stars * a_row

    def patches(self, blocks: Group, lines_a_vertex: float) -> float:
        """The factors of lines, or without any of vertex stars."""
        return self.stars(blocks) * (LINE_FILL[self.dim] * lines_a_vertex or 1)

    def factors(self, groups: tuple[Group, ...]) -> float:
        """The sparse LU of each group of blocks, with its matrix."""
        of_cells = self.fluid * dissection(self.coarse, self.level).factors
        total = 0.0
        for blocks in groups:
            number = SINGLE if self.number == VERTICES and "u" in blocks else DOUBLE
            entries = of_cells / DOUBLE * self.front_width(blocks) ** 2
            total += number * entries + self.matrix(blocks)
        return total

    def factorising(self, groups: tuple[Group, ...]) -> float:
        """The same while they are made, one at a time."""
        of_cells = dissection(self.coarse, self.level).workspace
        # A matrix is copied to compressed rows, and from those to a list for each front.
        an_entry = DOUBLE + 2 * INDEX + ENTRY_BYTES
        return self.factors(groups) + max(
            of_cells * self.front_width(each) ** 2 + an_entry * self._entries(each, by_node=False)
            for each in groups
        )

    def operations(self, blocks: Group) -> float:
        """Those of a sparse LU."""
        return dissection(self.coarse, self.level).operations * self.front_width(blocks) ** 3

    def front_width(self, blocks: Group) -> float:
        """The unknowns in a separator, for each of its cells in the graph of the cells.

        Terms on facets couple u in neighbouring cells, so it takes a layer of cells to part it.
        A surface of facets parts the other fields.
        """
        others = tuple(block for block in blocks if block != "u")
        width = self._sizes(others) @ IN_A_SURFACE[self.dim]
        if "u" in blocks and self.number == VERTICES:
            width += self._sizes(("u",)) @ IN_A_SURFACE[self.dim]
        elif "u" in blocks:
            in_a_cell = self._sizes(("u",)) @ self._counts / self.macro_totals[-1]
            if self.continuous:
                in_a_cell /= 2  # most of these unknowns lie inside a macro cell
            width += FRONT_WIDTH[min(self.degree, 2)] * in_a_cell
        return float(width)

    def _pairs_of_places(self) -> int:
        """How many pairs of places in their cells the two sides of the facets have."""
        places_in_a_cell = self.dim + 1
        if self.continuous:  # the split may bring any
            return places_in_a_cell**2
        cells, places = self.coarse.facet_cells
        first, second = places[:, cells[1] >= 0]
        occurs = np.eye(places_in_a_cell, dtype=bool)
        occurs[first, second] = occurs[second, first] = True
        return int(occurs.sum())

    @cached_property
    def _counts(self) -> Array:
        return np.array(self.totals, dtype=float)

    def _sizes(self, blocks: Group, by_node: bool = False) -> Array:
        """The unknowns, or the nodes, of some blocks on one vertex, one edge, and so on."""
        found = np.zeros(self.dim + 1)
        if "EB" in blocks:  # a projected current always goes with it
            blocks = (*blocks, "J")
        for name, element in self.elements.items():
            sizes = element.entity_sizes
            if name == "u" and self.number == VERTICES:
                sizes = ON_THE_LEVEL_OF_VERTICES[self.dim]
            if self.model[name].block in blocks:
                found += np.sign(sizes) if by_node else sizes
        return found

    def _entries(self, blocks: Group, by_node: bool) -> float:
        """The entries of a matrix, or the lengths of its nodes' lists of columns."""
        dim = self.dim
        # How many entities of each dimension n the closure of an entity of dimension m has.
        closures = np.zeros((dim + 1, dim + 1))
        for m, n in product(range(dim + 1), repeat=2):
            closures[m, n] = math.comb(m + 1, n + 1)

        # The pairs that share a cell, each counted once by inclusion and exclusion.
        rows = closures @ self._sizes(blocks, by_node)
        columns = closures @ self._sizes(blocks)
        signs = (-1) ** np.arange(dim, -1, -1)
        entries = (signs * self._counts) @ (rows * columns)

        if "u" in blocks and self.number != VERTICES:  # and those across a facet
            rows = closures @ self._sizes(("u",), by_node)
            columns = closures @ self._sizes(("u",))
            interior_facets = (dim + 1) * self._counts[-1] - self._counts[-2]
            entries += 2 * interior_facets * (rows[-1] - rows[-2]) * (columns[-1] - columns[-2])
        return self.fluid * float(entries)
