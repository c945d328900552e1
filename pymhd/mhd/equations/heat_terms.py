"""The terms of the equation of T, and its force on the flow.

T is continuous, and s is its test function. As u has no divergence, u·∇T conserves heat. Given
temperatures are imposed weakly: by Nitsche's method for conduction, and by upwinding where the flow
enters. So a layer that is too thin for the mesh leaves no oscillations. Within the fluid, a penalty
on the jumps of ∇T damps them: the continuous interior penalty. That is linear, and so lets a front
overshoot by up to a fifth. Discontinuity capturing spreads such a front over a few cells.

The terms in T are applied to its deviation from its level, and so are the given temperatures.
"""

from typing import NamedTuple

import numpy as np

from pymhd.discrete.terms import term
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.forms import Slot, cross, dot, matvec, positive_part, sign
from pymhd.fem.meshes.mesh import barycentric_gradients
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.cell_terms import GRAD_U, B, E, U, viscosity
from pymhd.mhd.equations.facet_terms import wall_current
from pymhd.mhd.equations.fields import J

T = Slot("T")
GRAD_T = Slot("T", "grad")
JUMP_GRAD_T = Slot("T", "grad", "jump")

# For degree 2; `benchmarks/heat_accuracy.py fronts` shows what they do.
JUMP_WEIGHT = 0.02
CAPTURING_WEIGHT = 1.0
STEEP = 0.3  # of the range of T; a front changes by more within a cell
ONSET = 10  # the cell Péclet number below which the penalty fades out, and nothing is captured


# In the cells.


@term("H", test=T, trial=T, on_deviation=True, factor="rate")
def storage(T: Array, at: At) -> Array:
    """(c T, s) / Δt, with the heat capacity c over the fluid's"""
    return at.c.rate * at.heat_capacity * T


@term("H", test=GRAD_T, trial=GRAD_T, on_deviation=True, low_degree=True)
def conduction(grad_T: Array, at: At) -> Array:
    """(κ ∇T, ∇s)"""
    return at.diffusivity * grad_T


@term("H", test=T, trial=GRAD_T, on_deviation=True)
def advection(grad_T: Array, at: At) -> Array:
    """(uⁿ·∇T, s)"""
    return dot(at.u, grad_T[0])


@term("H_u", test=T, trial=U, jacobian_only=True)
def advection_of_state(u: Array, at: At) -> Array:
    """(u·∇Tⁿ, s)"""
    return dot(u, at[GRAD_T][0])


@term("load", test=T, trial=None)
def solid_source(_: None, at: At) -> Array:
    """−(q, s)"""
    return -at.solid_source


@term("damping", test=T, trial=T, factor="shift_T")
def shift_of_T(T: Array, at: At) -> Array:
    """A multiple of (T, s), which keeps a preconditioner's factorisation regular"""
    return at.c.shift_T * T


@term("buoyancy", test=U, trial=T, on_deviation=True)
def buoyancy(T: Array, at: At) -> Array:
    """−(T b, v)"""
    return -at.buoyancy * T


@term("buoyancy", test=U, trial=None)
def buoyancy_of_level(_: None, at: At) -> Array:
    """The same for the level of T, less the temperature at which there is no buoyancy"""
    return -at.buoyancy * at.c.excess_temperature


# Stabilisation.


def _metric(at: At) -> Array:
    """G = ½ Σ ∇λ ⊗ ∇λ, averaged over the sides. A flow crosses a cell at the rate √(u·G u)."""
    slopes = barycentric_gradients(at.batch.mesh, at.batch.cells)
    metric = np.einsum("snia,snib->abn", slopes, slopes) / (2 * len(slopes))
    return metric[:, :, None, None]


def _penalty_weight(at: At) -> tuple[Array, Array]:
    """Return γ h³ r² / √(r² + a²), and its derivative by u.

    r is the rate of crossing a cell, h the height over the facet, and a = `ONSET` κ/h². On a
    well-shaped cell at a high Péclet number, that is the usual γ h² |u|.
    """
    height = len(at.u) / at.batch.inverse_h
    scale = at.c.jump_weight * height**3
    direction = matvec(at.known("metric", _metric), at.u)
    crossing = dot(at.u, direction)
    diffusing = (ONSET * at.c.kappa / height**2) ** 2
    total = crossing + diffusing
    weight = scale / total**0.5
    return weight * crossing, weight * (total + diffusing) / total * direction


def _normal_part(grad_T: Array, at: At) -> Array:
    """(∇T·n) n, in the shape of a scalar's gradient."""
    return (dot(grad_T[0], at.n) * at.n)[None]


