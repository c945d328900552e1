"""How large the fields of MHD and the residuals of their equations count.

A field's typical size is its root mean square, unless it all but vanishes, or rounding puts the
tolerance out of reach. p and φ count from their levels. A residual's size comes from the largest
terms of its equation.
"""

from __future__ import annotations

import numpy as np

from pymhd.discrete.model import Magnitudes
from pymhd.discrete.traced_terms import LOAD, effective_diffusivity, size_of_terms
from pymhd.linalg.arrays import Array

ROUNDING = 1e-15
# p and E can vanish in a flow, so they count as at least this share of the terms beside them.
SMALL_SHARE = 0.03
SLOWEST_DECAY = np.pi**2  # of a diffusing field, over its diffusivity / length²


def _electric_noise(m: Magnitudes) -> float:
    """The rounding error of E, from u × B and from η curl B or ∇φ."""
    deviations = m.deviations
    differenced = deviations["B"] * m.c.eta if "B" in deviations else deviations.get("phi", 0.0)
    return ROUNDING * (differenced / m.smallest + m["u"] * m["B"])


def _force_noise(m: Magnitudes) -> float:
    """The rounding error of the Lorentz force and of the user's forces."""
    of_user = size_of_terms("u", {name: m[name] for name in m.deviations} | {LOAD: 1.0}, m)
    return m.c.S * m["B"] * _electric_noise(m) + ROUNDING * of_user


def _velocity_noise(m: Magnitudes) -> float:
    c = m.c
    stray_force = ROUNDING * m.deviations["p"] / m.smallest + _force_noise(m)
    drag = SLOWEST_DECAY * c.nu / m.length**2 + c.rate + m["u"] / m.length + c.S * m["B"] ** 2
    return stray_force / (drag + size_of_terms("u", {"u": 1.0}, m))


def _pressure_noise(m: Magnitudes) -> float:
    augmentation = m.c.gamma * m["u"] / m.smallest
    return ROUNDING * (m.deviations["p"] + augmentation) + _force_noise(m) * m.length


def is_at_rest(m: Magnitudes) -> bool:
    """Whether the velocity is no more than rounding."""
    return m["u"] <= _velocity_noise(m)


def rounding_errors(m: Magnitudes) -> dict[str, float]:
    """Estimate the relative errors that rounding leaves in u, p and the current j.

    The pressure is measured against the stresses that it balances, the Lorentz force among them.
    A fluid that is at rest to rounding has no such errors.
    """
    if is_at_rest(m):
        return {}
    u = m["u"]
    current = u * m["B"] + m["E"]
    stress = u * (u + m.c.nu / m.length) + m.c.S * m["B"] * current * m.length
    return {
        "u": _velocity_noise(m) / u,
        "p": _pressure_noise(m) / max(m.deviations["p"], stress),
        "j": _electric_noise(m) / current if current else 0.0,
    }


def typical_velocity(m: Magnitudes) -> float:
    return max(m["u"], _velocity_noise(m) / m.tolerance)


def nonlinear_velocity(m: Magnitudes) -> float:
    """The equations are all but linear in a velocity whose Reynolds numbers are below one."""
    return max(m["u"], min(m.c.nu, m.c.eta) / m.length)


def typical_pressure(m: Magnitudes) -> float:
    u = typical_velocity(m)
    stress = u * (u + m.c.nu / m.length)
    return max(m.deviations["p"], SMALL_SHARE * stress, _pressure_noise(m) / m.tolerance)


def typical_electric_field(m: Magnitudes) -> float:
    noise = _electric_noise(m) + _velocity_noise(m) * m["B"]
    return max(m["E"], SMALL_SHARE * m["u"] * m["B"], noise / m.tolerance)


def typical_current(m: Magnitudes) -> float:
    inducible = m["B"] * min(m["u"], m.c.eta / m.length)
    noise = _electric_noise(m) + _velocity_noise(m) * m["B"]
    return max(m["J"], SMALL_SHARE * inducible, noise / m.tolerance)


def typical_potential(m: Magnitudes) -> float:
    return max(m.deviations["phi"], SMALL_SHARE * typical_electric_field(m) * m.length)


def typical_magnetic_field(m: Magnitudes) -> float:
    carried = _velocity_noise(m) / (m.c.eta / m.length + m.c.rate * m.length + m["u"])
    return m["B"] * max(1, carried / m.tolerance)


def induced_field(m: Magnitudes) -> float:
    """The field that the current can make. At a small Rem it is a small part of B."""
    current = m["u"] * m["B"] + m["E"]
    return min(m["B"], max(m.deviations["B"], current * m.length / m.c.eta))


def momentum_residual(m: Magnitudes, h: Array) -> Array:
    c = m.c
    field = np.maximum(m.local * m["B"], min(m.deviations.get("B", 0.0), m["B"]))
    braking = c.S * field**2
    if "J" in m.sizes:  # without the false drag, a field that moves with the flow brakes less
        braking = braking * c.eta / _resistivity(m, h)
    viscosity = c.nu + m["u"] * h + (c.rate + braking) * h**2
    viscosity += effective_diffusivity("u", "u", m.sizes, h)
    return m["u"] * viscosity / h


def continuity_residual(m: Magnitudes, h: Array) -> Array:
    """A divergence is an error of u, and γ + ν times it is an error of p."""
    pressure = max(m["p"] * m.length, m["u"] * m.c.nu)
    return np.full(len(h), min(m["u"], pressure / (m.c.gamma + m.c.nu)))


def _resistivity(m: Magnitudes, h: Array) -> Array:
    """η, with what advection and the time step amount to on the scale h."""
    return m.c.eta + m["u"] * h + m.c.rate * h**2


def ohm_residual(m: Magnitudes, h: Array) -> Array:
    return (induced_field(m) or m["B"] or 1.0) * _resistivity(m, h)


def ampere_residual(m: Magnitudes, h: Array) -> Array:
    return np.full(len(h), (induced_field(m) or m["B"] or 1.0) * m.c.eta)


def net_current_residual(m: Magnitudes, h: Array) -> Array:
    """With the root of the conductivity, as in the norm that is dual to the Joule heating."""
    return np.sqrt(m.local) * np.full(len(h), m["u"] * m["B"] + m["E"] or 1.0)


def charge_residual(m: Magnitudes, h: Array) -> Array:
    return net_current_residual(m, h) * m.length / h


def faraday_residual(m: Magnitudes, h: Array) -> Array:
    return ohm_residual(m, h) / h
