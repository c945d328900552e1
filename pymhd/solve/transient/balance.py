"""The balance of power of a solution, with the time derivative that its last step used."""

from collections.abc import Mapping

from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.diagnostics import norms
from pymhd.mhd.reports.power import Balance, Past, Power
from pymhd.solve.transient.schemes import Stencil, TimeLevel


def power_balance(
    problem: Problem,
    system: System,
    c: Coefficients,
    stencil: Stencil,
    its_norms: Mapping[str, float],
) -> Balance:
    """Return the balance at the newest state of a stencil, given the norms of that state."""

    def deviation(time_level: TimeLevel) -> Array:
        if time_level.deviation is None:
            return time_level.x - system.reference(time_level.t)
        return time_level.deviation

    last = stencil.time_levels[-1]
    past = [Past(weight, each.t, deviation(each)) for weight, each in stencil.weighted()]
    power = Power(problem, system, last.x, deviation(last), c, past)
    if not stencil.is_trapezoidal:
        return power.balance(its_norms)

    # Crank–Nicolson dissipates nothing itself, and balances the power in the middle of its step.
    before = stencil.time_levels[-2]
    x = (before.x + last.x) / 2
    at_middle = c.updated(t=(before.t + last.t) / 2)
    middle = Power(
        problem, system, x, (deviation(before) + deviation(last)) / 2, at_middle, past=[]
    )
    return middle.balance(norms(problem, system, x, at_middle))._replace(input=power.input)
