"""Projections that keep Newton's method out of the directions in which the Jacobian is singular.

These are a constant pressure in an enclosed flow, and what `conserved.py` finds.
"""

from typing import NamedTuple

import numpy as np

from pymhd.fem.interpolation import interpolate
from pymhd.linalg.arrays import Array
from pymhd.mhd.conserved import Conserved
from pymhd.mhd.discrete_data import DiscreteData
from pymhd.mhd.system import System


class Mode(NamedTuple):
    """A singular direction within one block."""

    block: slice
    vector: Array  # with an L2 norm of one
    dual: Array  # the mass matrix times that


class Gauge:
    def __init__(self, system: System, conserved: Conserved) -> None:
        self.system = system
        self.conserved = conserved
        self.links = conserved.hierarchy.links(system, ("EB",))
        self.modes = [_translation(system, direction) for direction in conserved.translations]
        if system.is_enclosed("u"):
            self.modes.append(_constant_pressure(system))

    def project_residual(self, residual: Array) -> Array:
        """Take out what no update can remove, in place."""
        for block, vector, dual in self.modes:
            residual[block] -= self.system.ranks.sum(vector @ residual[block]) * dual
        return residual

    def project_update(self, update: Array) -> Array:
        """Take out the mean pressure, free momentum and magnetic flux, in place."""
        for block, vector, dual in self.modes:
            update[block] -= self.system.ranks.sum(dual @ update[block]) * vector
        if len(self.conserved.harmonic):
            block = self.system.slices["EB"]
            update[block] -= self._harmonic_part(update[block])
        return update

    def align(self, x: Array, data: DiscreteData) -> Array:
        """Give a first guess the conserved quantities of B0 and the initial velocity, in place."""
        conserves = len(self.conserved.translations) or len(self.conserved.harmonic)
        reference = data.state(B=self.system.problem.data["B0"]) if conserves else 0.0
        x[:] = reference + self.project_update(x - reference)
        return self.system.fill(x)

    def _harmonic_part(self, fields: Array) -> Array:
        """A field with the same fluxes, which are measured on the coarsest level."""
        for link in self.links:
            with_ghosts = link.fine.blocks["EB"].layout.fill(fields.copy())
            fields = link.transfer("EB").inject(with_ghosts)
        fluxes = self.system.ranks.sum(self.conserved.harmonic_duals @ fields)
        harmonic = fluxes @ self.conserved.harmonic
        for link in reversed(self.links):
            harmonic = link.transfer("EB") @ harmonic
        return harmonic


def _constant_pressure(system: System) -> Mode:
    """Its moments are the same in every cell, and its mass matrix is diagonal."""
    space = system.spaces["p"]
    block = system.slices["p"]
    value = 1 / np.sqrt(system.measure)
    moments = space.elements["p"].interpolate(lambda points: np.full((1, len(points)), value), 0)
    vector = np.zeros(space.size)
    vector[space.cell_unknowns["p"]] = moments
    vector *= space.layout.active
    return Mode(block, vector, system.mass[block] * vector)


def _translation(system: System, direction: Array) -> Mode:
    def uniform(points: Array) -> Array:
        return np.multiply.outer(direction / np.sqrt(system.measure), np.ones(points.shape[1:]))

    space = system.spaces["u"]
    block = system.slices["u"]
    x = np.zeros(system.size)
    interpolate(space, "u", uniform, x[block], degree=2 * system.degree)
    dual = system.mass_times(x, ["u"])[block]
    return Mode(block, x[block] * space.layout.active, dual * space.layout.active)
