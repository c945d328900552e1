"""The parameters of the equations as text, and the path along which continuation raises them.

Its steps are measured in decades of one parameter at a time.
"""

import math

from pymhd.discrete.physics import Parameters
from pymhd.mhd.problem import Problem

NUMBERS = ("Re", "Rem", "S")  # which every problem has
RAISED_FIRST = ("S", "Rem", "Re")  # the easiest path raises them in this order, and then the others
STABILISATION = "mu_B"  # what continuation adds to that of the settings, and takes off last
ZERO_DECADES = 2.0  # a zero counts as this far below the other end of its leg
STRETCH = 1.2  # a step may be this much longer, if it then reaches the target


def described(parameters: Parameters, problem: Problem | None = None) -> str:
    """Return them as text. In SI units they have units, so they are shares of the problem's."""
    shown = {name: value for name, value in parameters.items() if name != STABILISATION}
    if problem is None or not problem.is_in_si:
        return ", ".join(f"{name} = {value:.4g}" for name, value in shown.items())
    targets = {name: getattr(problem, name) for name in NUMBERS}
    shares = {name: shown.pop(name) / (goal or math.nan) for name, goal in targets.items()}
    parts = [f"{100 * x:.3g}% of {name}" for name, x in shares.items() if abs(x - 1) > 1e-9]
    return ", ".join(filter(None, [*parts, described(shown)])) or "the given properties"


def toward(here: Parameters, target: Parameters, step: float) -> Parameters:
    """Return the next parameters, of which the first that is not at its target has moved."""
    others = [name for name in target if name not in (*RAISED_FIRST, STABILISATION)]
    for name in (*RAISED_FIRST, *others, STABILISATION):
        if here[name] != target[name]:
            return {**here, name: _moved(here[name], target[name], step)}
    return target


def distance(a: Parameters, b: Parameters) -> float:
    """Return the decades between two sets of parameters."""
    return sum(abs(_decades(a[name], b[name])) for name in a if a[name] != b[name])


def _moved(now: float, goal: float, step: float) -> float:
    if now * goal < 0:  # the way to the other sign leads through zero
        goal = 0.0
    decades = _decades(now, goal)
    if abs(decades) <= STRETCH * step:
        return goal
    return (now or goal / 10**ZERO_DECADES) * 10 ** math.copysign(step, decades)


def _decades(now: float, goal: float) -> float:
    if not (now and goal):
        return ZERO_DECADES if goal else -ZERO_DECADES
    return math.log10(abs(goal)) - math.log10(abs(now))
