"""The numbering in which matrices are shown: field by field, and within a field the same on any number of ranks."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pymhd.fem.simplex import ENTITIES
from pymhd.fem.space import node_centres
from pymhd.linalg.arrays import Array, Lists, offsets, ranges
from pymhd.mhd.system import BLOCK_OF, System


class Unknowns(NamedTuple):
    """What each unknown of a field is. Those that are `free` are the rows of its matrices, in this order."""

    values: Array
    free: Array  # false where a boundary condition gives the value
    entity: Array  # "vertex", "edge", "face" or "cell"
    number: Array  # of that entity in the mesh
    position: Array  # its centre


class Numbering:
    """`fields` are the letters of one block's fields: "u", "p", "E", "B" or "EB". Results are whole on rank 0 only."""

    def __init__(self, system: System) -> None:
        self.system = system

    def places(self, fields: str, free: bool = True) -> Array:
        """Where this rank keeps the free unknowns, or all, within their block. Ghosts are among them."""
        space = self.system.blocks[BLOCK_OF[fields[0]]]
        held = np.any([space.holds(field) for field in fields], axis=0)
        places = np.flatnonzero(held & space.layout.free if free else held)
        return places[np.argsort(space.layout.ids[places])]

    def numbers(self, fields: str) -> tuple[Array, int]:
        """The row of each unknown in `places`, and the number of rows."""
        layout, places = self.system.spaces[fields[0]].layout, self.places(fields)
        ids = layout.ids[places]
        everyones = np.sort(np.concatenate(self.system.ranks.everyones(ids[layout.owned[places]])))
        return np.searchsorted(everyones, ids), len(everyones)

    def matrix(self, stored: csr_array, rows: str, columns: str) -> csr_array:
        """Some fields' part of a matrix between two blocks, of which each rank holds its own rows."""
        (row_numbers, height), (column_numbers, width) = self.numbers(rows), self.numbers(columns)
        part = stored[self.places(rows)][:, self.places(columns)].tocoo()
        part.eliminate_zeros()
        mine = part.data, row_numbers[part.row], column_numbers[part.col]
        values, i, j = map(
            np.concatenate, zip(*self.system.ranks.gather(mine) or [mine], strict=True)
        )
        return csr_array((values, (i, j)), shape=(height, width))

    def patches(self, block: str, nodes: Lists) -> Lists:
        """From lists of a block's nodes to lists of rows."""
        layout = self.system.blocks[block].layout
        row_of, sizes = np.full(layout.size, -1), layout.node_sizes[nodes.items]
        row_of[self.places(block)] = self.numbers(block)[0]
        return Lists(
            offsets(sizes)[nodes.starts], row_of[ranges(layout.node_starts[nodes.items], sizes)]
        )

    def unknowns(self, field: str, x: Array) -> Unknowns:
        """All those of a field, with their values in the state x."""
        system, mesh, space = self.system, self.system.mesh, self.system.spaces[field]
        layout, count = space.layout, len(space.layout.node_sizes)
        dimension, number = np.zeros((2, count), dtype=int)
        for m, nodes in space.entity_nodes.items():
            dimension[nodes], number[nodes] = m, mesh.ids[m]
        places = self.places(field, free=False)
        places = places[layout.owned[places]]
        nodes = np.repeat(np.arange(count), layout.node_sizes)[places]
        mine = (
            layout.ids[places],
            system.split(x)[field][places],
            layout.free[places],
            np.array(ENTITIES[mesh.dim])[dimension[nodes]],
            number[nodes],
            node_centres(space)[nodes],
        )
        ids, *columns = map(np.concatenate, zip(*system.ranks.gather(mine) or [mine], strict=True))
        return Unknowns(*(column[np.argsort(ids)] for column in columns))
