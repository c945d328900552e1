"""Whether a start disagrees with the equations, so that the solution jumps at once."""

import numpy as np

from pymhd.discrete.scales import divergences
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.fem.assembly.forms import Slot, dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.sizes import SLOWEST_DECAY
from pymhd.solve.newton.method import Newton
from pymhd.solve.transient.schemes import TimeLevel

MISMATCH = 1e-3  # relative; smooth data meet the constraints to the error of their interpolation
ROUGH = 0.1  # of the gradient: more divergence than a continuous interpolant has of itself


def starts_abruptly(newton: Newton, past: list[TimeLevel], t: float, c: Coefficients) -> bool:
    """Whether the step from the last of `past` to t begins with a jump.

    A wall that starts to slide makes none: it pushes no fluid aside, and so needs no impulse.
    """
    if _breaks_a_constraint(newton, past[-1]) or _has_another_mean(newton, past[-1], c):
        return True
    if len(past) > 1 or newton.setup.problem.scheme == "euler":  # the step is not trapezoidal
        return False
    start = past[-1]
    at_start = c.updated(t=start.t)
    if any(jumps(newton.system, start.x, at_start) for jumps in newton.setup.physics.abrupt_starts):
        return True
    is_guess = any(field.initial and not field.evolves for field in newton.system.model.fields)
    return is_guess or _is_far_from_settled(newton, start, t, c)


def _breaks_a_constraint(newton: Newton, start: TimeLevel) -> bool:
    """Whether a field that a multiplier keeps solenoidal has a divergence, or the wrong fluxes."""
    system = newton.system
    model = system.model
    imposed = system.fill(newton.data.impose(start.x.copy(), start.t))
    sizes = newton.scales.norms(start.x)
    for name, divergence in divergences(system, start.x).items():
        if name in model.strong:
            continue
        (gradient,) = system.l2_norms(start.x, [Slot(name, "grad")], 2 * system.degree)
        size = sizes[name] * system.measure**0.5 / newton.scales.length
        if divergence > max(MISMATCH * size, ROUGH * gradient if system.continuous else 0):
            return True
        speed = max(sizes[name], newton.setup.speed(start.t))
        wrong = _normal_norm(system, imposed - start.x, name)
        if wrong > MISMATCH * speed * _root_area(system):
            return True
    return False


def _has_another_mean(newton: Newton, start: TimeLevel, c: Coefficients) -> bool:
    """Whether a field whose mean is given starts with another."""
    system = newton.system
    names = [field.name for field in system.model.fields if field.holds_mean]
    if not names:
        return False
    residual = system.residual(start.x, c.updated(t=start.t), newton.data.weak_load(start.t))
    newton.null_space.project_residual(residual)
    excess = np.divide(residual, system.mass, out=np.zeros(system.size), where=system.active)
    return max(newton.scales.norms(excess, names).values()) > MISMATCH * newton.setup.speed(start.t)


def _is_far_from_settled(newton: Newton, start: TimeLevel, t: float, c: Coefficients) -> bool:
    """Whether at its first rate a strong form would take a field beyond what it can reach.

    At a small Rem, B and E settle within a tiny part of the step.
    """
    system = newton.system
    scales = newton.scales
    if not system.model.strong or SLOWEST_DECAY * c.eta * (t - start.t) < scales.length**2:
        return False
    rate = newton.data.strong_source(start.t) - system.strong_terms(start.x)
    change = (t - start.t) * rate - (system.reference(t) - system.reference(start.t))
    reach = scales.induced(scales.typical(start.x, c, newton.settings.tolerance))
    return scales.relative(change, reach, system.model.strong) > 1


def _normal_norm(system: System, x: Array, field: str) -> float:
    """The L2 norm of a field's normal component, where that is given."""
    walls = system.regions.walls(system.fixed[field], 2 * system.degree, owned=True)
    return system.integrate(walls, x, lambda at: [dot(at[Slot(field)], at.n) ** 2], 1)[0] ** 0.5


def _root_area(system: System) -> float:
    """The root of a cross-section, which turns a size into such a norm."""
    return system.measure ** ((1 - 1 / system.mesh.dim) / 2)
