"""The Schur complement of an augmented saddle-point problem."""

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.linalg.parallel import threads


class ScaledPressureMass(Operator):
    """S⁻¹ ≈ −(ν + γ) M_p⁻¹, which becomes exact as γ grows.

    The pressure basis is orthogonal, so M_p is diagonal.
    """

    def __init__(self, mass_diagonal: Array, viscosity: float, gamma: float) -> None:
        super().__init__(len(mass_diagonal))
        self.diagonal = -(viscosity + gamma) / mass_diagonal

    def describe(self) -> str:
        return f"−(ν + γ) M_p⁻¹, {self.shape[0]:,} unknowns"

    def write(self, x: Array, y: Array) -> Array:
        return threads.elementwise(np.multiply, self.diagonal, x, out=y)
