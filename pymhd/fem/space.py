"""Function spaces: the unknowns of one or several fields on a mesh."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.batches import CELL, table
from pymhd.fem.elements import Element
from pymhd.fem.mesh import Mesh
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.layout import Layout
from pymhd.linalg.ranks import Ranks


class Space:
    """A node is the unknowns on one entity, field after field. Nodes are ordered by their first vertex, so that a sweep
    over the stars of the vertices streams through memory.

    The unknowns on the boundary parts in `fixed` are constrained.
    """

    def __init__(
        self,
        mesh: Mesh,
        elements: Mapping[str, Element],
        ranks: Ranks | None = None,
        fixed: Sequence[int] = (),
    ) -> None:
        self.mesh, self.elements = mesh, elements
        sizes = np.array(
            [element.entity_sizes for element in elements.values()]
        )  # (field, entity dimension)
        self._sizes, self._offsets = (
            dict(zip(elements, each, strict=True)) for each in (sizes, sizes.cumsum(axis=0) - sizes)
        )
        used = np.flatnonzero(sizes.any(axis=0)).tolist()
        counts = [len(mesh.ids[m]) for m in used]
        order = np.argsort(np.concatenate([mesh.first_vertices(m) for m in used]), kind="stable")
        numbers = np.empty(len(order), dtype=np.int32)
        numbers[order] = np.arange(len(order))
        self.entity_nodes = dict(
            zip(used, np.split(numbers, offsets(counts)[1:-1]), strict=True)
        )  # by dimension
        self._nodes: dict[tuple[int, ...], Array] = {}
        self.cell_nodes = {name: self.nodes([name]) for name in elements}
        self._starts = offsets(np.repeat(sizes.sum(axis=0)[used], counts)[order])
        self.size, self.total = int(self._starts[-1]), 0

        ids = np.empty(self.size, dtype=np.int64)
        for name, m in product(elements, used):
            size = int(self._sizes[name][m])
            ids[self.entity_unknowns(name, m)] = (
                self.total + size * mesh.ids[m][:, None] + np.arange(size)
            )
            self.total += size * mesh.totals[m]
        free = np.ones(len(order), dtype=bool)
        for m, entities in enumerate(
            closure(mesh, mesh.facets_of(list(fixed))) if len(fixed) else ()
        ):
            if m in used:
                free[self.entity_nodes[m][entities]] = False
        owners = np.concatenate([mesh.owners[m] for m in used])[order]
        self.layout = Layout(ranks or Ranks(), self._starts, ids, owners, free)

    def __repr__(self) -> str:
        return f"<Space {dict(self.elements)}, {self.total:,} unknowns>"

    def entity_unknowns(self, field: str, m: int, entities: Array | slice = slice(None)) -> Array:
        """The field's unknowns (entity, moment) on entities of dimension m."""
        firsts = self._starts[self.entity_nodes[m][entities]] + self._offsets[field][m]
        return firsts.astype(np.int32)[:, None] + np.arange(self._sizes[field][m], dtype=np.int32)

    @cached_property
    def cell_unknowns(self) -> dict[str, Array]:
        """For each field, the unknowns (cell, basis function)."""
        mesh = self.mesh
        return {
            name: np.ascontiguousarray(
                np.hstack(
                    [
                        self.entity_unknowns(name, m)
                        .take(mesh.entities[m], axis=0)
                        .reshape(len(mesh.cells), -1)
                        for m in self._dimensions([name])
                    ]
                )
            )
            for name in self.elements
        }

    @cached_property
    def node_parts(self) -> dict[str, Array]:
        """For each field and each of its nodes in a cell: where in the node its unknowns start, and their number."""
        return {
            name: np.array(
                [
                    (self._offsets[name][m], self._sizes[name][m])
                    for m in self._dimensions([name])
                    for _ in simplex.entities(self.mesh.dim, m)
                ]
            )
            for name in self.elements
        }

    def nodes(self, fields: Sequence[str] | None = None) -> Array:
        """The nodes (cell, node) that hold some fields, or any."""
        dimensions = tuple(self._dimensions(fields or list(self.elements)))
        if dimensions not in self._nodes:
            self._nodes[dimensions] = np.ascontiguousarray(
                np.hstack([self.entity_nodes[m].take(self.mesh.entities[m]) for m in dimensions])
            )
        return self._nodes[dimensions]

    def _dimensions(self, fields: Sequence[str]) -> list[int]:
        return [m for m in self.entity_nodes if any(self._sizes[name][m] for name in fields)]

    def holds(self, field: str) -> Array:
        """Which unknowns belong to the field."""
        mask = np.zeros(self.size, dtype=bool)
        mask[self.cell_unknowns[field]] = True
        return mask


def closure(mesh: Mesh, facets: Array) -> list[Array]:
    """The entities of each dimension that lie in these facets, some of them more than once."""
    cells, sides = (table[0, facets] for table in mesh.facet_cells)
    found = []
    for m in range(mesh.dim):
        pairs = product(simplex.entities(mesh.dim, mesh.dim - 1), simplex.entities(mesh.dim, m))
        inside = np.reshape(
            [set(entity) <= set(facet) for facet, entity in pairs], (mesh.dim + 1, -1)
        )
        found.append(mesh.entities[m][cells][inside[sides]])
    return found


def mass_diagonal(space: Space, weights: Mapping[str, Array] | None = None) -> Array:
    """The diagonal of the mass matrix, with a weight on each cell for each field if given."""
    mesh, diagonal = space.mesh, np.zeros(space.size)
    for name, element in space.elements.items():
        push = element.push_forward(
            "value", mesh.jacobians, mesh.inverse_jacobians, mesh.determinants
        )
        metric = np.einsum("abc,adc->bdc", push, push) * (
            mesh.volumes * (weights[name] if weights else 1)
        )
        values = table(element, "value", CELL, 2 * element.degree).reshape(
            element.components, -1, element.size
        )
        squares = np.einsum("bqi,dqi,q->bdi", values, values, rule(mesh.dim, 2 * element.degree)[1])
        local = np.tensordot(metric, squares, ((0, 1), (0, 1)))
        diagonal += np.bincount(space.cell_unknowns[name].ravel(), local.ravel(), space.size)
    return diagonal


def node_centres(space: Space) -> Array:
    """The centre of each node's entity; of one that a periodic mesh has in two places, the lower."""
    mesh = space.mesh
    centres = np.full((len(space.layout.node_sizes), mesh.dim), np.inf)
    for m, nodes in space.entity_nodes.items():
        np.minimum.at(
            centres,
            nodes[mesh.entities[m]],
            mesh.corners[:, simplex.entities(mesh.dim, m)].mean(axis=2),
        )
    return centres
