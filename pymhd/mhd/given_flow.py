"""A velocity that is given everywhere, as for kinematic dynamos, flux expulsion and passive heat.

u and p stay in the vector, so that all terms and reports serve as they are. But none of their
unknowns is free, and their equations are dropped.
"""

from dataclasses import replace
from functools import partial

from pymhd.discrete.model import Field
from pymhd.discrete.physics import FLUID, Physics
from pymhd.discrete.terms import ModelTerm
from pymhd.errors import InputError
from pymhd.mhd.checks.compatibility import notice_compressible_flow
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings

GIVEN = ("u", "p")


def with_given_flow(physics: Physics, problem: Problem, settings: Settings) -> Physics:
    if problem.flow is None:
        return physics
    if settings.continuous:
        raise InputError("a given flow needs the bdm velocity element, which keeps it solenoidal")
    if physics.names == GIVEN:
        raise InputError(
            "with a given flow, this problem has nothing left to solve for; add induction or heat"
        )
    flow = problem.data["flow"]

    def changed(field: Field) -> Field:
        if field.name == "u":  # as a reference, its interpolant is made free of divergence
            return replace(field, is_given=True, boundary={}, initial=flow, reference=flow)
        return replace(field, is_given=field.name == "p", solved_with=None)

    def is_needed(term: ModelTerm) -> bool:
        is_by_flow = term.jacobian_only and term.trial is not None and term.trial.field in GIVEN
        return term.test.field not in GIVEN and not is_by_flow

    return replace(
        physics,
        fields=tuple(map(changed, physics.fields)),
        terms=physics.terms.where(is_needed),
        inputs={**physics.inputs, "flow": {FLUID: flow}},
        notices=(*physics.notices, partial(notice_compressible_flow, problem)),
    )
