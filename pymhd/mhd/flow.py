"""The velocity and the pressure, which every model has."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pymhd.discrete.data import Data
from pymhd.discrete.model import Field
from pymhd.fem import elements
from pymhd.fem.elements import Element
from pymhd.mhd.equations import sizes
from pymhd.mhd.equations.levels import as_reference, pressure_level

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem


def velocity_element(dim: int, degree: int, continuous: bool) -> Element:
    if continuous:
        return elements.lagrange(dim, degree, dim)
    return elements.brezzi_douglas_marini(dim, degree)


def wall_velocities(problem: Problem) -> dict[int, Data]:
    """u on all parts that are not open. Where parts meet, one at rest wins."""
    conditions = enumerate(problem.conditions)
    walls = [(part, wall.velocity) for part, wall in conditions if not wall.is_open]
    return dict(sorted(walls, key=lambda item: item[1].is_zero))


def unbalanced_flow(net: float, t: float) -> str:
    direction = "outflow" if net > 0 else "inflow"
    when = f" at t = {t:g}" if t else ""
    return (
        f"the boundary velocities give a net {direction} of {abs(net):.6g}{when}, "
        "but the flow is enclosed; balance them, or open a boundary with outflow or a pressure"
    )


VELOCITY = Field(
    name="u",
    block="u",
    element=velocity_element,
    boundary=wall_velocities,
    initial=lambda problem: problem.data["initial_velocity"],
    source=lambda problem: problem.data["force"],
    evolves=True,
    solenoidal=True,
    net_flux_error=unbalanced_flow,
    typical=sizes.typical_velocity,
    nonlinear=sizes.nonlinear_velocity,
    residual=sizes.momentum_residual,
    may_rest=True,
)
PRESSURE = Field(
    name="p",
    block="p",
    element=lambda dim, degree, _: elements.discontinuous(dim, degree - 1),
    reference=lambda problem: as_reference(problem, pressure_level(problem)),
    multiplier=True,
    typical=sizes.typical_pressure,
    residual=sizes.continuity_residual,
)
