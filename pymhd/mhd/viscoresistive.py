"""The paper's model: velocity, pressure, electric field and magnetic field."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pymhd.discrete.data import Data
from pymhd.discrete.model import Field, Model
from pymhd.discrete.terms import Terms
from pymhd.fem import elements
from pymhd.fem.elements import Element
from pymhd.mhd.equations import cell_terms, facet_terms, sizes
from pymhd.mhd.equations.projection import complete_electric_fields
from pymhd.mhd.flow import PRESSURE, VELOCITY
from pymhd.mhd.inductionless import POTENTIAL
from pymhd.mhd.reports import diagnostics

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem


def electric_element(dim: int, degree: int, _: bool) -> Element:
    return elements.lagrange(dim, degree) if dim == 2 else elements.nedelec(dim, degree)


def wall_electric_fields(problem: Problem) -> dict[int, Data]:
    """E on the conducting parts. Where parts meet, one that is not zero wins."""
    walls = [(part, wall.E) for part, wall in enumerate(problem.conditions) if wall.conducting]
    return dict(sorted(walls, key=lambda item: not item[1].is_zero))


def wall_magnetic_fields(problem: Problem) -> dict[int, Data]:
    """B on the conducting parts, which keep the normal component of B0."""
    return dict.fromkeys(wall_electric_fields(problem), problem.data["B0"])


def weak_form(problem: Problem, continuous: bool) -> Terms:
    has_curl = bool(problem.applied_curl)
    walls = {
        part: facet_terms.flow_terms(wall, continuous) + facet_terms.magnetic_terms(wall, has_curl)
        for part, wall in enumerate(problem.conditions)
    }
    on_jumps_of_B = [facet_terms.magnetic_stabilisation, facet_terms.magnetic_upwinding]
    interior = facet_terms.interior_terms(continuous) + on_jumps_of_B
    return Terms(cell_terms.ALL, interior, walls)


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
# The projection of E + u × B. It is an unknown only in `projected_current.py`.
CURRENT = Field(
    name="J",
    block="J",
    element=electric_element,
    typical=sizes.typical_current,
    residual=sizes.ohm_residual,
)

VISCORESISTIVE = Model(
    fields=(VELOCITY, PRESSURE, ELECTRIC_FIELD, MAGNETIC_FIELD),
    blocks=("p", "u", "EB"),  # so that (p, u) and (u, E, B) are each one slice of a vector
    terms=(weak_form,),
    complete=complete_electric_fields,
    auxiliary=(POTENTIAL,),
    output=("u", "p", "E", "B", "j"),
    summary=diagnostics.norms,
    history=diagnostics.HISTORY,
)
