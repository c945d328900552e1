"""Going on in time from a stored state, with data that may have changed.

The states before the last one belong to the problem that made them. A multistep scheme that used
them for another problem would drop to first order, so it then starts afresh.
"""

import math

import numpy as np

from pymhd.discrete.data_moments import DataMoments
from pymhd.discrete.model import Sizes
from pymhd.errors import InputError
from pymhd.linalg.arrays import Array
from pymhd.mhd.checks.trapped_flux import TrappedFlux
from pymhd.solve.newton.method import Newton
from pymhd.solve.parameters import described
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.transient.schemes import TimeLevel
from pymhd.solve.transient.stepping import Stepper

ROUNDING = 1e-12  # of a parameter that is worked out from others, such as S from Ha
SLOPE_SHARE = 0.1  # allows for the third derivative, where the second one passes through zero


def restarted(snapshot: Snapshot, newton: Newton, data: DataMoments) -> Stepper:
    """Return a stepper whose past is the snapshot's, or only its last state."""
    hierarchy = newton.setup.hierarchy
    finest = hierarchy.finest
    problem = newton.setup.problem
    t_end = problem.t_end
    assert t_end is not None
    system, states = snapshot.states(hierarchy)
    times = snapshot.times or [0.0]
    if snapshot.unfinished:
        reached = described(snapshot.parameters)
        system.ranks.notice(f"starting from an unfinished steady solve, at {reached}")

    on_its_level = data if system is finest else DataMoments(hierarchy.physics, system)
    changed = on_its_level.changes(snapshot.data_moments, times)
    is_same = (
        not changed
        and system is finest
        and snapshot.has_elements_of(system)
        and all(
            math.isclose(value, hierarchy.physics.parameters[name], rel_tol=ROUNDING)
            for name, value in snapshot.parameters.items()
        )
    )
    if snapshot.times and (times[-1] > t_end or (times[-1] == t_end and not is_same)):
        raise InputError(
            f"the state to start from is at t = {times[-1]:g}, so the end time must be later"
        )
    if problem.Rem:
        flux = TrappedFlux(problem, hierarchy, system)
        flux.check_restart(states[-1], times[-1], on_its_level, snapshot.data_moments)

    past = [
        TimeLevel(t, hierarchy.lift(x, system, finest, t))
        for t, x in zip(times, states, strict=True)
    ]
    stepper = Stepper(newton, past if is_same else past[-1:])
    if not snapshot.data_moments and times[-1] < t_end and _has_a_kink(stepper):
        return Stepper(newton, past[-1:])
    return stepper


def _has_a_kink(stepper: Stepper) -> bool:
    """Whether the rate of change that the equations give is far from the slope of the past.

    That tells of changed data where a checkpoint has no record of them. On a smooth solution, the
    two differ by about half of what the rate has changed in the last step.
    """
    system = stepper.system
    if len(stepper.past) == 1 or stepper.problem.scheme != "bdf2":
        return False
    before, last = stepper.past[-2:]

    def rate(time_level: TimeLevel) -> Array:
        """It is times the mass matrix, like the slope."""
        time_level = TimeLevel(time_level.t, time_level.x.copy())
        stepper.complete(time_level)
        c = stepper.coefficients(time_level.t).updated(gamma=0)
        return -system.residual(time_level.x, c, stepper.data.load(time_level.t))

    def norms(dual: Array) -> Sizes:
        primal = np.divide(dual, system.mass, out=np.zeros(system.size), where=system.active)
        return stepper.newton.scales.norms(primal)

    evolving = system.model.evolving
    slope = system.mass_times(last.x - before.x, evolving) / (last.t - before.t)
    last_rate = rate(last)
    kink = norms(last_rate - slope)
    curvature = norms(last_rate - rate(before))
    steepness = norms(slope)
    return any(kink[name] > curvature[name] + SLOPE_SHARE * steepness[name] for name in evolving)
