"""The model that a solve uses: that of its problem, discretised as its settings ask."""

from pymhd.mhd.model import Model
from pymhd.mhd.problem import Problem
from pymhd.mhd.projected_current import with_projected_current
from pymhd.settings import Settings


def model_of(problem: Problem, settings: Settings) -> Model:
    model = problem.model
    if problem.Rem and settings.current == "projected":
        model = with_projected_current(model)
    return model
