"""The numbers that a transient run records at each time."""

import numpy as np

from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.projection import current_functional
from pymhd.mhd.system import System
from pymhd.solve.schemes import Moment

RECONNECTION = ("j_origin", "reconnection_rate")


class History:
    """`rows` has one for each time. A restart gives `initial_current`, j_origin at t = 0."""

    def __init__(self, system: System, initial_current: float | None = None) -> None:
        self.system = system
        self.initial_current = initial_current
        self.rows: list[dict[str, float]] = []
        point = system.problem.reconnection_point
        self._current = None
        if point is not None:
            self._current = current_functional(system, np.array(point, dtype=float))

    def add(
        self, moment: Moment, c: Coefficients, nonlinear_iterations: int, linear_iterations: int
    ) -> None:
        """Record a state, with the iterations of the step that led to it."""
        system = self.system
        summary = system.model.summary(system, moment.x, c)
        row = {
            "t": moment.t,
            **{key: summary[key] for key in system.model.history},
            "nonlinear_iterations": nonlinear_iterations,
            "linear_iterations": linear_iterations,
        }
        if self._current is not None:
            current = float(system.ranks.sum(self._current @ moment.x))
            if self.initial_current is None:
                self.initial_current = current
            row["j_origin"] = current
            row["reconnection_rate"] = (current - self.initial_current) / system.problem.Rem**0.5
        self.rows.append(row)
