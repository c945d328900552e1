"""The cells, interior facets and walls of a mesh, in batches of a size that suits the cache."""

from collections.abc import Iterable
from enum import Enum, auto
from functools import cached_property

import numpy as np

from pymhd.fem.assembly.batches import (
    Batch,
    ThreadParts,
    among_threads,
    cell_batches,
    facet_batches,
)
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads

BATCH_ENTRIES = 900_000  # of the element matrices or the point values of one batch
SMALLEST_BATCH = 8
COMPILED_BATCH = 32_768  # compiled terms keep their values in the cache, whatever the batch


class Use(Enum):
    """What a batch is for, which decides its size."""

    VALUES = auto()
    MATRICES = auto()
    COMPILED = auto()


class Regions:
    """Batches with quadrature of a given degree. With `owned` they leave out the ghosts.

    `matrix_entries` is the size of the largest element matrix.
    """

    def __init__(self, mesh: Mesh, rank: int, matrix_entries: int) -> None:
        self.mesh = mesh
        self.rank = rank
        self.matrix_entries = matrix_entries

    def cells(self, degree: int, owned: bool = False, use: Use = Use.VALUES) -> list[Batch]:
        """Return the cells of the fluid."""
        return self._some_cells(self.mesh.is_fluid, degree, owned, use)

    def solids(self, degree: int, owned: bool = False, use: Use = Use.VALUES) -> list[Batch]:
        return self._some_cells(~self.mesh.is_fluid, degree, owned, use)

    def interior(self, degree: int, use: Use = Use.VALUES) -> list[Batch]:
        size = self._batch_size(degree, self.mesh.dim - 1, use, sides=2)
        if use is Use.COMPILED:
            return [batch.with_degree(degree) for batch in self._compiled_interior]
        return list(facet_batches(self.mesh, self._facet_thread_parts, degree, size))

    def walls(
        self, parts: Iterable[int], degree: int, owned: bool = False, use: Use = Use.MATRICES
    ) -> list[Batch]:
        mesh = self.mesh
        counted = (mesh.owners[-2] == self.rank) | (not owned)
        size = self._batch_size(degree, mesh.dim - 1, use)
        batches: list[Batch] = []
        for part in parts:
            facets = np.flatnonzero((mesh.facet_parts == part) & counted)
            thread_parts = among_threads(
                mesh, facets, mesh.facet_cells[0][:1], 2 * self.matrix_entries
            )
            batches += facet_batches(mesh, thread_parts, degree, size, part)
        return batches

    def _some_cells(self, mask: Array, degree: int, owned: bool, use: Use) -> list[Batch]:
        counted = mask & ((self.mesh.owners[-1] == self.rank) | (not owned))
        chosen = [
            (thread_part, cells[counted[cells]]) for thread_part, cells in self._cell_thread_parts
        ]
        size = self._batch_size(degree, self.mesh.dim, use)
        return list(cell_batches(self.mesh, chosen, degree, size))

    @cached_property
    def _compiled_interior(self) -> list[Batch]:
        return list(facet_batches(self.mesh, self._facet_thread_parts, 0, COMPILED_BATCH))

    @cached_property
    def _cell_thread_parts(self) -> ThreadParts:
        cells = np.arange(len(self.mesh.cells), dtype=np.int32)
        return among_threads(self.mesh, cells, cells[None], self.matrix_entries)

    @cached_property
    def _facet_thread_parts(self) -> ThreadParts:
        facets = self.mesh.facets_of([INTERIOR])
        cells = self.mesh.facet_cells[0]
        is_in_fluid = (cells[1, facets] >= 0) & self.mesh.is_fluid[cells[1, facets]]
        return among_threads(self.mesh, facets[is_in_fluid], cells, 2 * self.matrix_entries)

    def _batch_size(self, degree: int, dim: int, use: Use, sides: int = 1) -> int:
        """Threads need larger batches, or they queue for the GIL."""
        if use is Use.COMPILED:
            return COMPILED_BATCH
        points = (degree // 2 + 1) ** dim
        gradient = self.mesh.dim**2
        entries = 4 * (points + gradient) * gradient  # that the work on one side holds at a time
        if use is Use.MATRICES:
            entries = max(entries, 2 * self.matrix_entries)
        return max(SMALLEST_BATCH, BATCH_ENTRIES * min(threads.count(), 2) // (sides * entries))
