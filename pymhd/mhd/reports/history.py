"""The numbers that a transient run records at each time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from pymhd.discrete.physics import Physics
from pymhd.discrete.values import Coefficients
from pymhd.errors import printable
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase
from pymhd.mhd.equations.projection import current_functional
from pymhd.mhd.reports.requested import Reports

Row = dict[str, float]

RECONNECTION = ("j_origin", "reconnection_rate")
DISSIPATIONS = ("joule_heating", "viscous_dissipation")
# By the name of a column, the summary's key.
OF_BOUNDARIES = {
    "force": "forces",
    "flux": "fluxes",
    "current": "currents",
    "potential": "potentials",
    "pressure": "pressures",
    "heat_flow": "heat_flows",
}
OF_SECTIONS = ("flux", "p", "T")
TEMPERATURES = ("mean_temperature", "max_temperature")
STEP_COUNTS = ("steps", "rejected_steps")  # where the steps follow an error estimate
# A spreadsheet that splits at semicolons ignores our quotes, and would start a formula here.
FORMULA_START = re.compile(r'(;[\s"]*)(?=[-+=@])')


class Log:
    """Rows that only grow, so that all the solutions of a run can share them."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self.rows = list(rows)
        self._asked_last: Sequence[Row] = ()

    def first(self, count: int) -> Sequence[Row]:
        """Return a list of the first rows. It is made on demand, and only the latest is kept."""
        if len(self._asked_last) != count:
            self._asked_last = self.rows[:count]
        return self._asked_last


class History:
    """`log` has a row for each time. A restart gives `initial_current`, j_origin at t = 0."""

    def __init__(
        self, physics: Physics, reports: Reports, initial_current: float | None = None
    ) -> None:
        self.physics = physics
        self.reports = reports
        self.system = system = reports.system
        self.initial_current = initial_current
        self.log = Log()
        point = reports.problem.reconnection_point
        self._current = None
        if point is not None:
            self._current = current_functional(system, np.array(point, dtype=float))

    @phase("reports")
    def add(self, x: Array, c: Coefficients, iterations: Row, step_counts: Row) -> None:
        """Record a state, with the work since the last one."""
        summary = self.physics.summary(self.system, x, c)
        row = {
            "t": c.t,
            **{key: summary[key] for key in self.physics.history},
            **iterations,
            **self._reconnection(x),
            **{key: summary[key] for key in DISSIPATIONS},
            **dict(self._report_columns(self.reports.measure(x, c))),
            **step_counts,
        }
        self.log.rows.append(row)

    def _reconnection(self, x: Array) -> Row:
        if self._current is None:
            return {}
        current = float(self.system.ranks.sum(self._current @ x))
        if self.initial_current is None:
            self.initial_current = current
        rate = (current - self.initial_current) / self.reports.problem.Rem**0.5
        return {"j_origin": current, "reconnection_rate": rate}

    def _report_columns(self, measured: dict[str, Any]) -> Iterator[tuple[str, float]]:
        """A column is named by its place, so that it keeps its meaning if the others change."""
        for probe in measured["probes"]:
            place = " ".join(map(_number, probe.pop("point")))
            for field, value in probe.items():
                yield from _columns(f"probe_{field}", place, value)
        for quantity, key in OF_BOUNDARIES.items():
            for boundary, value in measured.get(key, {}).items():
                name = self.system.coarse.boundary_name(boundary)
                yield from _columns(quantity, as_heading(name), value)
        for axis, component in zip(AXES, measured.get("driving_force", ()), strict=False):
            yield f"driving_force_{axis}", component
        for section in measured["sections"]:
            place = f"{section['axis']}={_number(section['at'])}"
            keys = [key for key in OF_SECTIONS if key in section]
            for key in keys:
                yield from _columns(f"section_{key}", place, section[key])
            channels = section["channels"] if len(section["channels"]) > 1 else []
            for (number, channel), key in product(enumerate(channels, 1), keys):
                yield from _columns(f"channel_{number}_{key}", place, channel[key])


def is_optional(column: str) -> bool:
    """Return whether a column may come or go when a run is continued."""
    is_requested = "(" in column or column.startswith("driving_force")
    return is_requested or column in (*DISSIPATIONS, *TEMPERATURES, *STEP_COUNTS)


def _columns(quantity: str, place: str, value: Any) -> list[tuple[str, float]]:
    if not isinstance(value, list):
        return [(f"{quantity}({place})", np.nan if value is None else value)]
    return [(f"{quantity}_{AXES[axis]}({place})", each) for axis, each in enumerate(value)]


def _number(value: float) -> str:
    """The shortest text that tells it from any other number. Adding zero turns −0 into 0."""
    return repr(value + 0.0).removesuffix(".0")


def as_heading(name: str) -> str:
    """A name on one line, of which no part is a formula in a spreadsheet."""
    return FORMULA_START.sub(r"\1'", printable(name.replace("\\", "\\\\")))
