"""The model whose Lorentz force takes the projection J of E + u × B onto the element of E.

Ampère's law sees only that projection. The rest of E + u × B is no current, but the paper's force
brakes the flow with it, the more so the higher Rem is. With J, the energy falls by S ‖J‖² exactly.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pymhd.fem.forms import cross
from pymhd.linalg.arrays import Array
from pymhd.mhd import cell_terms, sizes, viscoresistive
from pymhd.mhd.cell_terms import B, E, U
from pymhd.mhd.coefficients import At
from pymhd.mhd.fields import J
from pymhd.mhd.model import Field, Model
from pymhd.mhd.terms import Terms, term

if TYPE_CHECKING:
    from pymhd.mhd.problem import Problem


@term("J", test=U, trial=J, factor="S")
def lorentz_of_J(J: Array, at: At) -> Array:
    """S (Bⁿ × J, v)"""
    return cross(at.B, at.c.S * J)


@term("J~", test=U, trial=B, jacobian_only=True, factor="S")
def lorentz_with_J(B: Array, at: At) -> Array:
    """S (B × Jⁿ, v)"""
    return cross(at.c.S * B, at[J])


@term("M_E", test=J, trial=J)
def current_mass(J: Array, at: At) -> Array:
    """(J, G)"""
    return J


@term("M_E", test=J, trial=E)
def current_of_E(E: Array, at: At) -> Array:
    """−(E, G)"""
    return -E


@term("G", test=J, trial=U)
def current_of_u(u: Array, at: At) -> Array:
    """−(u × Bⁿ, G)"""
    return -cross(u, at.B)


@term("G~", test=J, trial=B, jacobian_only=True)
def current_of_B(B: Array, at: At) -> Array:
    """−(uⁿ × B, G)"""
    return -cross(at.u, B)


LORENTZ = (lorentz_of_J, lorentz_with_J)
PROJECTION = (current_mass, current_of_E, current_of_u, current_of_B)

CURRENT = Field(
    name="J",
    block="J",
    element=viscoresistive.electric_element,
    typical=sizes.typical_current,
    residual=sizes.ohm_residual,
)


def weak_form(problem: Problem, continuous: bool) -> Terms:
    terms = viscoresistive.weak_form(problem, continuous)
    others = [each for each in terms.cells if each not in cell_terms.LORENTZ]
    return replace(terms, cells=[*others, *LORENTZ, *PROJECTION])


def with_projected_current(model: Model) -> Model:
    """Return the paper's model, or an extension of it, with J in a block next to (E, B)."""
    place = model.blocks.index("EB") + 1
    return replace(
        model,
        fields=(*model.fields, CURRENT),
        blocks=(*model.blocks[:place], CURRENT.block, *model.blocks[place:]),
        terms=(weak_form, *model.terms[1:]),
    )
