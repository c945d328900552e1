"""What the terms of the weak form depend on: numbers, and fields at the quadrature points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pymhd.discrete.data import Data
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.forms import Values, dot
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.fields import Fields
from pymhd.mhd.equations.levels import pressure_level
from pymhd.mhd.inputs.boundary import Condition

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Coefficients:
    """The numbers in the weak form. The solution depends neither on `gamma` nor on `gamma_B`."""

    nu: float  # 1/Re
    eta: float  # 1/Rem, which is infinite without induction
    S: float
    gamma: float  # the weight of (div u, div v)
    gamma_B: float  # the weight of (div B, div C), which is η in the paper
    sigma: float  # the penalty on jumps of u
    mu: float  # the penalty on jumps of ∇u
    mu_B: float = 0.0  # the penalty on jumps of B
    rate: float = 0.0  # the weight of the new state in a time derivative, such as 1/Δt
    t: float = 0.0

    # Only preconditioners change these.
    alpha: float = 1.0  # the weight of D in an approximate Schur complement
    shift_u: float = 0.0  # multiples of the mass matrices, which keep a factorisation regular
    shift_B: float = 0.0
    upwind_B: float = 0.0  # the least `mu_B` on a facet, over |u·n|

    @property
    def rate_u(self) -> float:
        return self.rate + self.shift_u

    @property
    def rate_B(self) -> float:
        return self.rate + self.shift_B


UNUSED = Coefficients(nu=0, eta=0, S=0, gamma=0, gamma_B=0, sigma=0, mu=0)


class At(Values, Fields):
    """The state and the data at the points of a batch."""

    def __init__(
        self,
        batch: Batch,
        spaces: Mapping[str, Space],
        vectors: Mapping[str, Array],
        problem: Problem,
        coefficients: Coefficients,
    ) -> None:
        super().__init__(batch, spaces, vectors)
        self.problem = problem
        self.c = coefficients

    def evaluate(self, data: Data) -> Array:
        def values(at: At) -> Array:
            origin = np.zeros((at.batch.mesh.dim, 1, 1, 1))
            return data(origin if data.is_uniform else at.batch.x, at.c.t)

        return self.known(data, values)

    @property
    def conductivity(self) -> Array:
        def values(at: At) -> Array:
            return at.batch.mesh.inherited(at.problem.conductivities, at.batch.cells[0])

        return self.known("conductivity", values)

    @property
    def n(self) -> Array:
        return self.batch.normal

    @property
    def normal_velocity(self) -> Array:
        return self._keep(("u·n",), lambda: dot(self.u, self.n))

    @property
    def wall(self) -> Condition:
        assert self.batch.part is not None
        return self.problem.conditions[self.batch.part]

    @property
    def wall_velocity(self) -> Array:
        return self.known("wall velocity", lambda at: at.wall.velocity(at.batch.x, at.c.t))

    @property
    def wall_pressure(self) -> Array:
        def values(at: At) -> Array:
            return at.wall.pressure(at.batch.x, at.c.t) - pressure_level(at.problem)

        return self.known("wall pressure", values)

    @property
    def wall_conductance(self) -> Array:
        return self.known("wall conductance", lambda at: at.wall.conductance)
