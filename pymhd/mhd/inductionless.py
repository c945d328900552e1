"""The limit Rem = 0: B is the applied field, and E is −∇φ with a uniform piece (`circuit.py`).

The Lorentz force brakes the flow with any part of u × B that ∇φ cannot cancel. So by default φ is
one degree above u.
"""

from functools import partial

from pymhd.discrete.model import Field
from pymhd.discrete.physics import Physics
from pymhd.discrete.terms import Terms
from pymhd.fem import elements
from pymhd.mhd.equations import cell_terms, facet_terms, sizes
from pymhd.mhd.equations.electric_terms import GIVEN, Piece, conduction, on_pieces
from pymhd.mhd.equations.electrodes import feeds, plate
from pymhd.mhd.equations.fields import GRAD_PHI, UNIFORM_E, without_induction
from pymhd.mhd.inputs.boundary import electric_components
from pymhd.mhd.lorentz import conductivities, potential
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings

CURRENT = (cell_terms.lorentz_of_E, cell_terms.induction_of_u, conduction)


def inductionless(problem: Problem, settings: Settings) -> Physics:
    has_potential = problem.mesh.dim == 3
    fields = []
    if has_potential:
        fields.append(potential(problem, settings.potential_degree or settings.degree + 1))
    if len(problem.circuit.unknown):
        fields.append(uniform_field(problem))
    walls = enumerate(problem.conditions)
    currents = {part: wall.current.data for part, wall in walls if wall.current}
    return Physics(
        fields=tuple(fields),
        blocks=tuple(field.block for field in fields),
        terms=weak_form(problem),
        corrections=(partial(feeds, problem, fields[0].element.degree),) if currents else (),
        inputs={"boundary current": currents} if currents else {},
        derived=without_induction(problem),
        output=("E", "B", "j", "phi") if has_potential else ("E", "B", "j"),
        measured=("E", "B"),
    )


def uniform_field(problem: Problem) -> Field:
    """It has a value on each cell, so that its terms are local. A projection keeps those alike."""
    dim = problem.mesh.dim
    return Field(
        name="E0",
        block="E0",
        element=elements.discontinuous(dim, 0, electric_components(dim)),
        in_solids=True,
        typical=sizes.typical_electric_field,
        residual=sizes.net_current_residual,
        local=partial(conductivities, problem),
    )


def pieces_of_E(problem: Problem) -> list[Piece]:
    pieces: list[Piece] = [GRAD_PHI] if problem.mesh.dim == 3 else []
    if len(problem.circuit.unknown):
        pieces.append(UNIFORM_E)
    if problem.circuit.given:
        pieces.append(GIVEN)
    return pieces


def weak_form(problem: Problem) -> Terms:
    pieces = pieces_of_E(problem)
    in_thin_walls = on_pieces([facet_terms.wall_current], pieces)
    fed = [part for part, wall in enumerate(problem.conditions) if wall.current]
    on_electrodes = [plate(problem)]
    return Terms(
        cells=[cell_terms.lorentz_of_u, *on_pieces(CURRENT, pieces)],
        solids=on_pieces([conduction], pieces),
        walls=dict.fromkeys(problem.thin_walls, in_thin_walls) | dict.fromkeys(fed, on_electrodes),
    )
