"""Uniform fields as vectors, and projections onto them."""

from typing import NamedTuple

import numpy as np

from pymhd.discrete.system import System
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.linalg.arrays import Array


class Mode(NamedTuple):
    """A direction within one block."""

    block: slice
    vector: Array  # with an L2 norm of one
    dual: Array  # the mass matrix times that


def normalised(system: System, block: slice, vector: Array, dual: Array) -> Mode:
    norm = np.sqrt(system.ranks.sum(vector @ dual))
    return Mode(block, vector / norm, dual / norm)


def uniform_mode(system: System, field: str, direction: Array) -> Mode:
    def uniform(points: Array) -> Array:
        return np.multiply.outer(direction, np.ones(points.shape[1:]))

    space = system.spaces[field]
    block = system.slices[system.model[field].block]
    x = np.zeros(system.size)
    interpolate(space, field, uniform, x[block], degree=2 * system.highest_degree)
    dual = system.mass_times(x, [field])[block]
    return normalised(system, block, x[block] * space.layout.active, dual * space.layout.active)


class UniformFields:
    """The values that E0 may take: the same on every cell, and in the circuit's open directions."""

    def __init__(self, system: System) -> None:
        modes = [uniform_mode(system, "E0", each) for each in system.problem.circuit.unknown]
        self.ranks = system.ranks
        self.block = system.slices["E0"]
        self.vectors = np.array([mode.vector for mode in modes])
        self.duals = np.array([mode.dual for mode in modes])

    def project_residual(self, residual: Array) -> None:
        """Replace each cell's current by the mean, in place."""
        residual[self.block] = self.ranks.sum(self.vectors @ residual[self.block]) @ self.duals

    def project_update(self, update: Array) -> None:
        """Replace each cell's value by the mean, in place."""
        update[self.block] = self.ranks.sum(self.duals @ update[self.block]) @ self.vectors
