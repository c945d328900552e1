"""The terms of the weak form that are integrals over facets.

n points from side + to side −, [a] = a⁺ − a⁻ and {a} is the mean.
On the boundary both are the value inside.
"""

import numpy as np

from pymhd.discrete.terms import ModelTerm, term
from pymhd.discrete.values import At
from pymhd.fem.assembly.forms import Slot, cross, dot, matvec, outer, positive_part, sign
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.cell_terms import GRAD_U, E, U
from pymhd.mhd.inputs.boundary import Condition

JUMP_U = Slot("u", "value", "jump")
JUMP_GRAD_U = Slot("u", "grad", "jump")
JUMP_B = Slot("B", "value", "jump")
JUMP_CURL_E = Slot("E", "curl", "jump")


@term("F", test=JUMP_U, trial=JUMP_U)
def penalty(jump: Array, at: At) -> Array:
    """ν σ/h [u]·[v]"""
    return at.c.nu * at.c.sigma * at.batch.inverse_h * jump


@term("F", test=JUMP_U, trial=GRAD_U, low_degree=True)
def traction(grad_u: Array, at: At) -> Array:
    """−2ν {ε(u)}n·[v]"""
    return matvec(grad_u + grad_u.swapaxes(0, 1), -at.c.nu * at.n)


@term("F", test=GRAD_U, trial=JUMP_U, low_degree=True)
def symmetry(jump: Array, at: At) -> Array:
    """−2ν {ε(v)}n·[u]"""
    half = outer(jump, -at.c.nu * at.n)
    return half + half.swapaxes(0, 1)


@term("F", test=JUMP_GRAD_U, trial=JUMP_GRAD_U, low_degree=True, factor="mu")
def stabilisation(jump: Array, at: At) -> Array:
    """μ diam(F)² [∇u]:[∇v]"""
    return at.c.mu * at.batch.diameter**2 * jump


@term("K", test=JUMP_CURL_E, trial=JUMP_B, low_degree=True, on_deviation=True, factor="mu_B")
def magnetic_stabilisation(jump: Array, at: At) -> Array:
    """−μ_B diam(F)² [B − B0_h]·[curl F]; in 2D, with B = curl A, a penalty on the jumps of ∇A"""
    return -at.c.mu_B * at.batch.diameter**2 * jump


@term("damping", test=JUMP_CURL_E, trial=JUMP_B, jacobian_only=True, factor="upwind_B")
def magnetic_upwinding(jump: Array, at: At) -> Array:
    """The same, in preconditioners, with μ_B raised to a share of |uⁿ·n|"""
    excess = positive_part(at.c.upwind_B * np.abs(at.normal_velocity) - at.c.mu_B)
    return -excess * at.batch.diameter**2 * jump


@term("F", test=JUMP_U, trial=U)
def central_flux(mean: Array, at: At) -> Array:
    """(uⁿ·n) {u}·[v]"""
    return at.normal_velocity * mean


@term("F", test=JUMP_U, trial=JUMP_U)
def upwinding(jump: Array, at: At) -> Array:
    """½ |uⁿ·n| [u]·[v], which with the central flux makes (uⁿ·n) u_upwind·[v]"""
    return np.abs(at.normal_velocity) / 2 * jump


@term("F", test=JUMP_U, trial=U, jacobian_only=True)
def flux_of_state(u: Array, at: At) -> Array:
    """(u·n) uⁿ_upwind·[v]"""
    return dot(u, at.n) * (at.u + sign(at.normal_velocity) / 2 * at[JUMP_U])


@term("F", test=JUMP_U, trial=JUMP_U)
def outflow(u: Array, at: At) -> Array:
    """max(uⁿ·n, 0) u·v"""
    return positive_part(at.normal_velocity) * u


@term("F", test=JUMP_U, trial=JUMP_U, jacobian_only=True)
def outflow_of_state(u: Array, at: At) -> Array:
    """(u·n) uⁿ·v, where the flow leaves"""
    return dot(u, at.n) * (at.u * sign(positive_part(at.normal_velocity)))


@term("F", test=JUMP_U, trial=JUMP_U)
def open_flux(u: Array, at: At) -> Array:
    """(uⁿ·n) u·v"""
    return at.normal_velocity * u


@term("F", test=JUMP_U, trial=JUMP_U, jacobian_only=True)
def open_flux_of_state(u: Array, at: At) -> Array:
    """(u·n) uⁿ·v"""
    return dot(u, at.n) * at.u


@term("load", test=JUMP_U, trial=None)
def given_pressure(_: None, at: At) -> Array:
    """p_D n·v, with p_D counted from the pressure's level"""
    return at.wall_pressure * at.n


@term("F", test=JUMP_U, trial=GRAD_U)
def outlet_stress(grad_u: Array, at: At) -> Array:
    """−ν (∇u)ᵀn·v, which turns zero traction into ν ∂u/∂n = p n"""
    return matvec(grad_u.swapaxes(0, 1), -at.c.nu * at.n)


@term("load", test=JUMP_U, trial=None)
def wall_pull(_: None, at: At) -> Array:
    """min(uⁿ·n, 0) u_D·v − ν σ/h u_D·v"""
    inflow = -positive_part(-at.normal_velocity) * at.wall_velocity
    return inflow - penalty.apply(at.wall_velocity, at)


@term("load", test=GRAD_U, trial=None)
def wall_symmetry(_: None, at: At) -> Array:
    """2ν ε(v)n·u_D"""
    return -symmetry.apply(at.wall_velocity, at)


@term("load", test=E, trial=None)
def applied_field(_: None, at: At) -> Array:
    """−η (n × B0)·F"""
    return -at.c.eta * cross(at.n, at.B0)


@term("M_E", test=E, trial=E)
def wall_current(E: Array, at: At) -> Array:
    """c E_t·F_t"""
    tangential = E - dot(E, at.n) * at.n if len(E) == 3 else E
    return at.wall_conductance * tangential


def interior_terms(continuous: bool) -> list[ModelTerm]:
    if continuous:
        return [stabilisation]
    return [stabilisation, penalty, traction, symmetry, central_flux, upwinding, flux_of_state]


def flow_terms(wall: Condition, continuous: bool) -> list[ModelTerm]:
    """The terms of the momentum equation on one part of the boundary."""
    terms = []
    if wall.flow == "given" and not continuous:
        terms += [penalty, traction, symmetry, outflow]
        if not wall.velocity.is_zero:
            terms += [wall_pull, wall_symmetry]
    if wall.flow == "outflow":
        terms += [outflow, outflow_of_state, outlet_stress]
    if wall.flow == "pressure":
        terms += [open_flux, open_flux_of_state, outlet_stress]
    if not wall.pressure.is_zero:
        terms.append(given_pressure)
    return terms


def magnetic_terms(wall: Condition, has_curl: bool) -> list[ModelTerm]:
    """The terms of Ampère's law there. `has_curl` says whether B0 has one."""
    terms = []
    if not wall.conducting and has_curl:
        terms.append(applied_field)
    if wall.is_thin:
        terms.append(wall_current)
    return terms