@term("H", test=JUMP_GRAD_T, trial=JUMP_GRAD_T, on_deviation=True, factor="jump_weight")
def stabilisation(jump: Array, at: At) -> Array:
    """w(uⁿ) [∇T·n] [∇s·n]"""
    weight, _ = _penalty_weight(at)
    return weight * _normal_part(jump, at)


@term("H_u", test=JUMP_GRAD_T, trial=U, jacobian_only=True, factor="jump_derivative")
def stabilisation_of_state(u: Array, at: At) -> Array:
    """(w′(uⁿ)·u) [∇Tⁿ·n] [∇s·n]"""
    _, derivative = _penalty_weight(at)
    return dot(derivative, u) * _normal_part(at[JUMP_GRAD_T], at)


class Front(NamedTuple):
    """The diffusivity w (r − a)₊ (1 − g₀/g)₊² G⁻¹, in its parts.

    g = √(∇T·G⁻¹∇T) is the change of T within a cell, g₀ the largest that is left alone, and
    a = `ONSET` κ tr G. The flux is the gradient of a convex function, as Newton's method likes it.
    """

    shape: Array  # G⁻¹
    rate: Array  # w (r − a)₊
    rate_by_u: Array
    switch: Array  # (1 − g₀/g)₊²
    switch_by_gradient: Array


def _inverse_metric(at: At) -> Array:
    return np.linalg.inv(_metric(at).T).T


def _front(at: At) -> Front:
    metric = at.known("metric", _metric)
    shape = at.known("inverse metric", _inverse_metric)

    direction = matvec(metric, at.u)
    onset = ONSET * at.c.kappa * np.trace(metric)
    surplus = np.abs(dot(at.u, direction)) ** 0.5 - onset
    excess = positive_part(surplus)
    rate_by_u = (1 + sign(surplus)) / (2 * (onset + excess)) * direction

    stretched = matvec(shape, at[GRAD_T][0])
    steep = at.c.steep_change
    beyond = positive_part(np.abs(dot(at[GRAD_T][0], stretched)) ** 0.5 - steep)
    change = steep + beyond
    by_gradient = 2 * steep * beyond / change**4 * stretched
    weight = at.c.capturing
    return Front(shape, weight * excess, weight * rate_by_u, (beyond / change) ** 2, by_gradient)


@term("H", test=GRAD_T, trial=GRAD_T, on_deviation=True, factor="capturing")
def capturing(grad_T: Array, at: At) -> Array:
    """(K(uⁿ, ∇Tⁿ) ∇T, ∇s), with the diffusivity K of a `Front`"""
    front = at.kept("front", lambda: _front(at))
    return (front.rate * front.switch * matvec(front.shape, grad_T[0]))[None]


@term("H", test=GRAD_T, trial=GRAD_T, jacobian_only=True, factor="capturing")
def capturing_of_gradient(grad_T: Array, at: At) -> Array:
    """((∂K/∂∇T · ∇T) ∇Tⁿ, ∇s)"""
    front = at.kept("front", lambda: _front(at))
    change = front.rate * dot(front.switch_by_gradient, grad_T[0])
    return (change * matvec(front.shape, at[GRAD_T][0]))[None]


@term("H_u", test=GRAD_T, trial=U, jacobian_only=True, factor="capturing")
def capturing_of_u(u: Array, at: At) -> Array:
    """((∂K/∂u · u) ∇Tⁿ, ∇s)"""
    front = at.kept("front", lambda: _front(at))
    change = front.switch * dot(front.rate_by_u, u)
    return (change * matvec(front.shape, at[GRAD_T][0]))[None]


CAPTURING = (capturing, capturing_of_gradient, capturing_of_u)


def unstabilised(c: Coefficients) -> Coefficients:
    """Return the coefficients without either, for a solver that knows them to be negligible."""
    return c.updated(jump_weight=0.0, jump_derivative=0.0, capturing=0.0) if "kappa" in c else c


def with_frozen_penalty(c: Coefficients) -> Coefficients:
    """Return the coefficients of a matrix that leaves out how the penalty depends on u.

    That term alone couples T to u across facets, and only one way. It would multiply the fill of
    the patches' factors.
    """
    return c.updated(jump_derivative=0.0) if "kappa" in c else c


# On the boundary.


@term("H", test=T, trial=T, on_deviation=True)
def penalty(T: Array, at: At) -> Array:
    """κ σ/h T s"""
    return at.diffusivity * at.c.sigma * at.batch.inverse_h * T


@term("H", test=T, trial=GRAD_T, on_deviation=True)
def conducted(grad_T: Array, at: At) -> Array:
    """−κ (∇T·n) s"""
    return -at.diffusivity * dot(grad_T[0], at.n)


