"""The paper's electromagnetic model: the electric field, and the magnetic field that it changes."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.model import Field
from pymhd.discrete.physics import Physics
from pymhd.discrete.stored_fields import FieldValues
from pymhd.discrete.system import System
from pymhd.discrete.terms import Terms
from pymhd.fem import elements
from pymhd.fem.derivatives import Derivative
from pymhd.fem.elements import Element
from pymhd.linalg.arrays import Array
from pymhd.mhd.checks.compatibility import check_induction
from pymhd.mhd.checks.false_drag import notice_false_drag
from pymhd.mhd.checks.resolution import notice_unresolved
from pymhd.mhd.equations import cell_terms, facet_terms, projected_current, sizes
from pymhd.mhd.equations.projection import complete_electric_fields, complete_J
from pymhd.mhd.lorentz import potential
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings


def induction(problem: Problem, settings: Settings) -> Physics:
    degree = settings.degree
    is_projected = settings.current == "projected"
    fields = [electric_field(problem, degree, is_projected), magnetic_field(problem, degree)]
    if is_projected:
        fields.append(current(problem, degree))
    return Physics(
        fields=tuple(fields),
        blocks=("J", "EB") if is_projected else ("EB",),
        auxiliary=(potential(problem, degree),),
        terms=weak_form(problem, is_projected),
        output=("E", "B", "j"),
        checks=(partial(check_induction, problem),),
        findings=(partial(notice_false_drag, problem), partial(notice_unresolved, problem)),
        completions=(complete_electric_fields,),
        conversions=(partial(from_other_fields, problem),),
    )


def weak_form(problem: Problem, is_projected: bool) -> Terms:
    if is_projected:
        of_current = [*projected_current.LORENTZ, *projected_current.OHM, *projected_current.AMPERE]
        upwinding = projected_current.ohm_upwinding
    else:
        of_current = [*cell_terms.LORENTZ, *cell_terms.OHM]
        upwinding = facet_terms.magnetic_upwinding
    has_curl = bool(problem.applied_curl)
    walls = enumerate(problem.conditions)
    return Terms(
        cells=[*of_current, *cell_terms.FARADAY, cell_terms.shift_of_B],
        interior=[facet_terms.magnetic_stabilisation, upwinding],
        walls={part: facet_terms.magnetic_terms(wall, has_curl) for part, wall in walls},
    )


def electric_field(problem: Problem, degree: int, is_projected: bool) -> Field:
    return Field(
        name="E",
        block="EB",
        element=electric_element(problem.mesh.dim, degree),
        boundary=wall_electric_fields(problem),
        typical=sizes.typical_electric_field,
        residual=sizes.ampere_residual if is_projected else sizes.ohm_residual,
    )


def magnetic_field(problem: Problem, degree: int) -> Field:
    """The conducting parts keep the normal component of B0."""
    applied = problem.data["B0"]
    return Field(
        name="B",
        block="EB",
        element=elements.raviart_thomas(problem.mesh.dim, degree),
        boundary=dict.fromkeys(wall_electric_fields(problem), applied),
        initial=problem.data["initial_B"],
        source=problem.data["source"],
        reference=applied if problem.has_magnet else None,
        evolves=True,
        strong_form=cell_terms.CURL_E,
        solenoidal=True,
        net_flux_error=lambda net, t: f"B0 is not divergence-free: its net flux is {net:.6g}",
        typical=sizes.typical_magnetic_field,
        induced=sizes.induced_field,
        residual=sizes.faraday_residual,
    )


def current(problem: Problem, degree: int) -> Field:
    """The projection of E + u × B; see `equations/projected_current.py`."""
    return Field(
        name="J",
        block="J",
        element=electric_element(problem.mesh.dim, degree),
        is_projection=True,
        typical=sizes.typical_current,
        residual=sizes.ohm_residual,
    )


def from_other_fields(
    problem: Problem, system: System, stored: Mapping[str, FieldValues], x: Array, t: float
) -> None:
    """Complete a state from Rem = 0, or from the pointwise current. The first solve does the rest.

    A potential of a higher degree than E gives the gradient of its interpolant, so E has no curl.
    """
    if "B" not in stored:
        applied = DiscreteData(system).interpolant({"B": problem.data["B0"]}, t)
        np.copyto(x, applied, where=system.holds("B"))
    if "phi" in stored and "E" not in stored:
        phi = stored["phi"]
        gradient = Derivative("grad", phi.space, "phi", system.spaces["E"], "E")
        system.split(x)["E"] -= gradient @ phi.vector
    if "J" not in stored:
        complete_J(system, system.fill(x))


def electric_element(dim: int, degree: int) -> Element:
    return elements.lagrange(dim, degree) if dim == 2 else elements.nedelec(dim, degree)


def wall_electric_fields(problem: Problem) -> dict[int, Data]:
    """E on the conducting parts. Where parts meet, one that is not zero wins."""
    walls = [(part, wall.E) for part, wall in enumerate(problem.conditions) if wall.conducting]
    return dict(sorted(walls, key=lambda item: not item[1].is_zero))
