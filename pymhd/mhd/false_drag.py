"""The false drag of the pointwise current: how large it may become, and how large it is.

Its power is S ‖(I − P)(E + u × B)‖², where P projects onto the element of E. The projected current
of `projected_current.py` has none.
"""

import math

import numpy as np

from pymhd.fem.forms import Values, dot
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.diagnostics import dissipations, root_mean_squares
from pymhd.mhd.fields import J
from pymhd.mhd.problem import Problem
from pymhd.mhd.projection import project_current
from pymhd.mhd.sizes import SLOWEST_DECAY
from pymhd.mhd.system import System
from pymhd.mhd.units import Speed
from pymhd.settings import Settings

# Shares of the flow's true losses.
NEGLIGIBLE = 1e-3  # as the data foretell it, for a flow can strengthen its field severalfold
NOTABLE = 0.02  # as it is measured
ROUGHLY = 1e-4  # the reduction of the projection's residual that such a measurement needs


def choose_current(problem: Problem, settings: Settings) -> tuple[str, str]:
    """Return the current that the settings stand for when Rem > 0, and the reason."""
    if settings.current != "auto":
        return settings.current, "the settings ask for it"
    if settings.solver == "paper" or settings.preconditioner:
        return "pointwise", "it is the one that the paper's preconditioner and your own expect"
    share = expected_share(problem, settings.degree)
    current = "pointwise" if share < NEGLIGIBLE else "projected"
    return current, f"the pointwise one's false drag may be {share:.0e} of the flow's losses"


def expected_share(problem: Problem, degree: int) -> float:
    """Estimate the false drag over the true losses, from the data and the finest mesh.

    A flow winds the field up into resistive layers. The drag acts on what the mesh misses of them.
    """
    speeds = Speed(problem)
    times = problem.sampled_times
    centres = speeds.mesh.corners.mean(axis=1).T
    fields = [problem.data["initial_B"](centres), *(problem.data["B0"](centres, t) for t in times)]
    braking = problem.S * max(np.sum(B**2, axis=0).max() for B in fields)
    speed = max(map(speeds, times))
    if problem.dt is not None:  # an Alfvén wave bends the field at its own speed
        speed = max(speed, math.sqrt(braking / problem.Rem))

    length = speeds.width
    Rem = problem.Rem * speed * length
    cell = speeds.mesh.volumes.mean() ** (1 / problem.mesh.dim) / 2**problem.levels
    cell_over_layer = cell * math.sqrt(Rem) / length
    missed = min(cell_over_layer, 1) ** degree

    viscous = SLOWEST_DECAY / (problem.Re * length**2)
    joule = braking / (1 + Rem**2)
    return float(braking * missed**2 / (viscous + joule + speed / length))


def notice_false_drag(system: System, x: Array, c: Coefficients) -> None:
    """Tell if the pointwise current brakes a solution notably."""
    if "E" not in system.spaces or "J" in system.spaces:
        return
    speed, field = root_mean_squares(system, x, ["u", "B"])
    cell_hartmann_squared = c.S * field**2 * system.mean_cell_size**2 / c.nu
    if cell_hartmann_squared < NOTABLE or not speed:  # it bounds the drag over the viscous one
        return
    density = system.problem.fluid.density
    losses = sum(dissipations(system, x, c).values()) / density
    if c.t:  # in a short run, even a large share of the losses takes little energy
        losses += speed**2 * system.measure / (2 * c.t)
    share = false_power(system, x, c) / losses
    if share > NOTABLE:
        system.ranks.notice(
            f"a false drag of the pointwise current makes {share:.0%} of the flow's losses; "
            'refine, or remove it with current = "projected" (--current projected)'
        )


def false_power(system: System, x: Array, c: Coefficients) -> float:
    """Return S ‖(I − P)(E + u × B)‖²."""
    space = Space(system.mesh, {"J": system.elements["E"]}, system.ranks)
    projection = project_current(system, x, space, ROUGHLY)

    def square(at: At) -> list[Array]:
        rest = at.pointwise_j - Values(at.batch, {"J": space}, {"J": projection})[J]
        return [dot(rest, rest)]

    cells = system.regions.cells(4 * system.degree - 1, owned=True)
    return c.S * system.integrate(cells, x, square, 1, c).item()
