"""The model whose Lorentz force takes the projection J of E + u × B onto the element of E.

Ampère's law sees only that projection. The rest of E + u × B is no current, but the paper's force
brakes the flow with it, the more so the higher Rem is. With J, the energy falls by S ‖J‖² exactly.

    G:  (J − E − u × B, G) = 0          Ohm's law, with no boundary condition
    F:  (J, F) − η (B, curl F) = 0      Ampère's law

The difference of the two is the paper's equation for E. Apart, each has a scale of its own,
and so a J that is a millionth of E keeps its digits.
"""

from __future__ import annotations

from pymhd.discrete.terms import term
from pymhd.discrete.values import At
from pymhd.fem.assembly.forms import Slot, cross
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations import cell_terms
from pymhd.mhd.equations.cell_terms import B, E, U
from pymhd.mhd.equations.facet_terms import JUMP_B, magnetic_upwinding
from pymhd.mhd.equations.fields import J

JUMP_CURL_J = Slot("J", "curl", "jump")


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


@term("M_E", test=E, trial=J)
def ampere_current(J: Array, at: At) -> Array:
    """(J, F)"""
    return J


@term("damping", test=JUMP_CURL_J, trial=JUMP_B, jacobian_only=True, factor="upwind_B")
def ohm_upwinding(jump: Array, at: At) -> Array:
    """A preconditioner's upwinding of B. In Ampère's law it would add to J, and exert a force."""
    return -magnetic_upwinding.apply(jump, at)


LORENTZ = (lorentz_of_J, lorentz_with_J)
OHM = (current_mass, current_of_E, current_of_u, current_of_B)
AMPERE = (ampere_current, cell_terms.ampere)
