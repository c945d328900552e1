"""Sizes of states, updates and residuals that depend neither on the scaling of the basis nor on the units."""

from functools import cached_property

import numpy as np

from pymhd.linalg import threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import kernel
from pymhd.mhd.anisotropy import field_stiffness
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.system import System

ROUNDING = 1e-15
SMALL_SHARE = 0.03  # p and E can vanish in a flow, so they count as at least this share of the terms beside them


class Scales:
    """Root-mean-square sizes of u, p, E and B, in that order, with the diagonal of the mass matrix in its place."""

    def __init__(self, system: System, length: float) -> None:
        self.system, self.length = system, length
        self.heights = 1 / np.linalg.norm(system.mesh.inverse_jacobians, axis=1).max(axis=0)
        self.smallest = -system.ranks.max(-self.heights.min())
        self._owned_fields = np.where(
            system.join(lambda space: space.layout.owned), system.fields, np.int8(-1)
        )
        self._last_weights: tuple[Array, Array] | None = None

    @cached_property
    def field_spread(self) -> float:
        """How much a strong field widens the range of errors that one size of residual can stand for.

        The weights count the whole Lorentz force, but a flow that is constant along the field lines feels little of it.
        """
        system = self.system
        centres = system.problem.mesh.corners.mean(axis=1).T
        stiffness = field_stiffness(
            system.problem, centres, np.full(centres.shape[1], system.mean_cell_size)
        )
        return max(1.0, float(np.sqrt(np.mean(np.sum(stiffness**2, axis=0)))))

    def norms(self, x: Array) -> Array:
        parts = threads.over(
            threads.even(len(x), 2 * len(x)), _squares, x, self.system.mass, self._owned_fields
        )
        return np.sqrt(self.system.ranks.sum(np.sum(parts, axis=0)) / self.system.measure)

    def typical(self, x: Array, c: Coefficients, tolerance: float) -> Array:
        """What each field's error is measured against: its size, unless rounding puts the tolerance out of reach."""
        u, p, E, B = self.norms(x)
        L, h = self.length, self.smallest
        noise_E = ROUNDING * B * (c.eta / h + u)
        noise_p = ROUNDING * (p + c.gamma * u / h) + c.S * B * noise_E * L
        noise_u = (ROUNDING * p / h + c.S * B * noise_E) / (
            10 * c.nu / L**2 + c.rate_u + u / L + c.S * B**2
        )
        u = max(u, noise_u / tolerance)
        return np.array(
            [
                u,
                max(p, SMALL_SHARE * u * (u + c.nu / L), noise_p / tolerance),
                max(E, SMALL_SHARE * u * B, noise_E / tolerance),
                B,
            ]
        )

    def relative(self, update: Array, typical: Array) -> Array:
        norms = self.norms(update)
        return np.divide(norms, typical, out=np.where(norms > 0, np.inf, norms), where=typical > 0)

    def residual_weights(self, typical: Array, c: Coefficients, residual: Array) -> Array:
        """Weights under which each equation's residual estimates the gradient of the relative error that it causes."""
        u, p, _, B = typical
        weights = self._weights(u or 1.0, p, B, c)
        # A fluid at rest has no size to measure by, but the residual tells the least by which it is about to move.
        momentum = (weights * residual)[self.system.slices["u"]]
        change = (
            np.sqrt(self.system.ranks.sum(momentum @ momentum) / self.system.measure)
            * self.smallest
        )
        return (
            weights if u and change < 10 else self._weights((u or 1.0) * (change or 1.0), p, B, c)
        )

    def _weights(self, u: float, p: float, B: float, c: Coefficients) -> Array:
        """The last ones serve again while the sizes and the coefficients stay within a tenth of theirs."""
        divergence = min(
            u, max(p * self.length, u * c.nu) / (c.gamma + c.nu)
        )  # an error of u, and γ times it one of p
        given = np.array([u, divergence, B, c.nu, c.eta, c.S, c.rate_u, c.rate_B])
        if self._last_weights and np.allclose(given, self._last_weights[0], rtol=0.1, atol=0):
            return self._last_weights[1]
        h = self.heights
        viscosity, resistivity = (
            c.nu + u * h + (c.rate_u + c.S * B**2) * h**2,
            c.eta + u * h + c.rate_B * h**2,
        )
        squares = {
            "u": (u * viscosity / h) ** 2,
            "p": np.full(len(h), divergence**2),
            "E": ((B or 1.0) * resistivity) ** 2,
            "B": ((B or 1.0) * resistivity / h) ** 2,
        }
        self._last_weights = given, 1 / np.sqrt(self.system.weighted_mass(squares))
        return self._last_weights[1]


@kernel
def _squares(
    x: Array, mass: Array, fields: Array, start: int, stop: int
) -> tuple[float, float, float, float]:
    u = p = E = B = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        square = mass[i] * x[i] * x[i]
        u, p = u + (square if fields[i] == 0 else 0.0), p + (square if fields[i] == 1 else 0.0)
        E, B = E + (square if fields[i] == 2 else 0.0), B + (square if fields[i] == 3 else 0.0)
    return u, p, E, B
