"""How continuation gets through levels that do not resolve Rem.

Such a mesh invents folds, and its solution is a poor guess for a finer one. So the path runs
through the stabilised problem, and Newton's method keeps B settled in the flow.
"""

from functools import partial

from pymhd.mhd.checks.resolution import USUAL_MU_B, is_unresolved
from pymhd.solve.newton.equations import Mend
from pymhd.solve.newton.method import Newton
from pymhd.solve.newton.settling import settle
from pymhd.solve.parameters import Parameters

SETTLED = 1e-3  # the reduction of the residual of (E, B)


def added_mu_B(newton: Newton, target: Parameters) -> float:
    """Return what a level should add to μ_B on its way to the target."""
    speed = newton.setup.speed()
    if not is_unresolved(newton.system, target.Rem, speed):
        return 0.0
    return max(USUAL_MU_B * speed - newton.settings.mu_B, 0.0)


def settling(newton: Newton, parameters: Parameters) -> Mend | None:
    """Return what settles B in a state, if the level needs that. Picard's matrix cannot."""
    setup = newton.setup
    if newton.settings.picard or not is_unresolved(newton.system, parameters.Rem, setup.speed()):
        return None
    c = parameters.coefficients(setup)
    return partial(settle, newton, c=c, load=newton.data.load(), wanted=SETTLED)
