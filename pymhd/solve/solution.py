"""A converged state, and what can be asked of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.functions import Functions
from pymhd.discrete.physics import Physics
from pymhd.discrete.sampling import profile_points, values_at
from pymhd.discrete.stored_fields import described
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.errors import keyword
from pymhd.fem.meshes.locate import check_points
from pymhd.fem.public.spaces import FunctionSpace
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import peak_bytes
from pymhd.linalg.profile import phase
from pymhd.mhd.inputs.requests import check_line, check_section, check_wetted
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports import diagnostics
from pymhd.mhd.reports.entries import entries
from pymhd.mhd.reports.history import RECONNECTION, Log, Row
from pymhd.mhd.reports.power import Balance
from pymhd.mhd.reports.requested import Reports, Section, flat_scalars
from pymhd.mhd.reports.si_units import units_of
from pymhd.mhd.reports.similarity import similarity
from pymhd.settings import Settings
from pymhd.solve.newton.history import Progress
from pymhd.solve.pickling import reduce_solution
from pymhd.solve.snapshot import Snapshot, extent, fingerprint
from pymhd.solve.transient.balance import power_balance
from pymhd.solve.transient.schemes import SLIVER, Stencil, TimeLevel


class Estimate(NamedTuple):
    """The differences from a solution in a richer space. All are None if there was none."""

    errors: dict[str, Any] | None = None  # of the summary's results
    corners: Array | None = None  # of this rank's cells in that space
    by_cell: dict[str, Array] | None = None  # each field's root mean square on those


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A converged state, as a `Solver` returns it.

    Under MPI every rank must make the same calls, and every rank gets the same answers.

    Attributes
    ----------
    summary : dict
        What `--json` prints.
    problem : Problem
    t : float
    steps : int
        The time steps so far.
    history : list of dict
        A row for the first time and for each multiple of dt.
    convergence : list
        The monitor's records of the last nonlinear solve.

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve()
    >>> solution
    <Solution of ldc2d, 1,177 unknowns>
    >>> solution.at([[0, 0], [0.1, 0.2]])["u"].shape
    (2, 2)
    >>> abs(solution.flux("ymax")) < 1e-12
    True
    """

    problem: Problem
    physics: Physics
    system: System
    reports: Reports | None = None  # if they are at hand
    settings: Settings  # with the number of threads that was used
    coefficients: Coefficients
    time_levels: Sequence[TimeLevel]  # the state, after those before it that a restart needs
    stencil: Stencil | None = None  # of the last time step
    # Taken during the solve, since a function's closure may change afterwards.
    data_moments: dict[str, list[float]] = field(default_factory=dict)
    steps: int = 0
    nonlinear_iterations: int = 0
    linear_iterations: int = 0
    total_linear_iterations: int = 0  # on the finest level, with every continuation step
    factorised_dofs: int = 0
    seconds: float = 0.0
    convergence: Sequence[Progress] = ()
    log: Log = field(default_factory=Log)  # shared with the later solutions of the run
    logged: int = 0  # how many of its rows are this solution's
    initial_current: float | None = None
    estimate: Estimate | None = None  # if the settings ask for it, and the run ends here

    def __repr__(self) -> str:
        when = "" if self.problem.dt is None else f" at t = {self.t:g}"
        return f"<Solution of {self.problem.name}{when}, {self.system.total:,} unknowns>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_solution(self)

    def __copy__(self) -> Solution:
        return replace(self)  # shares the system, which `__reduce__` would make anew

    @property
    def t(self) -> float:
        return self.time_levels[-1].t

    @property
    def x(self) -> Array:
        """This rank's unknowns, block after block."""
        return self.time_levels[-1].x

    @property
    def is_last(self) -> bool:
        """Whether the run ends with this state."""
        return self.problem.t_end is None or self.t >= self.problem.t_end

    @property
    def history(self) -> Sequence[Row]:
        return self.log.first(self.logged)

    @property
    def row(self) -> Row:
        """The last row of the history."""
        return self.log.rows[self.logged - 1]

    @property
    def intervals(self) -> int:
        """What `--every` counts: the steps, or the multiples of dt if the steps are adaptive."""
        if self.settings.time_tolerance is None or self.problem.dt is None:
            return self.steps
        return math.floor(self.t / self.problem.dt + SLIVER / 2)

    @property
    def steps_in_history(self) -> int:
        """The time steps that led from the history's first row to its last."""
        counts = [row.get("steps", math.nan) for row in self.history[1:]]
        return int(np.nan_to_num(counts, nan=1).sum())

    def at(self, points: Sequence[Sequence[float]] | Array) -> dict[str, Array]:
        """Return u, p, E, B, j and the vorticity at some points, with phi, T and your own fields.

        Each has a row for each point, and scalars are flat. A value is the mean over the cells
        that hold the point.
        """
        inside = check_points(self.problem.mesh, points, "point")
        return flat_scalars(values_at(self.system, self.x, self.t, inside))

    def function(self, name: str) -> tuple[FunctionSpace, Array]:
        """Return an unknown field as a space of `pymhd.fem`, and a copy of its unknowns.

        The pair can be passed to any form. All fields of a solution share one mesh.

        Examples
        --------
        >>> from pymhd import fem
        >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve()
        >>> V, u = solution.function("u")
        >>> energy = fem.integral(lambda u: fem.dot(u.value, u.value) / 2, V.mesh, u=(V, u))
        >>> abs(energy - solution.summary["kinetic_energy"]) < 1e-12
        True
        """
        name = keyword("unknown field", name, self._functions.names)
        unknowns = self._functions.read(self.x, name)
        return self._functions.space(name), self.physics.unit(name) * unknowns

    @cached_property
    def _functions(self) -> Functions:
        return Functions(self.system)

    def section(self, axis: str, at: float) -> dict[str, Any]:
        """Return the `area`, the `flux` along the axis and the mean pressure `p` on a plane.

        `channels` has these, and a `centre`, for each connected part of the fluid in the plane.

        Parameters
        ----------
        axis : {"x", "y", "z"}
        at : float
            The plane is where that coordinate has this value. Both are in the result too.

        Examples
        --------
        >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).solve()
        >>> section = solution.section("x", 0.1)
        >>> round(section["area"], 12), abs(section["flux"]) < 1e-8
        (1.0, True)
        """
        plane = check_section(self.problem.mesh, self.problem.levels, axis, at)
        return Section(self.system, plane).measure(self.x, self.t)

    def line(self, start: Sequence[float], end: Sequence[float]) -> dict[str, Array]:
        """Return the fields along a segment, sampled within each cell that it crosses.

        Parameters
        ----------
        start, end : point
            Parts of the segment that lie outside the mesh are left out.

        Returns
        -------
        dict
            The `distance` from the start, the `point`, and the fields as `at` gives them.

        Examples
        --------
        >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).solve()
        >>> profile = solution.line([0, -0.5], [0, 0.5])
        >>> profile["distance"].shape, profile["u"].shape
        ((12,), (12, 2))
        """
        ends = check_line(self.problem.mesh, self.problem.levels, start, end)
        distances, points = profile_points(self.system, ends[0], ends[1])
        values = flat_scalars(values_at(self.system, self.x, self.t, points))
        return {"distance": distances, "point": points, **values}

    def force(self, boundary: str | int) -> list[float]:
        """Return the force of the fluid on a boundary, without the Maxwell stress."""
        return diagnostics.force(self.problem, self.system, self.x, self.coefficients, boundary)

    def flux(self, boundary: str | int) -> float:
        """Return the volume that leaves through a boundary in unit time."""
        return diagnostics.flux(self.system, self.x, boundary)

    def pressure(self, boundary: str | int) -> float:
        """Return the mean pressure on a boundary, where the fluid touches it."""
        check_wetted(self.problem.mesh, [boundary], "pressure")
        return diagnostics.mean_pressure(self.system, self.x, boundary)

    @cached_property
    @phase("reports")
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        problem, system = self.problem, self.system
        summary = {
            **describe(problem, system, self.settings),
            "converged": True,
            "nonlinear_iterations": self.nonlinear_iterations,
            "linear_iterations": self.linear_iterations,
            "total_linear_iterations": self.total_linear_iterations,
            "factorised_dofs": self.factorised_dofs,
            **self._norms,
        }
        if problem.flow is None:  # or else an unknown force does work
            summary.update(power_input=self._balance.input, power_gap=self._balance.gap)
        if problem.is_in_si:
            summary.update(similarity(problem, system, self.x, self.coefficients))
        if problem.dt is not None:
            summary.update(t=self.t, steps=self.steps)
            summary.update({key: self.row[key] for key in RECONNECTION if key in self.row})
        if problem.exact:
            summary["errors"] = diagnostics.errors(problem, system, self.x, self.coefficients)
        summary.update(
            (self.reports or Reports(problem, system)).measure(self.x, self.coefficients)
        )
        if self.estimate:
            summary["estimated_errors"] = self.estimate.errors
        if problem.is_in_si:
            summary["units"] = units_of(problem, [entry.quantity for entry in entries(summary)])
        summary["seconds"] = self.seconds
        summary["peak_mb"] = system.ranks.max(peak_bytes()) / 2**20
        return summary

    @cached_property
    def _norms(self) -> dict[str, Any]:
        return self.physics.summary(self.system, self.x, self.coefficients)

    @cached_property
    def _balance(self) -> Balance:
        stencil = self.stencil or Stencil(self.problem.scheme, self.time_levels[-1:])
        return power_balance(self.problem, self.system, self.coefficients, stencil, self._norms)

    @phase("reports")
    def _notice_power_gap(self) -> None:
        """Tell of an unresolved flow, if this is the state at which the run ends."""
        if not self.is_last or self.problem.flow is not None:
            return
        if notice := self._balance.notice(is_adaptive=self.settings.time_tolerance is not None):
            self.system.ranks.notice(notice)

    def snapshot(self) -> Snapshot:
        """Return the state in the form that a checkpoint stores."""
        problem, system = self.problem, self.system
        states = np.array([time_level.x for time_level in self.time_levels])
        ids, values = {}, {}
        for block, space in system.blocks.items():
            ids[block] = space.layout.ids[space.layout.owned]
            values[block] = states[:, system.slices[block]][:, space.layout.owned]
        return Snapshot(
            mesh=fingerprint(problem.mesh),
            extent=extent(problem.mesh),
            levels=system.level,
            degree=system.degree,
            velocity_element=self.settings.velocity_element,
            fields=described(system.blocks),
            Re=float(problem.Re),
            Rem=float(problem.Rem),
            S=float(problem.S),
            times=[] if problem.dt is None else [time_level.t for time_level in self.time_levels],
            steps=self.steps,
            initial_current=self.initial_current,
            data_moments=self.data_moments,
            ids=ids,
            values=values,
        )


def describe(problem: Problem, system: System, settings: Settings) -> dict[str, Any]:
    """Return the part of a summary that is known before the solve."""
    # In SI units, these numbers come with the solution.
    numbers = {name: float(getattr(problem, name)) for name in ("Re", "Rem", "S")}
    return {
        "problem": problem.name,
        **(dict.fromkeys(numbers) if problem.is_in_si else numbers),
        **({"parameters": dict(problem.parameters)} if problem.parameters else {}),
        **({"current": settings.current} if problem.Rem else {}),
        "ranks": system.ranks.size,
        "threads": settings.threads,
        "dofs": system.degrees_of_freedom,
        "cells": system.mesh.totals[-1],
        "measure": system.measure,
        "boundaries": {name: len(facets) for name, facets in problem.mesh.boundaries.items()},
    }
