"""How a problem is discretised and solved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pymhd.errors import InputError, integer, keyword, number

CHOICES = {
    "velocity_element": ("bdm", "sv"),
    "linearization": ("newton", "picard"),
    "solver": ("fast", "paper", "direct"),
    "eliminate": ("up", "EB"),
}
HIGHEST_DEGREE = 6
PAPER_GAMMA = 1e4


@dataclass(frozen=True, kw_only=True)
class Settings:
    degree: int = 2
    gamma: float | None = (
        None  # by default 1e4, or what suits the flow in `fast`; the solution does not depend on it
    )
    sigma: float | None = None  # by default max(6, 3 degree²)
    mu: float = 1.5e-3
    velocity_element: str = "bdm"
    linearization: str = "newton"
    solver: str = "fast"
    eliminate: str = "up"
    tolerance: float = 1e-7  # on the relative error that the iterations leave in each field
    halvings: int = 8  # how often a time step that fails may be halved
    threads: int | None = None  # by default every core, or one for each of several ranks
    preconditioner: Callable[[Any], Any] | None = (
        None  # your own: from the Jacobian to a LinearOperator
    )

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: keyword(name.replace("_", " "), getattr(self, name), known)
            for name, known in CHOICES.items()
        }
        checked["degree"] = integer("degree", self.degree, 1, HIGHEST_DEGREE)
        checked["mu"], checked["tolerance"] = (
            number("mu", self.mu, zero=True),
            number("tolerance", self.tolerance),
        )
        checked["halvings"] = integer("halvings", self.halvings, 0, 30)
        if self.gamma is not None:
            checked["gamma"] = number("gamma", self.gamma, zero=True)
        if self.sigma is not None:
            checked["sigma"] = number("sigma", self.sigma)
        if self.threads is not None:
            checked["threads"] = integer("threads", self.threads, 1, 1024)
        if not 1e-12 <= checked["tolerance"] <= 0.1:
            raise InputError(f"tolerance must lie between 1e-12 and 0.1, not {self.tolerance!r}")
        if self.preconditioner is not None and not callable(self.preconditioner):
            raise InputError(
                "preconditioner must be a function from a Jacobian to a LinearOperator"
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def continuous(self) -> bool:
        return self.velocity_element == "sv"

    @property
    def picard(self) -> bool:
        return self.linearization == "picard"

    @property
    def penalty(self) -> float:
        return max(6, 3 * self.degree**2) if self.sigma is None else self.sigma
