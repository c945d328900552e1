"""Ohm's law, tested with the electric fields that have no curl.

The terms are those of E in `cell_terms.py`. Here a piece of E takes its place, as the trial and as
the test function. With the piece −∇φ they give the conservation of charge:

    (σ (∇φ − u × B), ∇ψ) + c ∫ ∇_t φ·∇_t ψ = 0
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from pymhd.discrete.terms import ModelTerm, term
from pymhd.discrete.values import At
from pymhd.fem.assembly.forms import Slot
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.cell_terms import E
from pymhd.mhd.equations.fields import GRAD_PHI

GIVEN = None  # the piece of E that the walls give; as a trial function it makes a load
Piece = Slot | None


@term("M_E", test=E, trial=E)
def conduction(E: Array, at: At) -> Array:
    """(σ E, F)"""
    return at.conductivity * E


def on_pieces(terms: Sequence[ModelTerm], pieces: Sequence[Piece]) -> list[ModelTerm]:
    """Return the terms with E as the sum of these pieces, tested with the unknown ones."""
    unknown = [piece for piece in pieces if piece is not GIVEN]
    return [
        _substituted(term, test, trial)
        for term in terms
        for test, trial in product(
            unknown if term.test == E else [term.test], pieces if term.trial == E else [term.trial]
        )
    ]


def _substituted(term: ModelTerm, test: Slot, trial: Piece) -> ModelTerm:
    def apply(values: Array, at: At) -> Array:
        if trial is GIVEN:
            values = at.given_E
        elif trial == GRAD_PHI:
            values = -values[0]  # the gradient of a scalar has an axis for its one component
        result = term.apply(values, at)
        return -result if test == GRAD_PHI else result

    return replace(term, apply=apply, test=test, trial=trial, on_deviation=trial == GRAD_PHI)
