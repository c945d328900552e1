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
from pymhd.linalg.arrays import Array, offsets, ranges
from pymhd.linalg.layout import Layout
from pymhd.linalg.ranks import Ranks


class Space:
    """A node is the unknowns of one field on one entity. Nodes are ordered by their first vertex, fields mixed, so that
    a sweep over the stars of the vertices streams through memory.

    `fixed` names for a field the boundary parts on which its unknowns are constrained.
    """

    def __init__(self, mesh: Mesh, elements: Mapping[str, Element], ranks: Ranks | None = None,
                 fixed: Mapping[str, Sequence[int]] | None = None) -> None:
        self.mesh, self.elements = mesh, elements
        kinds = [(name, m, size) for name, element in elements.items()
                 for m, size in enumerate(element.entity_sizes) if size]
        order = np.argsort(np.concatenate([mesh.first_vertices(m) for _, m, _ in kinds]), kind="stable")
        numbers = np.empty(len(order), dtype=np.int32)
        numbers[order] = np.arange(len(order))
        by_kind = np.split(numbers, offsets([len(mesh.ids[m]) for _, m, _ in kinds])[1:-1])
        self.entity_nodes = {kind[:2]: nodes for kind, nodes in zip(kinds, by_kind, strict=True)}
        self.cell_nodes = {name: np.hstack([nodes[mesh.entities[m]] for (field, m), nodes in self.entity_nodes.items()
                                            if field == name]) for name in elements}

        firsts = offsets([size * mesh.totals[m] for _, m, size in kinds])
        self.total = int(firsts[-1])
        sizes = np.concatenate([np.full(len(mesh.ids[m]), size) for _, m, size in kinds])[order]
        ids = np.concatenate([firsts[i] + size * mesh.ids[m] for i, (_, m, size) in enumerate(kinds)])[order]
        owners = np.concatenate([mesh.owners[m] for _, m, _ in kinds])[order]
        free = np.ones(len(order), dtype=bool)
        for name, parts in (fixed or {}).items():
            for m, entities in enumerate(closure(mesh, mesh.facets_of(list(parts)))):
                if (name, m) in self.entity_nodes:
                    free[self.entity_nodes[name, m][entities]] = False
        self.layout = Layout(ranks or Ranks(), offsets(sizes), ranges(ids, sizes), owners, free)
        self.size = self.layout.size

    def __repr__(self) -> str:
        return f"<Space {dict(self.elements)}, {self.total:,} unknowns>"

    @cached_property
    def cell_unknowns(self) -> dict[str, Array]:
        """For each field, the unknowns (cell, basis function)."""
        tables = {}
        for name, element in self.elements.items():
            sizes = np.repeat(element.entity_sizes, [each.shape[1] for each in self.mesh.entities])
            sizes = sizes[sizes > 0]
            starts = np.repeat(self.layout.node_starts.astype(np.int32)[self.cell_nodes[name]], sizes, axis=1)
            tables[name] = np.ascontiguousarray(starts + ranges(0 * sizes, sizes).astype(np.int32))
        return tables

    def nodes(self, fields: Sequence[str] | None = None) -> Array:
        """The nodes (cell, node) of some fields, or of all."""
        return np.ascontiguousarray(np.hstack([self.cell_nodes[name] for name in fields or self.elements]))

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
        inside = np.reshape([set(entity) <= set(facet) for facet, entity in pairs], (mesh.dim + 1, -1))
        found.append(mesh.entities[m][cells][inside[sides]])
    return found


def mass_diagonal(space: Space, weights: Mapping[str, Array] | None = None) -> Array:
    """The diagonal of the mass matrix, with a weight on each cell for each field if given."""
    mesh, diagonal = space.mesh, np.zeros(space.size)
    for name, element in space.elements.items():
        push = element.push_forward("value", mesh.jacobians, mesh.inverse_jacobians, mesh.determinants)
        metric = np.einsum("abc,adc->bdc", push, push) * (mesh.volumes * (weights[name] if weights else 1))
        values = table(element, "value", CELL, 2 * element.degree).reshape(element.components, -1, element.size)
        squares = np.einsum("bqi,dqi,q->bdi", values, values, rule(mesh.dim, 2 * element.degree)[1])
        local = np.tensordot(metric, squares, ((0, 1), (0, 1)))
        diagonal += np.bincount(space.cell_unknowns[name].ravel(), local.ravel(), space.size)
    return diagonal
