"""The block of the uniform piece of E."""

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.mhd.null_space import UniformFields
from pymhd.precond.blocks import UNIFORM
from pymhd.precond.jacobian import Jacobian


class UniformInverse(Operator):
    """The uniform field that drives a given net current: Ohm's law for the whole circuit."""

    def __init__(self, jacobian: Jacobian) -> None:
        matrix = jacobian.part(UNIFORM, UNIFORM)
        super().__init__(matrix.shape[0])
        self.ranks = jacobian.ranks
        directions = jacobian.setup.problem.circuit.unknown
        self.vectors = UniformFields(jacobian.system, "E0", directions).vectors
        currents = np.column_stack([matrix @ vector for vector in self.vectors])
        self.resistance = np.linalg.inv(self.ranks.sum(self.vectors @ currents))

    def describe(self) -> str:
        return f"exact, {len(self.vectors)} unknown(s)"

    def apply(self, x: Array) -> Array:
        return self.resistance @ self.ranks.sum(self.vectors @ x) @ self.vectors
