"""The loop of a transient run: from one output time to the next."""

from collections.abc import Callable, Iterator
from typing import Any

from pymhd.discrete.data_moments import DataMoments
from pymhd.discrete.values import Coefficients
from pymhd.mhd.reports.history import STEP_COUNTS, History, Row
from pymhd.solve.transient.adaptive import Controller
from pymhd.solve.transient.schemes import ORDERS, Stencil, next_time
from pymhd.solve.transient.stepping import Stepper


def march(
    stepper: Stepper,
    data: DataMoments,
    history: History,
    coefficients: Callable[[float], Coefficients],
    steps: int,
) -> Iterator[dict[str, Any]]:
    """Yield the arguments of a `Solution` at each output time. `steps` led to the first one."""
    newton = stepper.newton
    dt = newton.setup.problem.dt
    t_end = newton.setup.problem.t_end
    assert dt is not None and t_end is not None
    tolerance = newton.settings.time_tolerance
    controller = None if tolerance is None else Controller(stepper, data, tolerance, dt)
    step_counts = (0, 0)  # accepted and rejected since the last row
    before: Row = {}
    while True:
        t = stepper.past[-1].t
        totals: Row = {
            "nonlinear_iterations": newton.iterations,
            "linear_iterations": newton.linear.iterations,
        }
        iterations = {key: total - before.get(key, 0) for key, total in totals.items()}
        counts: Row = dict(zip(STEP_COUNTS, step_counts, strict=True)) if controller else {}
        history.add(stepper.past[-1].x, coefficients(t), iterations, counts)
        states = controller.states() if controller else stepper.past[-2:]
        scheme = controller.last_scheme if controller else newton.setup.problem.scheme
        yield {
            "time_levels": states,
            "stencil": Stencil(scheme, stepper.past[-(ORDERS[scheme] + 1) :]),
            "data_moments": data.record([state.t for state in states]),
            "coefficients": coefficients(t),
            "steps": steps,
            **totals,
            "total_linear_iterations": newton.linear.iterations,
            "log": history.log,
            "logged": len(history.log.rows),
            "initial_current": history.initial_current,
        }
        if t >= t_end:
            return
        before = totals
        if controller:
            step_counts = controller.advance(next_time(t, dt, t_end))
        else:
            stepper.advance(next_time(t, dt, t_end))
            step_counts = (1, 0)
        steps += step_counts[0]
