"""Re, Rem and S, and the coefficients of the weak form that they give."""

from typing import NamedTuple

from pymhd.discrete.values import Coefficients
from pymhd.mhd.problem import Problem
from pymhd.precond.setup import Setup


class Parameters(NamedTuple):
    Re: float
    Rem: float
    S: float
    mu_B: float = 0.0  # what continuation adds to that of the settings, on its way

    def __str__(self) -> str:
        return f"Re = {self.Re:.4g}, Rem = {self.Rem:.4g}, S = {self.S:.4g}"

    def of(self, problem: Problem) -> str:
        """Return them as text. In SI units they have units, so they are shares of the problem's."""
        if not problem.is_in_si:
            return str(self)
        targets = {name: getattr(problem, name) for name in ("Re", "Rem", "S")}
        shares = {name: getattr(self, name) / goal for name, goal in targets.items() if goal}
        others = [f"{100 * x:.3g}% of {name}" for name, x in shares.items() if round(x, 9) != 1]
        return ", ".join(others) or "the given properties"

    def coefficients(self, setup: Setup, rate: float = 0.0, t: float = 0.0) -> Coefficients:
        """Return the coefficients, with the paper's weights for the div–div terms."""
        return setup.physics.coefficients(self._asdict(), rate, t)
