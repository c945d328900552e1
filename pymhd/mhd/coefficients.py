"""What the terms of the weak form depend on: numbers, and fields at the quadrature points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pymhd.fem.batches import Batch
from pymhd.fem.forms import Slot, Values, cross, dot
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.boundary import Condition

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Coefficients:
    """The numbers in the weak form. The solution depends neither on `gamma` nor on `gamma_B`."""

    nu: float  # 1/Re
    eta: float  # 1/Rem
    S: float
    gamma: float  # the weight of (div u, div v)
    gamma_B: float  # the weight of (div B, div C), which is η in the paper
    sigma: float  # the penalty on jumps of u
    mu: float  # the penalty on jumps of ∇u
    rate: float = 0.0  # the weight of the new state in a time derivative, such as 1/Δt
    t: float = 0.0

    # Only preconditioners change these.
    alpha: float = 1.0  # the weight of D in an approximate Schur complement
    shift_u: float = 0.0  # multiples of the mass matrices, which keep a factorisation regular
    shift_B: float = 0.0

    @property
    def rate_u(self) -> float:
        return self.rate + self.shift_u

    @property
    def rate_B(self) -> float:
        return self.rate + self.shift_B


UNUSED = Coefficients(nu=0, eta=0, S=0, gamma=0, gamma_B=0, sigma=0, mu=0)


class At(Values):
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

    @property
    def u(self) -> Array:
        return self[Slot("u")]

    @property
    def p(self) -> Array:
        return self[Slot("p")]

    @property
    def E(self) -> Array:
        return self[Slot("E")]

    @property
    def B(self) -> Array:
        return self[Slot("B")]

    @property
    def n(self) -> Array:
        return self.batch.normal

    @property
    def normal_velocity(self) -> Array:
        return self._keep(("u·n",), lambda: dot(self.u, self.n))

    @property
    def u_cross_B(self) -> Array:
        return self._keep(("u×B",), lambda: cross(self.u, self.B))

    @property
    def wall(self) -> Condition:
        assert self.batch.part is not None
        return self.problem.conditions[self.batch.part]

    @property
    def wall_velocity(self) -> Array:
        return self._keep(("wall velocity",), lambda: self.wall.velocity(self.batch.x, self.c.t))

    def given(self, name: str) -> Array:
        return self.problem.data[name](self.batch.x, self.c.t)
