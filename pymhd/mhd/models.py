"""The models that a solve uses: that of its problem, discretised as its settings ask."""

from dataclasses import replace

from pymhd.discrete.model import Field, Model
from pymhd.mhd.anisotropy import has_strong_field
from pymhd.mhd.equations.projected_current import with_projected_current
from pymhd.mhd.inductionless import with_potential_degree
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings

ELECTROMAGNETIC = ("phi", "E", "B", "J")


def model_of(problem: Problem, settings: Settings) -> Model:
    model = problem.model
    if problem.Rem and settings.current == "projected":
        model = with_projected_current(model)
    return with_potential_degree(model, settings.potential_degree or settings.degree + 1)


def model_for_degree_one(problem: Problem, settings: Settings) -> Model:
    """Return the model of the level below the coarse mesh, whose velocity has degree 1.

    In a strong field in 3D, the errors that relaxation leaves have u × B = ∇φ. Unless the cells
    follow the field, their φ is one polynomial across many cells, which no patch holds. So φ keeps
    its degree, and so does the complex in which E is its gradient. In a weak field that would only
    make the factorisation dear.
    """
    model = model_of(problem, settings)
    dim = problem.mesh.dim
    if dim == 2 or not has_strong_field(problem):
        return with_potential_degree(model, 1)

    def kept(field: Field) -> Field:
        if field.name not in ELECTROMAGNETIC:
            return field
        element = field.element(dim, settings.degree, settings.continuous)
        return replace(field, element=lambda *_: element)

    fields = tuple(map(kept, model.fields))
    return replace(model, fields=fields, auxiliary=tuple(map(kept, model.auxiliary)))
