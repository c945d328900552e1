"""The numbering in which matrices are shown: field by field, and alike on any number of ranks."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pymhd.discrete.system import System
from pymhd.fem.simplex import ENTITIES
from pymhd.fem.space import Space, node_centres
from pymhd.linalg.arrays import Array, Lists, offsets, ranges


class Unknowns(NamedTuple):
    """What each unknown of a field is. The `free` ones are the rows of its matrices."""

    values: Array
    free: Array  # false where a boundary condition gives the value
    entity: Array  # "vertex", "edge", "face" or "cell"
    number: Array  # of that entity in the mesh
    position: Array  # its centre


class Numbering:
    """A `name` is that of a field or of a block. Results are whole on rank 0 only."""

    def __init__(self, system: System) -> None:
        self.system = system

    def places(self, name: str, free: bool = True) -> Array:
        """Return where in their block this rank keeps the free unknowns, or all, with ghosts."""
        space = self._space(name)
        held = space.holds(name) if name in space.elements else np.ones(space.size, dtype=bool)
        places = np.flatnonzero(held & space.layout.free if free else held)
        return places[np.argsort(space.layout.ids[places])]

    def numbers(self, name: str) -> tuple[Array, int]:
        """Return the row of each unknown in `places`, and the number of rows."""
        layout = self._space(name).layout
        places = self.places(name)
        ids = layout.ids[places]
        all_ids = np.sort(np.concatenate(self.system.ranks.allgather(ids[layout.owned[places]])))
        return np.searchsorted(all_ids, ids), len(all_ids)

    def matrix(self, stored: csr_array, rows: str, columns: str) -> csr_array:
        """Return a part of a matrix between two blocks, of which each rank holds its own rows."""
        row_numbers, height = self.numbers(rows)
        column_numbers, width = self.numbers(columns)
        part = stored[self.places(rows)][:, self.places(columns)].tocoo()
        part.eliminate_zeros()
        values, i, j = self._gathered(part.data, row_numbers[part.row], column_numbers[part.col])
        return csr_array((values, (i, j)), shape=(height, width))

    def patches(self, block: str, nodes: Lists) -> Lists:
        """Return lists of rows for lists of a block's nodes."""
        layout = self.system.blocks[block].layout
        row_of = np.full(layout.size, -1)
        row_of[self.places(block)] = self.numbers(block)[0]
        sizes = layout.node_sizes[nodes.items]
        unknowns = ranges(layout.node_starts[nodes.items], sizes)
        return Lists(offsets(sizes)[nodes.starts], row_of[unknowns])

    def unknowns(self, field: str, x: Array) -> Unknowns:
        """Return all those of a field, with their values in the state x."""
        mesh = self.system.mesh
        space = self.system.spaces[field]
        layout = space.layout
        count = len(layout.node_sizes)
        dimension = np.zeros(count, dtype=int)
        number = np.zeros(count, dtype=int)
        for m, of_entities in space.entity_nodes.items():
            dimension[of_entities] = m
            number[of_entities] = mesh.ids[m]
        places = self.places(field, free=False)
        places = places[layout.owned[places]]
        nodes = np.repeat(np.arange(count), layout.node_sizes)[places]
        mine = Unknowns(
            values=self.system.split(x)[field][places],
            free=layout.free[places],
            entity=np.array(ENTITIES[mesh.dim])[dimension[nodes]],
            number=number[nodes],
            position=node_centres(space)[nodes],
        )
        ids, *columns = self._gathered(layout.ids[places], *mine)
        return Unknowns(*(column[np.argsort(ids)] for column in columns))

    def _space(self, name: str) -> Space:
        return {**self.system.blocks, **self.system.spaces}[name]

    def _gathered(self, *arrays: Array) -> list[Array]:
        """On rank 0, each array joined with those of the other ranks."""
        gathered = self.system.ranks.gather(arrays) or [arrays]
        return [np.concatenate(parts) for parts in zip(*gathered, strict=True)]
