"""The integrals over cells in the weak form, each with the name of its matrix in the paper.

uⁿ, Eⁿ and Bⁿ are the state; v, q, F and C are the test functions for u, p, E and B. As in the
paper, Picard's iteration drops only the terms with a tilde, and so linearises the advection fully.
"""

from pymhd.discrete.terms import term
from pymhd.discrete.values import At
from pymhd.fem.assembly.forms import Slot, cross, outer
from pymhd.linalg.arrays import Array

U = Slot("u")
GRAD_U = Slot("u", "grad")
DIV_U = Slot("u", "div")
P = Slot("p")
E = Slot("E")
CURL_E = Slot("E", "curl")
B = Slot("B")
DIV_B = Slot("B", "div")


@term("F", test=U, trial=U, factor="rate")
def acceleration(u: Array, at: At) -> Array:
    """(u, v) / Δt"""
    return at.c.rate * u


@term("F", test=GRAD_U, trial=GRAD_U, low_degree=True)
def viscosity(grad_u: Array, at: At) -> Array:
    """2ν (ε(u), ε(v))"""
    return at.c.nu * (grad_u + grad_u.swapaxes(0, 1))


@term("F", test=DIV_U, trial=DIV_U, low_degree=True)
def augmentation(div_u: Array, at: At) -> Array:
    """γ (div u, div v)"""
    return at.c.gamma * div_u


@term("F", test=GRAD_U, trial=U)
def advection(u: Array, at: At) -> Array:
    """−(u ⊗ uⁿ, ∇v)"""
    return outer(u, -at.u)


@term("F", test=GRAD_U, trial=U, jacobian_only=True)
def advection_of_state(u: Array, at: At) -> Array:
    """−(uⁿ ⊗ u, ∇v)"""
    return outer(-at.u, u)


@term("BT", test=DIV_U, trial=P, low_degree=True, on_deviation=True)
def pressure(p: Array, at: At) -> Array:
    """−(p, div v), with p counted from its level"""
    return -p


@term("B", test=P, trial=DIV_U, low_degree=True)
def incompressibility(div_u: Array, at: At) -> Array:
    """−(div u, q)"""
    return -div_u


@term("D", test=U, trial=U, factor="S")
def lorentz_of_u(u: Array, at: At) -> Array:
    """S (Bⁿ × (u × Bⁿ), v)"""
    return cross(at.c.alpha * at.c.S * at.B, cross(u, at.B))


@term("J", test=U, trial=E, factor="S")
def lorentz_of_E(E: Array, at: At) -> Array:
    """S (Bⁿ × E, v)"""
    return cross(at.B, at.c.S * E)


@term("J~", test=U, trial=B, jacobian_only=True, factor="S")
def lorentz_with_E(B: Array, at: At) -> Array:
    """S (B × Eⁿ, v)"""
    return cross(at.c.S * B, at.E)


@term("D1~", test=U, trial=B, jacobian_only=True, factor="S")
def lorentz_of_outer_B(B: Array, at: At) -> Array:
    """S (B × (uⁿ × Bⁿ), v)"""
    return cross(at.c.S * B, at.u_cross_B)


@term("D2~", test=U, trial=B, jacobian_only=True, factor="S")
def lorentz_of_inner_B(B: Array, at: At) -> Array:
    """S (Bⁿ × (uⁿ × B), v)"""
    return cross(at.B, cross(at.u, at.c.S * B))


@term("M_E", test=E, trial=E)
def electric_mass(E: Array, at: At) -> Array:
    """(E, F)"""
    return E


@term("G", test=E, trial=U)
def induction_of_u(u: Array, at: At) -> Array:
    """(u × Bⁿ, F)"""
    return cross(u, at.B)


@term("G~", test=E, trial=B, jacobian_only=True)
def induction_of_B(B: Array, at: At) -> Array:
    """(uⁿ × B, F)"""
    return cross(at.u, B)


@term("A", test=CURL_E, trial=B, low_degree=True, on_deviation=True)
def ampere(B: Array, at: At) -> Array:
    """−η (B − B0_h, curl F), with a magnet's field B0_h or else zero; −η times the paper's A"""
    return -at.c.eta * B


@term("AT", test=B, trial=CURL_E, low_degree=True)
def faraday(curl_E: Array, at: At) -> Array:
    """(curl E, C)"""
    return curl_E


@term("C", test=B, trial=B, on_deviation=True, factor="rate")
def magnetic_change(B: Array, at: At) -> Array:
    """(B, C) / Δt"""
    return at.c.rate * B


@term("C", test=DIV_B, trial=DIV_B, low_degree=True, on_deviation=True)
def magnetic_augmentation(div_B: Array, at: At) -> Array:
    """η (div B, div C)"""
    return at.c.gamma_B * div_B


@term("damping", test=U, trial=U, factor="shift_u")
def shift_of_u(u: Array, at: At) -> Array:
    """A multiple of (u, v), which keeps a preconditioner's factorisation regular"""
    return at.c.shift_u * u


@term("damping", test=B, trial=B, factor="shift_B")
def shift_of_B(B: Array, at: At) -> Array:
    """The same for (B, C)"""
    return at.c.shift_B * B


MOMENTUM = (acceleration, viscosity, augmentation, advection, advection_of_state, pressure)
LORENTZ = (lorentz_of_u, lorentz_of_E, lorentz_with_E, lorentz_of_outer_B, lorentz_of_inner_B)
OHM = (electric_mass, induction_of_u, induction_of_B, ampere)
FARADAY = (magnetic_change, faraday, magnetic_augmentation)
