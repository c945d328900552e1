"""What `field=` can name: a field of the model, the induced field, or a component of either."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.sampling import components
from pymhd.errors import InputError, keyword
from pymhd.linalg.arrays import Array
from pymhd.mhd.reports.si_units import unit_of
from pymhd.plots.canvas import plain, with_unit
from pymhd.solve.solution import Solution
from pymhd.solve.stability.mode import Mode, Perturbation

INDUCED = "induced"
# The title and the symbol of each field.
NAMES = {
    "u": ("Velocity", "u"),
    "p": ("Pressure", "p"),
    "E": ("Electric field", "E"),
    "B": ("Magnetic field", "B"),
    "j": ("Current", "j"),
    "phi": ("Electric potential", r"\phi"),
    "T": ("Temperature", "T"),
    "vorticity": ("Vorticity", r"\omega"),
    INDUCED: ("Induced field", "B - B_0"),
}

# From a vector of unknowns to each field (point, component), at points that the function knows.
Sample = Callable[[Array], dict[str, Array]]


class Quantity(NamedTuple):
    """A number at each point: a scalar field, or the length or a component of a vector field."""

    field: str
    is_vector: bool  # whether the field is
    component: int | None = None
    in_solids: bool = True  # whether the field has values there
    unit: str = ""

    @property
    def is_length(self) -> bool:
        return self.is_vector and self.component is None

    @property
    def title(self) -> str:
        return NAMES[self.field][0] if self.field in NAMES else plain(self.field)

    @property
    def symbol(self) -> str:
        """The field's symbol, whichever of its components this is."""
        return f"${NAMES[self.field][1]}$" if self.field in NAMES else self.title

    @property
    def label(self) -> str:
        return with_unit(self._formula, self.unit)

    @property
    def _formula(self) -> str:
        letter = "" if self.component is None else "xyz"[self.component]
        if self.field not in NAMES:
            return f"{self.title} {letter}".strip()
        symbol = NAMES[self.field][1]
        if self.is_length:
            return f"$|{symbol}|$"
        if not letter:
            return f"${symbol}$"
        return f"$({symbol})_{letter}$" if self.field == INDUCED else f"${symbol}_{letter}$"

    def of(self, values: Array) -> Array:
        """Return the quantity from its field's values (point, component)."""
        return np.linalg.norm(values, axis=1) if self.is_length else values[:, self.component or 0]


def quantities(solution: Solution) -> dict[str, Quantity]:
    """Return all that can be drawn of a solution, by name."""
    sizes = components(solution.system)
    model = solution.system.model
    if "B" in model.names:
        sizes[INDUCED] = sizes["B"]
    known = {}
    for field, size in sizes.items():
        unknown = "u" if field == "vorticity" else field
        in_solids = unknown not in model.names or model[unknown].in_solids
        known[field] = Quantity(field, size > 1, None, in_solids, unit_of(solution.problem, field))
        for component in range(size if size > 1 else 0):
            known[f"{field}_{'xyz'[component]}"] = known[field]._replace(component=component)
    return known


def quantity(solution: Solution, name: str) -> Quantity:
    """Return the quantity that a user names."""
    known = quantities(checked_solution(solution))
    return known[keyword("field", name, known)]


def checked_solution(solution: object) -> Solution:
    if isinstance(solution, Mode):
        raise InputError("a mode is complex; draw its part mode.real or mode.imag")
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, as Solver.solve returns it, not {solution!r:.80}")
    return solution


def field_values(solution: Solution, fields: set[str], sample: Sample) -> dict[str, Array]:
    """Return some fields (point, component) at the points of a sample. Every rank takes part."""
    values = sample(solution.x) if fields - {INDUCED} else {}
    if INDUCED in fields:
        values[INDUCED] = sample(solution.x - _applied_field(solution))["B"]
    return {field: values[field] for field in sorted(fields)}


def _applied_field(solution: Solution) -> Array:
    """Return the discrete B0. With the exact one, its error would pass for an induced field."""
    if isinstance(solution, Perturbation):  # all of its B is induced
        return np.zeros(solution.system.size)
    applied = {"B": solution.problem.data["B0"]}
    return DiscreteData(solution.system).interpolant(applied, solution.t)
