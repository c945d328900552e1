"""The false drag of the pointwise current: how large it may become, and how large it is.

Its power is S ‖(I − P)(E + u × B)‖², where P projects onto the element of E. The projected current
of `projected_current.py` has none.
"""

import math

import numpy as np

from pymhd.discrete.model import Magnitudes
from pymhd.discrete.scales import root_mean_squares
from pymhd.discrete.system import System
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.forms import Values, dot
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.fields import J
from pymhd.mhd.equations.projection import project_current
from pymhd.mhd.equations.sizes import SLOWEST_DECAY
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.diagnostics import dissipations
from pymhd.mhd.units import Speed
from pymhd.settings import Settings

FROZEN = 30  # the magnetic Reynolds number from which the current is far smaller than u × B
# Shares of the flow's true losses.
NEGLIGIBLE = 1e-3  # as the data foretell it, for a flow can strengthen its field severalfold
NOTABLE = 0.02  # as it is measured
SMOOTH_SHARE = 4e-3  # at a cell Hartmann number of one, as in the 3D cavity; in 2D it is less

ROUGHLY = 1e-4  # the reduction of the projection's residual that such a measurement needs


def choose_current(
    problem: Problem, settings: Settings, may_project: bool = True
) -> tuple[str, str]:
    """Return the current that the settings stand for when Rem > 0, and the reason."""
    if problem.flow is not None:
        return "pointwise", "the flow is given, so no force acts on it and both give the same B"
    if settings.current != "auto":
        return settings.current, "the settings ask for it"
    if not may_project:
        return "pointwise", "it is the one that the paper's preconditioner and your own expect"
    forecast = Forecast(problem)
    if forecast.Rem < FROZEN:
        return (
            "pointwise",
            f"B mostly diffuses, at a magnetic Reynolds number of {forecast.Rem:.2g}",
        )
    share = forecast.share(settings.degree)
    if share < NEGLIGIBLE:
        return "pointwise", f"its false drag should be about {share:.0e} of the flow's losses"
    return "projected", "the flow carries B, so the pointwise one's false drag may be notable"


class Forecast:
    """What the data and the finest mesh suggest, before any solve."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        speeds = Speed(problem)
        mesh = speeds.mesh
        self.length = speeds.width
        self.cell_size = mesh.volumes.mean() ** (1 / mesh.dim) / 2**problem.levels

        times = problem.sampled_times
        centres = mesh.corners.mean(axis=1).T
        fields = [problem.data["B0"](centres, t) for t in times]
        fields.append(problem.data["initial_B"](centres))
        self.braking = problem.S * max(np.sum(B**2, axis=0).max() for B in fields)

        self.speed = max(map(speeds, times))
        if problem.dt is not None:  # Alfvén waves bend the field too, as far as steps resolve them
            alfven = math.sqrt(self.braking / problem.Rem)
            self.speed = max(self.speed, min(alfven, self.length / problem.dt))
        self.Rem = problem.Rem * self.speed * self.length

    def share(self, degree: int) -> float:
        """Return the rate of the false drag, over those of viscosity and inertia.

        A flow winds the field up into resistive layers, and the drag acts on what the mesh misses.
        """
        layer = self.length / math.sqrt(self.Rem)
        missed = min(self.cell_size / layer, 1) ** degree
        viscous = SLOWEST_DECAY / (self.problem.Re * self.length**2)
        return self.braking * missed**2 / (viscous + self.speed / self.length)


def notice_false_drag(problem: Problem, system: System, x: Array, magnitudes: Magnitudes) -> None:
    """Tell if the pointwise current brakes a solution notably."""
    if "J" in system.spaces or problem.flow is not None:
        return
    c = magnitudes.c
    speed, field = root_mean_squares(system, x, ["u", "B"])
    h = system.mean_cell_size
    hartmann_squared = c.S * (field * h) ** 2 / c.nu
    roughness = 1 + (speed * h / c.eta) ** 2  # of B, by its cell Péclet number
    if SMOOTH_SHARE * hartmann_squared * roughness < NOTABLE or not speed:
        return  # without the cost of a projection
    density = problem.fluid.density
    losses = sum(dissipations(problem, system, x, c).values()) / density
    power = false_power(system, x, c)
    kinetic_energy = speed**2 * system.measure / 2
    # In a short run, even a large share of the losses takes little energy.
    has_taken_energy = problem.dt is None or power * c.t > NEGLIGIBLE * kinetic_energy
    if power > NOTABLE * losses and has_taken_energy:
        share = power / losses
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

    cells = system.regions.cells(4 * system.term_degree - 1, owned=True)
    return c.S * system.integrate(cells, x, square, 1, c).item()
