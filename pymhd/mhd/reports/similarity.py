"""The dimensionless numbers of a flow that was given in SI units."""

import math

import numpy as np

from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.fem.assembly.forms import dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.heat import thermal_similarity
from pymhd.mhd.units import fluid_part, width
from pymhd.mhd.walls import no_slip_parts


def similarity(
    problem: Problem, system: System, x: Array, c: Coefficients
) -> dict[str, float | None]:
    """Return Re, Rem, Ha and N, which is S, with the length, speed and field that they refer to.

    Rem is that of the fluid, even where induction is left out. A fluid at rest has no N.
    """
    length = problem.length or hydraulic_radius(problem)
    speed = problem.speed or _mean_speed(system, x)
    vertices = problem.mesh.corners[problem.mesh.is_fluid].T
    field = float(np.linalg.norm(problem.data["B0"](vertices, c.t), axis=0).max())
    Re = speed * length / c.nu
    Ha = field * length * math.sqrt(c.S / c.nu)
    N = Ha**2 / Re if Re else None
    thermal = problem.thermal
    return {
        "Re": Re,
        "Rem": speed * length * problem.fluid.permeability * problem.fluid.conductivity,
        "S": N,
        "Ha": Ha,
        "N": N,
        **(thermal_similarity(thermal, system, x, c, length, speed) if thermal else {}),
        "reference_length": length,
        "reference_speed": speed,
        "reference_field": field,
    }


def hydraulic_radius(problem: Problem) -> float:
    """Return half the hydraulic diameter: a pipe's radius, or a square duct's half-width.

    In 2D it is a channel's half-width.
    """
    mesh = problem.mesh
    walls = mesh.facets_of(no_slip_parts(problem))
    if not len(walls):
        return width(fluid_part(mesh)) / 2
    return float((mesh.dim - 1) * mesh.volumes[mesh.is_fluid].sum() / mesh.area(walls))


def _mean_speed(system: System, x: Array) -> float:
    cells = system.regions.cells(2 * system.degree, owned=True)
    total = system.integrate(cells, x, lambda at: [np.sqrt(dot(at.u, at.u))], 1)
    return total.item() / system.measure
