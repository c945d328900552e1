"""The directions in which the Jacobian of MHD is singular, beyond a constant pressure.

These are a constant potential where no wall conducts, a constant temperature where none gives
one, and what `conserved.py` finds. Further projections keep the piece E0 of the electric field and
the driving force f0 uniform.
"""

import numpy as np

from pymhd.discrete.null_space import NullSpace, Projection, uniform_mode
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.mhd.conserved import Conserved
from pymhd.mhd.equations.electrodes import Equipotential


def null_space(system: System, conserved: Conserved) -> NullSpace:
    problem = conserved.problem
    electrodes = [Equipotential(system, each.parts) for each in problem.given_currents.values()]
    projections: list[Projection] = [
        uniform_mode(system, "u", direction) for direction in conserved.translations
    ]
    if "phi" in system.spaces and not system.fixed["phi"]:
        projections.append(uniform_mode(system, "phi", np.ones(1)))
    if "E0" in system.spaces:
        projections.append(UniformFields(system, "E0", problem.circuit.unknown))
    if "f0" in system.spaces:
        projections.append(UniformFields(system, "f0", problem.driven_directions))
    if len(conserved.harmonic):
        projections.append(HarmonicFields(system, conserved))
    if problem.floats_in_temperature:
        projections.append(uniform_mode(system, "T", np.ones(1)))
    elif not len(conserved.translations) and not len(conserved.harmonic):
        return NullSpace(system, projections, constraints=electrodes)
    applied = {"B": problem.data["B0"]} if "B" in system.spaces else {}
    return NullSpace(system, projections, conserved=applied, constraints=electrodes)


class UniformFields:
    """The values that a field may take: the same on every cell, and in some directions."""

    def __init__(self, system: System, field: str, directions: Array) -> None:
        modes = [uniform_mode(system, field, each) for each in directions]
        self.ranks = system.ranks
        self.block = system.slices[field]
        self.vectors = np.array([mode.vector for mode in modes])
        self.duals = np.array([mode.dual for mode in modes])

    def project_residual(self, residual: Array) -> None:
        """Replace each cell's residual by the mean."""
        residual[self.block] = self.ranks.sum(self.vectors @ residual[self.block]) @ self.duals

    def project_update(self, update: Array) -> None:
        """Replace each cell's value by the mean."""
        update[self.block] = self.ranks.sum(self.duals @ update[self.block]) @ self.vectors


class HarmonicFields:
    """The magnetic fluxes through holes and periodic directions, which no update may change."""

    def __init__(self, system: System, conserved: Conserved) -> None:
        self.ranks = system.ranks
        self.block = system.slices["EB"]
        self.conserved = conserved
        self.pairs = conserved.hierarchy.level_pairs(system, ("EB",))

    def project_residual(self, residual: Array) -> None:
        """Faraday's law has no part along them."""

    def project_update(self, update: Array) -> None:
        """Subtract a field with the same fluxes, which are measured on the coarsest level."""
        fields = update[self.block]
        for pair in self.pairs:
            with_ghosts = pair.fine.blocks["EB"].layout.fill(fields.copy())
            fields = pair.transfer("EB").inject(with_ghosts)
        fluxes = self.ranks.sum(self.conserved.harmonic_duals @ fields)
        harmonic = fluxes @ self.conserved.harmonic
        for pair in reversed(self.pairs):
            harmonic = pair.transfer("EB") @ harmonic
        update[self.block] -= harmonic
