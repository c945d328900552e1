"""A block preconditioner whose two blocks overlap in the gradients of a potential."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator, residual
from pymhd.precond.blocks import ELECTROMAGNETIC, MHD, PRESSURE, VELOCITY
from pymhd.precond.jacobian import Jacobian


class PotentialSplitting(Operator):
    """A solve for p, one for (E, B), and one for (u, φ) on what is left of the residual.

    Vectors are [p, u, EB]. `gradient` takes φ to the (E, B) block, where E gains −∇φ.
    """

    def __init__(
        self,
        jacobian: Jacobian,
        pressure: LinearOperator,
        electromagnetic: LinearOperator,
        flow: LinearOperator,
        gradient: LinearOperator,
    ) -> None:
        super().__init__(jacobian.system.span(MHD).stop)
        self.slices = [jacobian.system.slices[block] for block in MHD]
        self.pressure_force = jacobian.part(VELOCITY, PRESSURE)
        self.lorentz_force = jacobian.part(VELOCITY, ELECTROMAGNETIC)
        self.maxwell = jacobian.part(ELECTROMAGNETIC, ELECTROMAGNETIC)
        self.pressure = pressure
        self.electromagnetic = electromagnetic
        self.flow = flow
        self.gradient = gradient

    def describe(self) -> str:
        return "block triangular, with the electric potential in the flow's block"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {
            "(u, φ)": self.flow,
            "(E, B)": self.electromagnetic,
            "Schur complement for p": self.pressure,
        }

    def apply(self, x: Array) -> Array:
        r_p, r_u, r_EB = (x[block] for block in self.slices)
        p = self.pressure @ r_p
        fields = self.electromagnetic @ r_EB
        momentum = residual(self.lorentz_force, residual(self.pressure_force, r_u, p), fields)
        charge = -self.gradient.rmatvec(residual(self.maxwell, r_EB, fields))
        u, phi = np.split(self.flow @ np.concatenate([momentum, charge]), [len(r_u)])
        return np.concatenate([p, u, fields - self.gradient @ phi])
