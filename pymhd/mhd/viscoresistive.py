"""The paper's model: velocity, pressure, electric field and magnetic field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pymhd.fem import elements
from pymhd.fem.elements import Element
from pymhd.fem.forms import cross
from pymhd.linalg.arrays import Array
from pymhd.mhd import cell_terms, diagnostics, facet_terms, sizes
from pymhd.mhd.data import Data
from pymhd.mhd.model import Field, Model
from pymhd.mhd.projection import complete_E
from pymhd.mhd.terms import Terms

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem


def velocity_element(dim: int, degree: int, continuous: bool) -> Element:
    if continuous:
        return elements.lagrange(dim, degree, dim)
    return elements.brezzi_douglas_marini(dim, degree)


def electric_element(dim: int, degree: int, _: bool) -> Element:
    return elements.lagrange(dim, degree) if dim == 2 else elements.nedelec(dim, degree)


def wall_velocities(problem: Problem) -> dict[int, Data]:
    """u on all parts that are not open. Where parts meet, one at rest wins."""
    conditions = enumerate(problem.conditions)
    walls = [(part, wall.velocity) for part, wall in conditions if not wall.is_open]
    return dict(sorted(walls, key=lambda item: item[1].is_zero))


def wall_electric_fields(problem: Problem) -> dict[int, Data]:
    """E on the conducting parts. Where parts meet, one that is not zero wins."""
    walls = [(part, wall.E) for part, wall in enumerate(problem.conditions) if wall.conducting]
    return dict(sorted(walls, key=lambda item: not item[1].is_zero))


def wall_magnetic_fields(problem: Problem) -> dict[int, Data]:
    """B on the conducting parts, which keep the normal component of B0."""
    return dict.fromkeys(wall_electric_fields(problem), problem.data["B0"])


def unbalanced_flow(net: float, t: float) -> str:
    direction = "outflow" if net > 0 else "inflow"
    when = f" at t = {t:g}" if t else ""
    return (
        f"the boundary velocities give a net {direction} of {abs(net):.6g}{when}, "
        "but the flow is enclosed; balance them, or open a boundary with outflow or a pressure"
    )


def weak_form(problem: Problem, continuous: bool) -> Terms:
    has_curl = bool(problem.applied_curl)
    walls = {
        part: facet_terms.boundary_terms(condition, continuous, has_curl)
        for part, condition in enumerate(problem.conditions)
    }
    return Terms(cell_terms.ALL, facet_terms.interior_terms(continuous), walls)


def current_density(values: Mapping[str, Array]) -> Array:
    """Ohm's law: j = E + u × B."""
    return values["E"] + cross(values["u"], values["B"])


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
    residual=sizes.momentum_residual,
    may_rest=True,
)
PRESSURE = Field(
    name="p",
    block="p",
    element=lambda dim, degree, _: elements.discontinuous(dim, degree - 1),
    multiplier=True,
    typical=sizes.typical_pressure,
    residual=sizes.continuity_residual,
)
ELECTRIC_FIELD = Field(
    name="E",
    block="EB",
    element=electric_element,
    boundary=wall_electric_fields,
    typical=sizes.typical_electric_field,
    residual=sizes.ohm_residual,
)
MAGNETIC_FIELD = Field(
    name="B",
    block="EB",
    element=lambda dim, degree, _: elements.raviart_thomas(dim, degree),
    boundary=wall_magnetic_fields,
    initial=lambda problem: problem.data["initial_B"],
    source=lambda problem: problem.data["source"],
    reference=lambda problem: problem.data["B0"] if problem.has_magnet else None,
    evolves=True,
    strong_form=cell_terms.CURL_E,
    solenoidal=True,
    net_flux_error=lambda net, t: f"B0 is not divergence-free: its net flux is {net:.6g}",
    typical=sizes.typical_magnetic_field,
    induced=sizes.induced_field,
    residual=sizes.faraday_residual,
)
POTENTIAL = Field(
    name="phi",
    block="phi",
    element=lambda dim, degree, _: elements.lagrange(dim, degree),
    boundary=wall_electric_fields,  # only the parts matter: a correction is zero there
)

VISCORESISTIVE = Model(
    fields=(VELOCITY, PRESSURE, ELECTRIC_FIELD, MAGNETIC_FIELD),
    blocks=("p", "u", "EB"),  # so that (p, u) and (u, E, B) are each one slice of a vector
    terms=(weak_form,),
    complete=complete_E,
    auxiliary=(POTENTIAL,),
    derived={"j": current_density},
    summary=diagnostics.norms,
    history=("kinetic_energy", "magnetic_energy", "div_B"),
)
