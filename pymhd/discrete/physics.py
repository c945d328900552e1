"""A piece of physics: a part of the model, with all else that a solver needs to know of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pymhd.discrete.data import Data
from pymhd.discrete.model import Magnitudes, Model
from pymhd.discrete.stored_fields import FieldValues
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array

FLUID = -1  # in place of a part of the boundary

Parameters = Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Physics(Model):
    """Pieces add up as models do. Their functions are called in turn, by all ranks."""

    # The problem's values of what continuation may vary.
    parameters: Parameters = field(default_factory=dict)
    # From any such values and the time, the numbers that its terms find in `at.c`.
    numbers: tuple[Callable[[Parameters, float], Mapping[str, float]], ...] = ()

    # Its data beyond the fields' own, by name and by part of the boundary, and its switches.
    # Checkpoints record them under these names; see `data_moments.py`.
    inputs: Mapping[str, Mapping[int, Data]] = field(default_factory=dict)
    switches: Mapping[str, bool] = field(default_factory=dict)

    # Before a solve, on the coarsest level: refusals of the data, and then notices about them.
    checks: tuple[Callable[[System], None], ...] = ()
    notices: tuple[Callable[[System], None], ...] = ()
    # After it, on the last state: notices about the result.
    findings: tuple[Callable[[System, Array, Magnitudes], None], ...] = ()

    # Whether the first state jumps at once, as it breaks a condition that is imposed weakly.
    abrupt_starts: tuple[Callable[[System, Array, Coefficients], bool], ...] = ()

    # The last fields of a vector, if a steady state of the others can be found without them.
    passive: tuple[str, ...] = ()
    # The fields that come and go with the parameters and the settings, which needs no notice.
    optional: tuple[str, ...] = ()
    # Given the stored fields of another model and a time, they set the missing ones, in place.
    conversions: tuple[Callable[[System, Mapping[str, FieldValues], Array, float], None], ...] = ()
    # They set the fields that do not evolve from those that do, in place, at the first time.
    # Without any, multigrid solves for them.
    completions: tuple[Callable[[System, Array, Coefficients], None], ...] = ()

    reports: tuple[Callable[[System, Array, Coefficients], dict[str, Any]], ...] = ()
    history: tuple[str, ...] = ()  # the reported numbers that are recorded at every time step

    def coefficients(self, parameters: Parameters, rate: float = 0, t: float = 0) -> Coefficients:
        """Return the numbers in the weak form. A parameter that is left out has its own value."""
        values = {**self.parameters, **parameters}
        found: dict[str, float] = {}
        for numbers in self.numbers:
            found |= numbers(values, t)
        return Coefficients(rate, t, **found)

    def summary(self, system: System, x: Array, c: Coefficients) -> dict[str, Any]:
        """Return the numbers of a state."""
        return {key: value for each in self.reports for key, value in each(system, x, c).items()}