@term("H", test=GRAD_T, trial=T, on_deviation=True)
def symmetry(T: Array, at: At) -> Array:
    """−κ (∇s·n) T"""
    return (-at.diffusivity * T * at.n)[None]


@term("load", test=T, trial=None)
def wall_penalty(_: None, at: At) -> Array:
    """−κ σ/h T_D s"""
    return -penalty.apply(at.wall_temperature, at)


@term("load", test=GRAD_T, trial=None)
def wall_symmetry(_: None, at: At) -> Array:
    """κ (∇s·n) T_D"""
    return -symmetry.apply(at.wall_temperature, at)


@term("H", test=T, trial=T, on_deviation=True)
def inflow(T: Array, at: At) -> Array:
    """max(−uⁿ·n, 0) T s"""
    return positive_part(-at.normal_velocity) * T


@term("load", test=T, trial=None)
def wall_inflow(_: None, at: At) -> Array:
    """−max(−uⁿ·n, 0) T_D s"""
    return -inflow.apply(at.wall_temperature, at)


@term("H_u", test=T, trial=U, jacobian_only=True)
def inflow_of_state(u: Array, at: At) -> Array:
    """−(u·n) (Tⁿ − T_D) s, where the flow enters"""
    enters = (1 - sign(at.normal_velocity)) / 2
    return dot(u, at.n) * (enters * (at.wall_temperature + at.c.level_of_T - at[T]))


@term("load", test=T, trial=None)
def given_flux(_: None, at: At) -> Array:
    """−g s"""
    return -at.wall_heat_flux


@term("H", test=T, trial=T, on_deviation=True)
def transfer(T: Array, at: At) -> Array:
    """α T s"""
    return at.wall_transfer * T


@term("load", test=T, trial=None)
def wall_transfer(_: None, at: At) -> Array:
    """−α T_outside s"""
    return -transfer.apply(at.wall_temperature, at)


NITSCHE = (penalty, conducted, symmetry, wall_penalty, wall_symmetry)
UPWIND = (inflow, wall_inflow, inflow_of_state)


# Viscous and Joule heating, each followed by its derivatives.


@term("load", test=T, trial=None)
def viscous_heating(_: None, at: At) -> Array:
    """−d (2ν |ε(uⁿ)|², s)"""
    return viscous_heating_of_u.apply(at[GRAD_U], at) / 2


@term("H_u", test=T, trial=GRAD_U, jacobian_only=True)
def viscous_heating_of_u(grad_u: Array, at: At) -> Array:
    """−2 d (2ν ε(uⁿ):ε(u), s)"""
    stress = viscosity.apply(at[GRAD_U], at)
    return -2 * at.c.dissipation * (stress * grad_u).sum(axis=(0, 1))[None]


@term("load", test=T, trial=None, factor="S")
def joule_heating(_: None, at: At) -> Array:
    """−d S (|jⁿ|²/σ, s)"""
    return -at.c.dissipation * at.c.S * dot(at.j, at.j / at.conductivity)


@term("H_E", test=T, trial=E, jacobian_only=True, factor="S")
def joule_heating_of_E(E: Array, at: At) -> Array:
    """−2 d S (jⁿ·E, s)"""
    return dot(-2 * at.c.dissipation * at.c.S * at.j, E)


@term("H_u", test=T, trial=U, jacobian_only=True, factor="S")
def joule_heating_of_u(u: Array, at: At) -> Array:
    """−2 d S (jⁿ·(u × Bⁿ), s)"""
    return joule_heating_of_E.apply(cross(u, at.B), at)


@term("H_B", test=T, trial=B, jacobian_only=True, factor="S")
def joule_heating_of_B(B: Array, at: At) -> Array:
    """−2 d S (jⁿ·(uⁿ × B), s)"""
    return joule_heating_of_E.apply(cross(at.u, B), at)


@term("H_J", test=T, trial=J, jacobian_only=True, factor="S")
def joule_heating_of_J(J: Array, at: At) -> Array:
    """−2 d S (Jⁿ·J, s), in place of the last three if the current is projected"""
    return joule_heating_of_E.apply(J, at)


@term("load", test=T, trial=None, factor="S")
def wall_heating(_: None, at: At) -> Array:
    """−d S c |Eⁿ_t|² s, in a thin wall"""
    return wall_heating_of_E.apply(at.E, at) / 2


@term("H_E", test=T, trial=E, jacobian_only=True, factor="S")
def wall_heating_of_E(E: Array, at: At) -> Array:
    """−2 d S c Eⁿ_t·E_t s"""
    return dot(-2 * at.c.dissipation * at.c.S * wall_current.apply(at.E, at), E)
