"""The terms of the weak form that are integrals over cells, each with the name of its matrix in the paper.

The Picard matrix applied to the state is the residual. The Newton terms complete it to the Jacobian.
"""

import numpy as np

from pymhd.fem.forms import Slot, cross, outer, term
from pymhd.linalg.arrays import Array
from pymhd.mhd.coefficients import At

U, GRAD_U, DIV_U, P = Slot("u"), Slot("u", "grad"), Slot("u", "div"), Slot("p")
E, CURL_E, B, DIV_B = Slot("E"), Slot("E", "curl"), Slot("B"), Slot("B", "div")


@term("F", test=U, trial=U)
def acceleration(u: Array, at: At) -> Array:
    """(u, v) / Δt"""
    return at.c.rate_u * u


@term("F", test=GRAD_U, trial=GRAD_U)
def viscosity(grad_u: Array, at: At) -> Array:
    """2ν (ε(u), ε(v))"""
    return at.c.nu * (grad_u + grad_u.swapaxes(0, 1))


@term("F", test=DIV_U, trial=DIV_U)
def augmentation(div_u: Array, at: At) -> Array:
    """γ (div u, div v)"""
    return at.c.gamma * div_u


@term("F", test=GRAD_U, trial=U)
def advection(u: Array, at: At) -> Array:
    """−(u ⊗ uⁿ, ∇v)"""
    return outer(u, -at.u)


@term("F", test=GRAD_U, trial=U)
def advection_of_state(u: Array, at: At) -> Array:
    """−(uⁿ ⊗ u, ∇v)"""
    return outer(-at.u, u)


@term("BT", test=DIV_U, trial=P)
def pressure(p: Array, at: At) -> Array:
    """−(p, div v)"""
    return -p


@term("B", test=P, trial=DIV_U)
def incompressibility(div_u: Array, at: At) -> Array:
    """−(div u, q)"""
    return -div_u


@term("D", test=U, trial=U)
def lorentz_of_u(u: Array, at: At) -> Array:
    """S (Bⁿ × (u × Bⁿ), v)"""
    return cross(at.c.alpha * at.c.S * at.B, cross(u, at.B))


@term("J", test=U, trial=E)
def lorentz_of_E(E: Array, at: At) -> Array:
    """S (Bⁿ × E, v)"""
    return cross(at.B, at.c.S * E)


@term("J~", test=U, trial=B)
def lorentz_with_E(B: Array, at: At) -> Array:
    """S (B × Eⁿ, v)"""
    return cross(at.c.S * B, at.E)


@term("D1~", test=U, trial=B)
def lorentz_of_outer_B(B: Array, at: At) -> Array:
    """S (B × (uⁿ × Bⁿ), v)"""
    return cross(at.c.S * B, at.u_cross_B)


@term("D2~", test=U, trial=B)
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


@term("G~", test=E, trial=B)
def induction_of_B(B: Array, at: At) -> Array:
    """(uⁿ × B, F)"""
    return cross(at.u, B)


@term("A", test=CURL_E, trial=B)
def ampere(B: Array, at: At) -> Array:
    """−η (B, curl F), which is −η times the paper's A"""
    return -at.c.eta * B


@term("AT", test=B, trial=CURL_E)
def faraday(curl_E: Array, at: At) -> Array:
    """(curl E, C)"""
    return curl_E


@term("C", test=B, trial=B)
def magnetic_change(B: Array, at: At) -> Array:
    """(B, C) / Δt"""
    return at.c.rate_B * B


@term("C", test=DIV_B, trial=DIV_B)
def magnetic_augmentation(div_B: Array, at: At) -> Array:
    """η (div B, div C)"""
    return at.c.gamma_B * div_B


@term("damping", test=B, trial=B)
def patch_damping(B: Array, at: At) -> Array:
    """η (B, C) / diam(K)², which belongs to no equation, but is added to patches that may carry a harmonic field"""
    return at.c.eta / at.batch.diameter**2 * B


@term("load", test=CURL_E, trial=None)
def uniform_field(_: None, at: At) -> Array:
    """η (B0, curl F), which for a uniform B0 equals the walls' term −η (n × B0)·F

    It cancels the bulk of `ampere` point by point. Summed apart, the two would leave rounding errors of size η in j.
    """
    return at.c.eta * at.problem.data["B0"](np.zeros((at.batch.dim, 1, 1, 1)), at.c.t)


@term("load", test=U, trial=None)
def body_force(_: None, at: At) -> Array:
    """(f, v)"""
    return at.given("force")


LINEAR = (
    acceleration,
    viscosity,
    augmentation,
    pressure,
    incompressibility,
    electric_mass,
    ampere,
    faraday,
    magnetic_change,
    magnetic_augmentation,
)
PICARD = (advection, lorentz_of_u, lorentz_of_E, induction_of_u)
# As in the paper, Picard's iteration still linearises the advection fully. It drops only the terms with a tilde.
NEWTON = (
    advection_of_state,
    lorentz_with_E,
    lorentz_of_outer_B,
    lorentz_of_inner_B,
    induction_of_B,
)
ALL = LINEAR + PICARD + NEWTON
# Their integrands have a degree below 2k.
LOW_DEGREE = (
    viscosity,
    augmentation,
    pressure,
    incompressibility,
    ampere,
    faraday,
    magnetic_augmentation,
)
