"""Function spaces: the unknowns of one or several fields on a mesh."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import product

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.elements import Element
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.nodes import nodes_of
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.parallel.ranks import Ranks


class Space:
    """The numbering of some fields' unknowns.

    Those on the boundary parts `fixed` are constrained, and with `fluid_only` those of solid cells.
    If a mask of cells is given as `free_in`, so are those in none of these cells.
    A node is the unknowns on one entity, field after field.
    """

    def __init__(
        self,
        mesh: Mesh,
        elements: Mapping[str, Element],
        ranks: Ranks | None = None,
        fixed: Sequence[int] = (),
        fluid_only: bool = False,
        free_in: Array | None = None,
    ) -> None:
        self.mesh = mesh
        self.elements = elements
        # By field and entity dimension: how many unknowns a node has, and where in it they start.
        sizes = np.array([element.entity_sizes for element in elements.values()])
        self._sizes = dict(zip(elements, sizes, strict=True))
        self._offsets = dict(zip(elements, sizes.cumsum(axis=0) - sizes, strict=True))

        self._nodes = nodes_of(mesh, tuple(np.flatnonzero(sizes.any(axis=0)).tolist()))
        self.entity_nodes = self._nodes.of_entities
        self._starts = offsets(sizes.sum(axis=0).take(self._nodes.dimensions))
        self.size = int(self._starts[-1])  # on this rank
        self.total = int(sizes.sum(axis=0) @ mesh.totals)
        owners = self._nodes.owners
        free = self._free_nodes(fixed)
        if fluid_only:
            free[self.nodes()[~mesh.is_fluid]] = False
        if free_in is not None:
            free &= np.isin(np.arange(len(free)), self.nodes()[free_in])
        twin = copy(self)  # or the space and its layout would keep each other alive
        self.layout = Layout(
            ranks or Ranks(), self._starts, twin._global_numbers, twin._node_ids, owners, free
        )

    def __repr__(self) -> str:
        return f"<Space {dict(self.elements)}, {self.total:,} unknowns>"

    def _global_numbers(self) -> Array:
        """Return each unknown's number on the whole mesh.

        They run by field, then by dimension, then by entity. Checkpoints depend on this order.
        """
        ids = np.empty(self.size, dtype=np.int64)
        total = 0
        for name, m in product(self.elements, self.entity_nodes):
            size = int(self._sizes[name][m])
            firsts = total + size * self.mesh.ids[m]
            ids[self.entity_unknowns(name, m)] = firsts[:, None] + np.arange(size)
            total += size * self.mesh.totals[m]
        return ids

    def _node_ids(self) -> Array:
        """Return the number of each node's entity, among all those of the whole mesh."""
        ids = np.empty(len(self._starts) - 1, dtype=np.int64)
        for m, nodes in self.entity_nodes.items():
            ids[nodes] = sum(self.mesh.totals[:m]) + self.mesh.ids[m]
        return ids

    def _free_nodes(self, fixed: Sequence[int]) -> Array:
        free = np.ones(len(self._starts) - 1, dtype=bool)
        if len(fixed):
            facets = self.mesh.facets_of(list(fixed))
            for m, entities in enumerate(closure(self.mesh, facets)):
                if m in self.entity_nodes:
                    free[self.entity_nodes[m][entities]] = False
        return free

    def entity_unknowns(self, field: str, m: int, entities: Array | slice = slice(None)) -> Array:
        """Return a field's unknowns (entity, moment) on entities of dimension m."""
        firsts = self._starts[self.entity_nodes[m][entities]] + self._offsets[field][m]
        return firsts.astype(np.int32)[:, None] + np.arange(self._sizes[field][m], dtype=np.int32)

    @cached_property
    def cell_unknowns(self) -> dict[str, Array]:
        """For each field, its unknowns (cell, basis function)."""
        found = {}
        for name, element in self.elements.items():
            found[name] = table = np.empty((len(self.mesh.cells), element.size), dtype=np.int32)
            arrays = self.nodes(), self._starts, self._parts(name, [*self.entity_nodes]), table
            threads.over(threads.even(len(table), table.size), _list_unknowns, *arrays)
        return found

    @cached_property
    def node_parts(self) -> dict[str, Array]:
        """For each field, the start and the number of its unknowns within each node of a cell."""
        return {name: self._parts(name, self._dimensions([name])) for name in self.elements}

    def _parts(self, field: str, dimensions: Sequence[int]) -> Array:
        parts = [(self._offsets[field][m], self._sizes[field][m]) for m in dimensions]
        counts = [len(simplex.entities(self.mesh.dim, m)) for m in dimensions]
        return np.repeat(parts, counts, axis=0)

    def nodes(self, fields: Sequence[str] | None = None) -> Array:
        """Return the nodes (cell, node) that hold some fields; by default, any field."""
        return self._nodes.of_cells(tuple(self._dimensions(fields or list(self.elements))))

    def _dimensions(self, fields: Sequence[str]) -> list[int]:
        """Return the dimensions of the entities on which these fields have unknowns."""
        return [m for m in self.entity_nodes if any(self._sizes[name][m] for name in fields)]

    def holds(self, field: str) -> Array:
        """Return the mask of a field's unknowns."""
        if len(self.elements) == 1:
            return np.ones(self.size, dtype=bool)
        return threads.put(np.zeros(self.size, dtype=bool), self.cell_unknowns[field].ravel(), True)


@kernel
def _list_unknowns(
    nodes: Array, node_starts: Array, parts: Array, table: Array, start: int, stop: int
) -> None:
    for cell in range(start, stop):
        column = 0
        for k in range(len(parts)):
            first = node_starts[np.uint32(nodes[cell, k])] + parts[k, 0]
            for unknown in range(first, first + parts[k, 1]):
                table[cell, np.uint64(column)] = unknown
                column += 1


def closure(mesh: Mesh, facets: Array) -> list[Array]:
    """Return the entities of each dimension that lie in these facets, with repetitions."""
    cells, places = (each[0, facets] for each in mesh.facet_cells)
    found = []
    for m in range(mesh.dim):
        contains = [
            [set(entity) <= set(facet) for entity in simplex.entities(mesh.dim, m)]
            for facet in simplex.entities(mesh.dim, mesh.dim - 1)
        ]
        found.append(mesh.entities[m][cells][np.array(contains)[places]])
    return found


def node_centres(space: Space) -> Array:
    """Return the centre of each node's entity; the lower of the two on a periodic side."""
    mesh = space.mesh
    centres = np.full((len(space.layout.node_sizes), mesh.dim), np.inf)
    for m, nodes in space.entity_nodes.items():
        in_each_cell = mesh.corners[:, simplex.entities(mesh.dim, m)].mean(axis=2)
        np.minimum.at(centres, nodes[mesh.entities[m]], in_each_cell)
    return centres
