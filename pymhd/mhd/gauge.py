"""Projections that keep Newton's method out of the directions in which the Jacobian is singular.

These are a constant pressure in an enclosed flow, a constant potential where no wall conducts, and
what `conserved.py` finds. They also keep the piece E0 of the electric field uniform.
"""

import numpy as np

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.null_space import Mode, UniformFields, normalised, uniform_mode
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.mhd.conserved import Conserved


class Gauge:
    def __init__(self, system: System, conserved: Conserved) -> None:
        self.system = system
        self.conserved = conserved
        self.links = conserved.hierarchy.links(system, ("EB",))
        self.modes = [uniform_mode(system, "u", direction) for direction in conserved.translations]
        self.modes += [_constant_pressure(system, piece) for piece in system.enclosed_pieces("u")]
        if "phi" in system.spaces and not system.fixed["phi"]:
            self.modes.append(uniform_mode(system, "phi", np.ones(1)))
        self.uniform = UniformFields(system) if "E0" in system.spaces else None

    def project_residual(self, residual: Array) -> Array:
        """Take out what no update can remove, in place."""
        for block, vector, dual in self.modes:
            residual[block] -= self.system.ranks.sum(vector @ residual[block]) * dual
        if self.uniform:
            self.uniform.project_residual(residual)
        return residual

    def project_update(self, update: Array) -> Array:
        """Take out the mean pressure, free momentum and magnetic flux, in place."""
        for block, vector, dual in self.modes:
            update[block] -= self.system.ranks.sum(dual @ update[block]) * vector
        if self.uniform:
            self.uniform.project_update(update)
        if len(self.conserved.harmonic):
            block = self.system.slices["EB"]
            update[block] -= self._harmonic_part(update[block])
        return update

    def align(self, x: Array, data: DiscreteData) -> Array:
        """Give a first guess the conserved quantities of B0 and the initial velocity, in place."""
        conserves = len(self.conserved.translations) or len(self.conserved.harmonic)
        applied = {"B": self.system.problem.data["B0"]} if "B" in self.system.spaces else {}
        reference = data.state(**applied) if conserves else 0.0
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


def _constant_pressure(system: System, piece: int) -> Mode:
    """On one piece of the fluid. Its moments are the same in every cell."""
    space = system.spaces["p"]
    block = system.slices["p"]
    moments = space.elements["p"].interpolate(lambda points: np.ones((1, len(points))), 0)
    vector = np.zeros(space.size)
    vector[space.cell_unknowns["p"][system.mesh.cell_pieces == piece]] = moments
    vector *= space.layout.active
    return normalised(system, block, vector, system.block_mass("p") * vector)  # it is diagonal
