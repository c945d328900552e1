"""Projections that keep Newton's method out of the null space of the Jacobian.

A multiplier's constant is in it wherever the boundary encloses the constrained field. The physics
knows of any other directions.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.system import System
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks


class Projection(Protocol):
    """Both methods work in place."""

    def project_residual(self, residual: Array) -> None: ...

    def project_update(self, update: Array) -> None: ...


class NullSpace:
    """If a steady state keeps some quantities from its start, `conserved` has that start's data.

    The `constraints` are further projections, which leave a state as it is, like an update.
    """

    def __init__(
        self,
        system: System,
        others: Iterable[Projection] = (),
        conserved: Mapping[str, Data] | None = None,
        constraints: Sequence[Projection] = (),
    ) -> None:
        self.system = system
        self.conserved = conserved
        self.constraints = constraints
        self.projections = [*constraints, *constant_multipliers(system), *others]

    def project_residual(self, residual: Array) -> Array:
        """Take out what no update can remove, in place."""
        for each in self.projections:
            each.project_residual(residual)
        return residual

    def project_update(self, update: Array) -> Array:
        """Take out what the equations do not determine, in place."""
        for each in self.projections:
            each.project_update(update)
        return update

    def constrain(self, x: Array) -> Array:
        """Make a state meet the constraints, in place."""
        for each in self.constraints:
            each.project_update(x)
        return self.system.fill(x)

    def align(self, x: Array, data: DiscreteData) -> Array:
        """Give a first guess the conserved quantities, in place."""
        if self.conserved is None:
            return self.system.fill(self.project_update(x))
        start = data.state(**self.conserved)
        x[:] = start + self.project_update(x - start)
        return self.system.fill(x)


class Mode(NamedTuple):
    """A null vector within one block."""

    ranks: Ranks
    block: slice
    vector: Array  # with an L2 norm of one
    dual: Array  # the mass matrix times that

    def project_residual(self, residual: Array) -> None:
        residual[self.block] -= self.ranks.sum(self.vector @ residual[self.block]) * self.dual

    def project_update(self, update: Array) -> None:
        update[self.block] -= self.ranks.sum(self.dual @ update[self.block]) * self.vector


def uniform_mode(system: System, field: str, direction: Array) -> Mode:
    def uniform(points: Array) -> Array:
        return np.multiply.outer(direction, np.ones(points.shape[1:]))

    space = system.spaces[field]
    block = system.slices[system.model[field].block]
    x = np.zeros(system.size)
    interpolate(space, field, uniform, x[block], degree=2 * system.highest_degree)
    dual = system.mass_times(x, [field])[block]
    return _normalised(system, block, x[block] * space.layout.active, dual * space.layout.active)


def constant_multipliers(system: System) -> Iterable[Mode]:
    """Yield a mode for each enclosed piece of the fluid. Its moments are the same in every cell."""
    for field in system.model.fields:
        if field.is_given or not field.constrains:
            continue
        for piece in system.enclosed_pieces(field.constrains):
            space = system.spaces[field.name]
            moments = field.element.interpolate(lambda points: np.ones((1, len(points))), 0)
            vector = np.zeros(space.size)
            vector[space.cell_unknowns[field.name][system.mesh.cell_pieces == piece]] = moments
            vector *= space.layout.active
            dual = system.block_mass(field.block) * vector  # the mass matrix is diagonal
            yield _normalised(system, system.slices[field.block], vector, dual)


def _normalised(system: System, block: slice, vector: Array, dual: Array) -> Mode:
    norm = np.sqrt(system.ranks.sum(vector @ dual))
    return Mode(system.ranks, block, vector / norm, dual / norm)
