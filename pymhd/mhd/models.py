"""The physics of a problem, discretised as the settings ask, and its hierarchy of systems."""

from dataclasses import replace
from functools import partial, reduce
from operator import add

from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.model import Field, Model
from pymhd.discrete.physics import Physics
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.anisotropy import field_stiffness, has_strong_field
from pymhd.mhd.flow import flow, vorticity
from pymhd.mhd.induction import induction
from pymhd.mhd.inductionless import inductionless
from pymhd.mhd.lorentz import conducting_fluid
from pymhd.mhd.problem import Problem
from pymhd.mhd.user_physics import with_user_physics
from pymhd.settings import Settings

ELECTROMAGNETIC = ("phi", "E", "B", "J")


def physics_of(problem: Problem, settings: Settings) -> Physics:
    pieces = [flow, induction if problem.Rem else inductionless, conducting_fluid, vorticity]
    built_in = reduce(add, (piece(problem, settings) for piece in pieces))
    return with_user_physics(built_in, problem, settings)


def hierarchy_of(problem: Problem, ranks: Ranks, settings: Settings) -> Hierarchy:
    stiffness = partial(field_stiffness, problem)
    return Hierarchy(physics_of(problem, settings), problem.mesh, problem.levels, ranks, stiffness)


def model_for_degree_one(problem: Problem, settings: Settings) -> Model:
    """Return the model of the level below the coarse mesh, whose velocity has degree 1.

    In a strong field in 3D, the errors that relaxation leaves have u × B = ∇φ. Unless the cells
    follow the field, their φ is one polynomial across many cells, which no patch holds. So φ keeps
    its degree, and so does the complex in which E is its gradient. In a weak field that would only
    make the factorisation dear.
    """
    lowest = replace(settings, degree=1, potential_degree=1, velocity_element="bdm")
    model = physics_of(problem, lowest)
    if problem.mesh.dim == 2 or not has_strong_field(problem):
        return model
    usual = physics_of(problem, settings)

    def kept(field: Field) -> Field:
        return usual[field.name] if field.name in ELECTROMAGNETIC else field

    fields = tuple(map(kept, model.fields))
    return replace(model, fields=fields, auxiliary=tuple(map(kept, model.auxiliary)))
