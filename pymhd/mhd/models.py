"""The physics of a problem, discretised as the settings ask, and its hierarchy of systems."""

from dataclasses import replace
from functools import partial, reduce
from operator import add

from pymhd.discrete.hierarchy import DEGREE_ONE, VERTICES, Hierarchy
from pymhd.discrete.model import Field, Model
from pymhd.discrete.physics import Physics
from pymhd.discrete.terms import ModelTerm
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.anisotropy import field_stiffness, has_strong_field, is_anisotropic
from pymhd.mhd.driving_force import driving_force
from pymhd.mhd.flow import flow, vorticity
from pymhd.mhd.given_flow import with_given_flow
from pymhd.mhd.heat import heat
from pymhd.mhd.induction import induction
from pymhd.mhd.inductionless import inductionless
from pymhd.mhd.lorentz import conducting_fluid, potential
from pymhd.mhd.problem import Problem
from pymhd.mhd.user_physics import with_user_physics
from pymhd.settings import Settings

ELECTROMAGNETIC = ("phi", "E", "B", "J")
QUADRATIC = 2


def physics_of(problem: Problem, settings: Settings) -> Physics:
    pieces = [flow, induction if problem.Rem else inductionless, conducting_fluid, vorticity]
    pieces += [driving_force, heat]
    built_in = reduce(add, (piece(problem, settings) for piece in pieces))
    return with_given_flow(with_user_physics(built_in, problem, settings), problem, settings)


def hierarchy_of(problem: Problem, ranks: Ranks, settings: Settings) -> Hierarchy:
    stiffness = partial(field_stiffness, problem)
    return Hierarchy(physics_of(problem, settings), problem.mesh, problem.levels, ranks, stiffness)


def lower_models(problem: Problem, settings: Settings) -> dict[int, Model]:
    """Return the models of the levels that can lie below the coarse mesh's own, by their numbers.

    In a strong field in 3D, the errors that relaxation leaves have u × B = ∇φ. Unless the cells
    follow the field, their φ is one polynomial across many cells, which no patch holds. So with u
    of degree 1, φ keeps its degree, and so does the complex in which E is its gradient. On the
    level of vertices a quadratic φ serves, unless cells are stretched. In a weak field a linear
    one does, whose factorisation is cheaper still.
    """
    if settings.continuous or settings.preconditioner:
        return {}
    usual = physics_of(problem, settings)
    linear = physics_of(problem, replace(settings, degree=1, potential_degree=1))
    degree_one = vertices = linear
    if problem.mesh.dim == 3 and has_strong_field(problem):
        degree_one = _with_fields(linear, _electromagnetic(usual))
        degree = usual["phi"].element.degree
        if not is_anisotropic(problem, has_flow=False):
            degree = min(degree, QUADRATIC)
        in_one_block = "J" in usual.names
        vertices = (
            degree_one if in_one_block else _with_fields(linear, [potential(problem, degree)])
        )
    interior = [term for term in vertices.terms.interior if not _involves_velocity(term)]
    vertices = replace(vertices, terms=replace(vertices.terms, interior=interior))
    if settings.degree == 1:
        return {VERTICES: vertices}
    return {DEGREE_ONE: degree_one, VERTICES: vertices}


def _involves_velocity(term: ModelTerm) -> bool:
    return any(slot and slot.field == "u" for slot in (term.test, term.trial))


def _electromagnetic(model: Model) -> list[Field]:
    return [each for each in (*model.fields, *model.auxiliary) if each.name in ELECTROMAGNETIC]


def _with_fields(model: Physics, others: list[Field]) -> Physics:
    """The model with these in place of its fields of the same names."""
    by_name = {field.name: field for field in others}
    fields = tuple(by_name.get(field.name, field) for field in model.fields)
    auxiliary = tuple(by_name.get(field.name, field) for field in model.auxiliary)
    return replace(model, fields=fields, auxiliary=auxiliary)
