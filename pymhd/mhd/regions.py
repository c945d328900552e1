"""The cells, interior facets and walls of a mesh, in batches of a size that suits the cache."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pymhd.fem.batches import Batch, Lanes, cell_batches, facet_batches, in_lanes
from pymhd.fem.mesh import INTERIOR, Mesh
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array

BATCH_ENTRIES = 900_000  # of the element matrices or the point values of one batch
SMALLEST_BATCH = 8


class Regions:
    """Batches with quadrature of a given degree. With `owned` they leave out the ghosts.

    `matrix_entries` is the size of the largest element matrix.
    """

    def __init__(self, mesh: Mesh, rank: int, matrix_entries: int) -> None:
        self.mesh = mesh
        self.rank = rank
        self.matrix_entries = matrix_entries

    def cells(self, degree: int, owned: bool = False, for_matrices: bool = False) -> list[Batch]:
        """Return the cells of the fluid."""
        return self._some_cells(self.mesh.is_fluid, degree, owned, for_matrices)

    def solids(self, degree: int, owned: bool = False) -> list[Batch]:
        return self._some_cells(~self.mesh.is_fluid, degree, owned, for_matrices=False)

    def interior(self, degree: int, for_matrices: bool = False) -> list[Batch]:
        entries = 2 * self._entries(degree, self.mesh.dim - 1, for_matrices)  # two sides
        return list(facet_batches(self.mesh, self._facet_lanes, degree, _batch_size(entries)))

    def walls(self, parts: Iterable[int], degree: int, owned: bool = False) -> list[Batch]:
        mesh = self.mesh
        counted = (mesh.owners[-2] == self.rank) | (not owned)
        entries = 2 * self.matrix_entries
        batches: list[Batch] = []
        for part in parts:
            facets = np.flatnonzero((mesh.facet_parts == part) & counted)
            lanes = in_lanes(mesh, facets, mesh.facet_cells[0][:1], entries)
            batches += facet_batches(mesh, lanes, degree, _batch_size(entries), part)
        return batches

    def _some_cells(self, mask: Array, degree: int, owned: bool, for_matrices: bool) -> list[Batch]:
        counted = mask & ((self.mesh.owners[-1] == self.rank) | (not owned))
        chosen = [(lane, cells[counted[cells]]) for lane, cells in self._cell_lanes]
        entries = self._entries(degree, self.mesh.dim, for_matrices)
        return list(cell_batches(self.mesh, chosen, degree, _batch_size(entries)))

    @cached_property
    def _cell_lanes(self) -> Lanes:
        cells = np.arange(len(self.mesh.cells), dtype=np.int32)
        return in_lanes(self.mesh, cells, cells[None], self.matrix_entries)

    @cached_property
    def _facet_lanes(self) -> Lanes:
        facets = self.mesh.facets_of([INTERIOR])
        cells = self.mesh.facet_cells[0]
        is_in_fluid = (cells[1, facets] >= 0) & self.mesh.is_fluid[cells[1, facets]]
        return in_lanes(self.mesh, facets[is_in_fluid], cells, 2 * self.matrix_entries)

    def _entries(self, degree: int, dim: int, for_matrices: bool) -> int:
        """About how many numbers the work on one entity of this dimension holds at a time."""
        points = (degree // 2 + 1) ** dim
        gradient = self.mesh.dim**2
        at_points = 4 * (points + gradient) * gradient
        return max(at_points, 2 * self.matrix_entries) if for_matrices else at_points


def _batch_size(entries: int) -> int:
    """Threads need larger batches, or they queue for the GIL."""
    return max(SMALLEST_BATCH, BATCH_ENTRIES * min(threads.count(), 2) // entries)
