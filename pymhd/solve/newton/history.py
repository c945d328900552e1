"""What Newton's method keeps of its iterations, and the ways in which it can fail."""

import math
from typing import NamedTuple

from pymhd.discrete.model import Sizes
from pymhd.discrete.scales import largest


class Iteration(NamedTuple):
    """One of Newton's steps. Its sizes are relative to those of the fields."""

    updates: Sizes  # the size of each field's update
    contraction: float  # the norm of the residual after the step, over that before it
    length: float = 1.0  # the share of the update that the line search took
    move: float = 0.0  # the size of the update, as the nonlinear terms feel it
    linear_contraction: float = 0.0  # the contraction that the linear solve promised
    reduced_quadrature: bool = False  # whether its Jacobian had that
    divergence: float = math.inf  # after the step, over what is negligible, if it was measured

    @property
    def size(self) -> float:
        return largest(self.updates)


History = list[Iteration]


class Progress(NamedTuple):
    """One nonlinear iteration, as a monitor sees it."""

    level: int
    dofs: int
    Re: float
    Rem: float
    S: float
    t: float
    iteration: int
    update: float  # the largest relative change of a field
    residuals: list[float]  # of the linear solve


class Diverged(Exception):
    """One nonlinear solve has failed. A shorter step in time or in the parameters may succeed."""

    def __init__(self, why: str = "Newton's method diverged") -> None:
        super().__init__(why)


class Stalled(Diverged):
    """No method could solve a linear system."""

    def __init__(self) -> None:
        super().__init__("the linear solver did not converge")
