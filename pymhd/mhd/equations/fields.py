"""The physical fields at some points, whether the model has them as unknowns or derives them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pymhd.discrete.data import Data
from pymhd.fem.assembly.forms import Slot, cross
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import electric_components

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem

GRAD_PHI = Slot("phi", "grad")
J = Slot("J")  # see `projected_current.py`
UNIFORM_E = Slot("E0")  # see `circuit.py`


class Fields(ABC):
    """Values have the axes (component, 1, point, entity), and those of length one broadcast."""

    problem: Problem
    spaces: Mapping[str, Space]

    @abstractmethod
    def __getitem__(self, slot: Slot) -> Array:
        """Return the values of an unknown field, or of a derivative."""

    @abstractmethod
    def evaluate(self, data: Data) -> Array:
        """Return the values of a given field."""

    @property
    @abstractmethod
    def conductivity(self) -> Array:
        """σ on each entity, over that of the fluid."""

    def given(self, name: str) -> Array:
        return self.evaluate(self.problem.data[name])

    @property
    def u(self) -> Array:
        return self[Slot("u")]

    @property
    def p(self) -> Array:
        return self[Slot("p")]

    @property
    def B(self) -> Array:
        return self[Slot("B")] if "B" in self.spaces else self.given("B0")

    @property
    def E(self) -> Array:
        if "E" in self.spaces:
            return self[Slot("E")]
        E = self.given_E
        if "phi" in self.spaces:
            E = E - self[GRAD_PHI][0]
        if "E0" in self.spaces:
            E = E + self[UNIFORM_E]
        return E

    @property
    def given_E(self) -> Array:
        """The piece of E that the walls give, when Rem = 0."""
        if given := self.problem.circuit.given:
            return self.evaluate(given)
        return np.zeros((electric_components(self.problem.mesh.dim), 1, 1, 1))

    @property
    def u_cross_B(self) -> Array:
        return cross(self.u, self.B)

    @property
    def pointwise_j(self) -> Array:
        """The current density, by Ohm's law at each point."""
        return self.conductivity * (self.E + self.u_cross_B)

    @property
    def j(self) -> Array:
        """The current density that exerts the Lorentz force."""
        return self[J] if "J" in self.spaces else self.pointwise_j

    def named(self, name: str) -> Array:
        """Return E, B or j, or any unknown field."""
        return getattr(self, name) if name in ("E", "B", "j") else self[Slot(name)]
