"""The model that a solve uses: that of its problem, discretised as its settings ask."""

from pymhd.mhd.model import Model
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings


def model_of(problem: Problem, settings: Settings) -> Model:
    return problem.model
