"""How a problem is discretised and solved."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from pymhd.errors import InputError, integer, keyword, number, switch
from pymhd.fem.elements import HIGHEST_DEGREE

CHOICES = {
    "velocity_element": ("bdm", "sv"),
    "current": ("auto", "pointwise", "projected"),
    "linearization": ("newton", "picard"),
    "solver": ("fast", "paper", "direct"),
    "eliminate": ("up", "EB"),
}
HIGHEST_POTENTIAL_DEGREE = HIGHEST_DEGREE + 1
MOST_HALVINGS = 30
MOST_THREADS = 1024
TIGHTEST_TOLERANCE = 1e-12
LOOSEST_TOLERANCE = 0.1
TIME_MARGIN = 10  # by which a time step's error must exceed what the iterations leave, to be seen
PAPER_GAMMA = 1e4


class Implied(float):
    """A number that the user did not give. It reads as any other, but yields to a rule."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings:
    """The choices of discretisation and solver. `Solver` takes them as keyword arguments.

    Parameters
    ----------
    degree : int, default 2
        The polynomial degree k of the elements, from 1 to 6.
    potential_degree : int, optional
        That of the electric potential φ, from 1 to 7. By default it is k + 1, so that ∇φ has the
        degree of u × B. It has no effect in 2D or with Rem > 0, where φ is no unknown.
    gamma : float, optional
        The weight γ of the augmented Lagrangian term (div u, div v). By default it is 1e4, and
        the solver "fast" picks one to suit the flow. The solution does not depend on it.
    sigma : float, optional
        The interior penalty σ. By default it is max(6, 3k²).
    mu : float, optional
        The weight μ of the stabilising jumps of the velocity gradient, which is a speed. By
        default it is 1.5e-3 times the problem's `speed`.
    mu_B : float, default 0
        The weight of the stabilising jumps of B, which is a speed. About 1e-3 times the flow's
        speed lets a mesh carry a Rem that it does not resolve.
    velocity_element : {"bdm", "sv"}, default "bdm"
        Brezzi–Douglas–Marini or Scott–Vogelius.
    current : {"auto", "pointwise", "projected"}, default "auto"
        The current in the Lorentz force when Rem > 0: E + u × B at each point, as in the paper, or
        its projection onto the space of E. "auto" projects where the first would brake the flow.
    linearization : {"newton", "picard"}, default "newton"
        Picard's iteration leaves out the derivatives with respect to B.
    solver : {"fast", "paper", "direct"}, default "fast"
        The linear solver: pymhd's own, the paper's, or a sparse factorisation.
    eliminate : {"up", "EB"}, default "up"
        The block that the outer Schur complement eliminates.
    tolerance : float, default 1e-7
        The relative error that the iterations may leave in each field, from 1e-12 to 0.1.
    time_tolerance : float, optional
        The relative error that a time step may add. The steps then follow an estimate of it, and
        dt is the longest step and the interval of the output. By default it is the problem's.
    halvings : int, default 8
        How often a time step that fails may be halved.
    threads : int, optional
        By default every core, or one thread a rank under MPI.
    preconditioner : callable, optional
        Your own preconditioner: a function from the Jacobian to a `LinearOperator`.
    estimate_error : bool, default False
        Whether to solve again in a richer space, and add `estimated_errors` to the last summary.

    Raises
    ------
    InputError
        If a value is unknown or out of range.

    Examples
    --------
    The repr shows what differs from the defaults. Keywords may be in any letter case.

    >>> settings = pymhd.Settings(degree=3, solver="Paper")
    >>> settings
    Settings(degree=3, solver='paper')
    >>> settings.tolerance
    1e-07
    """

    degree: int = 2
    potential_degree: int | None = None
    gamma: float | None = None
    sigma: float | None = None
    mu: float = Implied(1.5e-3)
    mu_B: float = 0.0
    velocity_element: str = "bdm"
    current: str = "auto"
    linearization: str = "newton"
    solver: str = "fast"
    eliminate: str = "up"
    tolerance: float = 1e-7
    time_tolerance: float | None = None
    halvings: int = 8
    threads: int | None = None
    preconditioner: Callable[[Any], Any] | None = None
    estimate_error: bool = False

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: keyword(name.replace("_", " "), getattr(self, name), known)
            for name, known in CHOICES.items()
        }
        checked["degree"] = integer("degree", self.degree, 1, HIGHEST_DEGREE)
        if not isinstance(self.mu, Implied):
            checked["mu"] = number("mu", self.mu, zero=True)
        checked["mu_B"] = number("mu_B", self.mu_B, zero=True)
        checked["tolerance"] = number("tolerance", self.tolerance)
        checked["halvings"] = integer("halvings", self.halvings, 0, MOST_HALVINGS)
        checked["estimate_error"] = switch("estimate_error", self.estimate_error)
        if self.potential_degree is not None:
            checked["potential_degree"] = integer(
                "the potential's degree", self.potential_degree, 1, HIGHEST_POTENTIAL_DEGREE
            )
        if self.gamma is not None:
            checked["gamma"] = number("gamma", self.gamma, zero=True)
        if self.sigma is not None:
            checked["sigma"] = number("sigma", self.sigma)
        if self.threads is not None:
            checked["threads"] = integer("threads", self.threads, 1, MOST_THREADS)
        if not TIGHTEST_TOLERANCE <= checked["tolerance"] <= LOOSEST_TOLERANCE:
            raise InputError(
                f"tolerance must lie between {TIGHTEST_TOLERANCE} and {LOOSEST_TOLERANCE}, "
                f"not {self.tolerance!r}"
            )
        if self.time_tolerance is not None:
            checked["time_tolerance"] = _time_tolerance(self.time_tolerance, checked["tolerance"])
        if self.preconditioner is not None and not callable(self.preconditioner):
            raise InputError(
                "preconditioner must be a function from a Jacobian to a LinearOperator"
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)  # the class is frozen

    def __repr__(self) -> str:
        changed = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in fields(self)
            if getattr(self, field.name) != field.default
        ]
        return f"Settings({', '.join(changed)})"

    def stabilisation(self, speed: Callable[[], float]) -> float:
        """Return μ: as it was given, or else its default times the problem's speed."""
        return self.mu * speed() if isinstance(self.mu, Implied) else self.mu

    @property
    def continuous(self) -> bool:
        """Whether the velocity element is continuous."""
        return self.velocity_element == "sv"

    @property
    def picard(self) -> bool:
        """Whether the linearisation is Picard's."""
        return self.linearization == "picard"

    @property
    def penalty(self) -> float:
        """The interior penalty σ: `sigma`, or its default for this degree."""
        return max(6, 3 * self.degree**2) if self.sigma is None else self.sigma


def _time_tolerance(given: float, tolerance: float) -> float:
    value = number("the time tolerance", given)
    if value > LOOSEST_TOLERANCE:
        raise InputError(f"the time tolerance must be at most {LOOSEST_TOLERANCE}, not {value:g}")
    least = TIME_MARGIN * tolerance
    if value < least and not math.isclose(value, least):
        raise InputError(
            f"the time tolerance {value:g} must be at least {TIME_MARGIN} times the tolerance of "
            f"the iterations, which is {tolerance:g}; lower that too"
        )
    return value
