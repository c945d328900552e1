"""The numbering of a mesh's entities as nodes, which its spaces share."""

from weakref import WeakKeyDictionary

import numpy as np

from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array, offsets

Dimensions = tuple[int, ...]


class Nodes:
    """The entities of some dimensions, ordered by their first vertex.

    So a sweep over the stars of the vertices streams through memory.
    """

    def __init__(self, mesh: Mesh, dimensions: Dimensions) -> None:
        counts = [len(mesh.ids[m]) for m in dimensions]
        first_vertices = np.concatenate([mesh.first_vertices(m) for m in dimensions])
        order = np.argsort(first_vertices, kind="stable")
        numbers = np.empty(len(order), dtype=np.int32)
        numbers[order] = np.arange(len(order), dtype=np.int32)
        by_dimension = np.split(numbers, offsets(counts)[1:-1])
        self.of_entities = dict(zip(dimensions, by_dimension, strict=True))
        self.dimensions = np.repeat(np.array(dimensions, dtype=np.int8), counts).take(order)
        self.owners = np.concatenate([mesh.owners[m] for m in dimensions]).take(order)
        self._entities = mesh.entities
        self._of_cells: dict[Dimensions, Array] = {}

    def of_cells(self, dimensions: Dimensions) -> Array:
        """Return the nodes (cell, node) of some of the dimensions."""
        if dimensions not in self._of_cells:
            columns = [self.of_entities[m].take(self._entities[m]) for m in dimensions]
            self._of_cells[dimensions] = np.ascontiguousarray(np.hstack(columns))
        return self._of_cells[dimensions]


_numberings: WeakKeyDictionary[Mesh, dict[Dimensions, Nodes]] = WeakKeyDictionary()


def nodes_of(mesh: Mesh, dimensions: Dimensions) -> Nodes:
    known = _numberings.setdefault(mesh, {})
    if dimensions not in known:
        known[dimensions] = Nodes(mesh, dimensions)
    return known[dimensions]
