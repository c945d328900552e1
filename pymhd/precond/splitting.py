"""A block preconditioner whose two blocks overlap in the gradients of a potential."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator, residual, write
from pymhd.linalg.parallel import threads
from pymhd.precond.blocks import ELECTROMAGNETIC, PRESSURE, VELOCITY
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
        system = jacobian.system
        velocity = system.model.with_companions(VELOCITY)
        self.slices = [system.span(blocks) for blocks in (PRESSURE, velocity, ELECTROMAGNETIC)]
        super().__init__(self.slices[-1].stop)
        self.pressure_force = jacobian.part(velocity, PRESSURE)
        self.of_fields = jacobian.part(velocity + ELECTROMAGNETIC, ELECTROMAGNETIC)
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

    def write(self, x: Array, y: Array) -> Array:
        P, U, EB = self.slices
        size = U.stop - U.start
        write(self.pressure, x[P], y[P])
        write(self.electromagnetic, x[EB], y[EB])
        momentum, rest = np.split(residual(self.of_fields, x[U.start :], y[EB]), [size])
        charge = -self.gradient.rmatvec(rest)
        flow = self.flow @ np.concatenate([residual(self.pressure_force, momentum, y[P]), charge])
        u, phi = np.split(flow, [size])
        threads.copy(u, into=y[U])
        threads.elementwise(np.subtract, y[EB], self.gradient @ phi, out=y[EB])
        return y
