"""States that need not be solutions: making them from functions, and their residuals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pymhd.discrete.data_moments import DataMoments
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.functions import Functions
from pymhd.discrete.system import System
from pymhd.errors import keyword
from pymhd.fem.public.spaces import checked_function
from pymhd.linalg.arrays import Array
from pymhd.precond.setup import Setup
from pymhd.solve.continuation import Point
from pymhd.solve.parameters import NUMBERS
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.solution import Solution
from pymhd.solve.transient.schemes import TimeLevel


def snapshot_of(setup: Setup, system: System, state: TimeLevel) -> Snapshot:
    return Solution(
        problem=setup.problem,
        physics=setup.physics,
        system=system,
        settings=setup.settings,
        coefficients=setup.physics.coefficients({}, t=state.t),
        time_levels=[state],
    ).snapshot()


def unfinished_snapshot(point: Point, setup: Setup) -> Snapshot:
    """Return a step of a continuation, with its own level and parameters, to resume from."""
    snapshot = snapshot_of(setup, point.system, TimeLevel(0.0, point.x))
    Re, Rem, S = (float(point.parameters[name]) for name in NUMBERS)
    return replace(snapshot, Re=Re, Rem=Rem, S=S, unfinished=True)


def with_functions(setup: Setup, start: Snapshot | None, given: Mapping[str, Any]) -> Snapshot:
    """Return what `Solver.state` does."""
    physics = setup.physics
    system = setup.hierarchy.finest
    functions = Functions(system)
    state = _on_finest_level(setup, start)
    for name, function in given.items():
        name = keyword("unknown field", name, functions.names)
        unknowns = checked_function(name, function, functions.space(name))
        functions.write(state.x, name, unknowns / physics.unit(name))

    snapshot = snapshot_of(setup, system, state)
    # A projection is left out, and so found anew from the other fields.
    fields = [each for each in snapshot.fields if not physics[each.name].is_projection]
    return replace(
        snapshot,
        fields=fields,
        ids={each.block: snapshot.ids[each.block] for each in fields},
        values={each.block: snapshot.values[each.block] for each in fields},
        times=start.times[-1:] if start else [],
        steps=start.steps if start else 0,
        initial_current=start.initial_current if start else None,
        data_moments=DataMoments(physics, system).record([state.t]),
    )


def residuals(setup: Setup, snapshot: Snapshot | None) -> dict[str, Array]:
    """Return what `Solver.residual` does."""
    system = setup.hierarchy.finest
    t, x, _ = _on_finest_level(setup, snapshot)
    c = setup.physics.coefficients({}, t=t).updated(gamma=0, gamma_B=0)
    residual = system.residual(x, c, DiscreteData(system).load(t))
    functions = Functions(system)
    return {name: functions.read(residual, name) for name in functions.names}


def _on_finest_level(setup: Setup, snapshot: Snapshot | None) -> TimeLevel:
    """The last state of a snapshot, or else the initial state."""
    hierarchy = setup.hierarchy
    if snapshot is None:
        data = DiscreteData(hierarchy.finest)
        return TimeLevel(0.0, data.impose(data.state(), 0))
    system, states = snapshot.states(hierarchy)
    t = max(snapshot.times, default=0.0)
    return TimeLevel(t, hierarchy.lift(states[-1], system, hierarchy.finest, t))
