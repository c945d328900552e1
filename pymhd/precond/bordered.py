"""The block of the driving force, which has no diagonal: a border of one to three rows."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.mhd.null_space import UniformFields
from pymhd.precond.blocks import DRIVING_FORCE, Group
from pymhd.precond.jacobian import Jacobian


class Bordered(Operator):
    """The inverse of [[A, F], [G, 0]], from an approximate inverse of A, the blocks `before`.

    That inverse gives the flow of each uniform force. The mean velocities of these flows are the
    Schur complement, so every result has the mean that is asked for.
    """

    def __init__(self, jacobian: Jacobian, before: Group, inverse: LinearOperator) -> None:
        force = jacobian.part(before, DRIVING_FORCE)
        super().__init__(sum(force.shape))
        self.ranks = jacobian.ranks
        self.inverse = inverse
        self.mean = jacobian.part(DRIVING_FORCE, before)
        directions = jacobian.setup.problem.driven_directions
        self.vectors = UniformFields(jacobian.system, "f0", directions).vectors
        self.flows = np.array([inverse @ -(force @ vector) for vector in self.vectors])
        means = np.column_stack([self.mean @ flow for flow in self.flows])
        self.resistance = np.linalg.inv(self.ranks.sum(self.vectors @ means))

    def describe(self) -> str:
        return f"bordered by the driving force, {len(self.vectors)} unknown(s)"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {"the blocks before it": self.inverse}

    def apply(self, x: Array) -> Array:
        residual, wanted = np.split(x, [self.inverse.shape[0]])
        update = self.inverse @ residual
        forces = self.resistance @ self.ranks.sum(self.vectors @ (wanted - self.mean @ update))
        return np.concatenate([update + forces @ self.flows, forces @ self.vectors])
