"""The unknowns of a model on one mesh: its spaces, and how a vector holds them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.model import Model
from pymhd.fem.assembly.compiled import Unknowns
from pymhd.fem.assembly.interpolation import interpolate, interpolate_uniform
from pymhd.fem.assembly.mass import mass_diagonal
from pymhd.fem.derivatives import Derivative
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.solids import part_pieces
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import slices
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.parallel.ranks import Ranks

ENTRY_WORK = 8  # operations for a norm, for the thread partition


class Spaces:
    """A vector is the model's blocks one after the other, and each block has a space.

    `coarse` is the whole mesh of which `mesh` is this rank's part, refined or not.
    """

    def __init__(self, model: Model, coarse: Mesh, mesh: Mesh, ranks: Ranks) -> None:
        self.model = model
        self.coarse = coarse
        self.mesh = mesh
        self.ranks = ranks
        self.degree = model.degree
        self.continuous = bool(model.split_blocks)  # as Scott–Vogelius's element is
        self.elements = model.elements
        self.highest_degree = max(element.degree for element in self.elements.values())
        # By field, the boundary parts on which it is given.
        self.fixed = {
            field.name: sorted(field.boundary) for field in (*model.fields, *model.auxiliary)
        }
        self._spaces: dict[str, Space] = {}
        self._derivatives: dict[str, Derivative] = {}
        self._block_masses: dict[str, Array] = {}
        self.blocks = {block: self.space(block) for block in model.blocks}
        self.spaces = {field.name: self.blocks[field.block] for field in model.fields}
        sizes = [space.size for space in self.blocks.values()]
        self.slices = dict(zip(model.blocks, slices(sizes), strict=True))
        self.size = sum(sizes)  # on this rank
        self.total = sum(space.total for space in self.blocks.values())

    @property
    def degrees_of_freedom(self) -> int:
        """The unknowns on all ranks, but for those of projections."""
        counted = {field.block for field in self.model.fields if not field.is_projection}
        return sum(self.blocks[block].total for block in counted)

    def space(self, block: str) -> Space:
        """Return the space of a block of the vector, or of an auxiliary field."""
        if block not in self._spaces:
            everything = (*self.model.fields, *self.model.auxiliary)
            fields = [field for field in everything if field.block == block]
            elements = {field.name: field.element for field in fields}
            fixed = self.fixed[fields[0].name]
            fluid_only = not fields[0].in_solids
            free_in = np.zeros(len(self.mesh.cells), dtype=bool) if fields[0].is_given else None
            self._spaces[block] = Space(self.mesh, elements, self.ranks, fixed, fluid_only, free_in)
        return self._spaces[block]

    def enclosed_pieces(self, field: str) -> list[int]:
        """Return the pieces of the fluid on whose whole boundary a field is given."""
        coarse = self.coarse
        leaking = np.delete(part_pieces(coarse), self.fixed[field])
        return np.setdiff1d(coarse.cell_pieces[coarse.is_fluid], leaking).tolist()

    @cached_property
    def unknowns(self) -> dict[str, Unknowns]:
        """Where a vector holds each field."""
        return {
            name: Unknowns(space.cell_unknowns[name], self.slices[self.model[name].block].start)
            for name, space in self.spaces.items()
        }

    def split(self, x: Array) -> dict[str, Array]:
        """Return for each field a view of the block that holds it."""
        return {field.name: x[self.slices[field.block]] for field in self.model.fields}

    def span(self, blocks: Sequence[str]) -> slice:
        """Return the part of a vector that holds some successive blocks."""
        return slice(self.slices[blocks[0]].start, self.slices[blocks[-1]].stop)

    def join(self, make: Callable[[Space], Array]) -> Array:
        """Return a vector whose blocks are made from their spaces."""
        return np.concatenate([make(space) for space in self.blocks.values()])

    def fill(self, x: Array) -> Array:
        """Give the ghosts their owners' values, in place."""
        for block, space in self.blocks.items():
            space.layout.fill(x[self.slices[block]])
        return x

    def accumulate(self, x: Array) -> Array:
        """Add the ghosts to their owners' values and clear them, in place."""
        for block, space in self.blocks.items():
            space.layout.accumulate(x[self.slices[block]])
        return x

    def interpolate(
        self, x: Array, field: str, data: Data, t: float, facets: Array | None = None
    ) -> None:
        """Set a field of x to the data's interpolant, everywhere or on some facets."""
        degree = self.highest_degree if data.is_uniform else None
        block = self.split(x)[field]
        function = partial(data, t=t)
        space = self.spaces[field]
        avoids_solids = self.mesh.pieces is not None and not self.model[field].in_solids
        cells = self.mesh.is_fluid if avoids_solids else None
        if data.is_uniform and facets is None:
            value = function(np.zeros((self.mesh.dim, 1)))
            interpolate_uniform(space, field, value.ravel(), block)
        else:
            interpolate(space, field, function, block, facets=facets, cells=cells, degree=degree)
        if avoids_solids:
            block[space.cell_unknowns[field][~self.mesh.is_fluid]] = 0

    def norm(self, vector: Array, weights: Array) -> float:
        """Return the norm of weights · vector over all ranks. Its ghosts must be zero."""

        def square(part: slice) -> float:
            weighted = weights[part] * vector[part]
            return weighted @ weighted

        return math.sqrt(self.ranks.sum(sum(threads.in_chunks(square, len(vector), ENTRY_WORK))))

    @cached_property
    def free(self) -> Array:
        """Which unknowns no boundary condition gives."""
        return self.join(lambda space: space.layout.free)

    @cached_property
    def active(self) -> Array:
        """Which unknowns are free and this rank's own."""
        return self.join(lambda space: space.layout.active)

    @cached_property
    def constrained(self) -> Array:
        """The unknowns that are not free."""
        return self._places(lambda layout: layout.constrained)

    @cached_property
    def inactive(self) -> Array:
        return self._places(lambda layout: layout.inactive)

    def _places(self, within: Callable[[Layout], Array]) -> Array:
        """Return places in a vector, from those within each block."""
        blocks = self.blocks.items()
        return np.concatenate([self.slices[name].start + within(s.layout) for name, s in blocks])

    @cached_property
    def field_numbers(self) -> Array:
        """For each unknown, the place of its field among the model's."""
        numbers = np.empty(self.size, dtype=np.int8)
        for number, (name, block) in enumerate(self.split(numbers).items()):
            np.copyto(block, number, where=self.spaces[name].holds(name))
        return numbers

    def holds(self, *fields: str) -> Array:
        """Return which unknowns belong to these fields."""
        wanted = np.array([name in fields for name in self.model.names])
        return wanted[self.field_numbers]

    @cached_property
    def mass(self) -> Array:
        """The diagonal of the mass matrix."""
        return self.weighted_mass(None)

    def block_mass(self, block: str) -> Array:
        """Return one block's part of that diagonal, without working out the others."""
        if block not in self._block_masses:
            self._block_masses[block] = mass_diagonal(self.blocks[block])
        return self._block_masses[block]

    def weighted_mass(self, weights: Mapping[str, Array] | None) -> Array:
        """Return that diagonal with a weight for each field on each cell."""
        diagonal = np.empty(self.size)
        for block, space in self.blocks.items():
            mass_diagonal(space, weights, into=diagonal[self.slices[block]])
        return diagonal

    def strong_terms(self, x: Array) -> Array:
        """Return the derivatives in the strong forms, each in the place of its field."""
        result = np.zeros(self.size)
        for name in self.model.strong:
            slot = self.model[name].strong_form
            assert slot is not None
            if name not in self._derivatives:
                source, target = self.spaces[slot.field], self.spaces[name]
                self._derivatives[name] = Derivative(
                    slot.operator, source, slot.field, target, name
                )
            self.split(result)[name] += self._derivatives[name] @ self.split(x)[slot.field]
        return result

    @cached_property
    def measure(self) -> float:
        """The area or volume of the fluid."""
        owned = self.mesh.is_fluid & (self.mesh.owners[-1] == self.ranks.rank)
        return float(self.ranks.sum(self.mesh.volumes[owned].sum()))

    @property
    def mean_cell_size(self) -> float:
        cells = self.mesh.totals[-1] * self.coarse.is_fluid.mean()
        return (self.measure / cells) ** (1 / self.mesh.dim)
