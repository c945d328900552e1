"""Solving (J + σM) x = M v at a steady state, for the perturbations v that the equations allow.

A perturbation is held as this rank's unknowns of the fields that evolve. The others follow from it.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.linalg import matrix_balance

from pymhd.discrete.actions import Linearised
from pymhd.discrete.scales import Scales, divergences
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.errors import ConvergenceError
from pymhd.linalg import hashes
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase
from pymhd.precond.setup import Setup
from pymhd.precond.shifted import Pencil, Shifted, by_parts, mass_operator
from pymhd.solve.stability.anderson import ROUNDING_MARGIN, anderson

FACTORISED_MARGIN = 1e-2  # on the tolerance, as more digits cost a factorisation next to nothing
SAMPLES = 6  # random vectors, for a norm to within a factor of two
FALSE_DIVERGENCE = 1e-2  # times the domain's length; a false mode of norm one has π or more


class Resolvent:
    """The linearised equations at a state x of the finest level, with one shift at a time."""

    def __init__(self, setup: Setup, x: Array, c: Coefficients) -> None:
        self.whole = whole = setup.hierarchy.finest
        self.ranks = whole.ranks
        self.x = x
        self.c = c
        self.length = setup.hierarchy.length
        self.condensation = setup.condensation(whole)
        self.system = system = self.condensation.smaller
        sizes = Scales(whole, self.length).sizes(x, c)
        state = self.condensation.select(x)
        self.pencil = Pencil(system, _for_shifts(setup.for_updates), state, c, sizes)
        self.null_space = self.pencil.conserving(setup.for_updates.null_space(system))
        self.is_factorised = (
            setup.settings.solver == "direct"
            or len(setup.hierarchy.down_from(whole)) == 1
            or self.pencil.is_cheap_to_factorise()
        )
        self.tolerance = setup.settings.tolerance
        self.evolving = np.flatnonzero(system.holds(*system.model.evolving) & system.active)
        self.solves = 0
        self.iterations = 0
        self.shifts: list[complex] = []
        self._shifted: Shifted | None = None
        self.move_to(self.pencil.slow_rate)
        self.scales = np.ones(len(self.evolving))
        self.scales = self._balanced_scales()

    @property
    def shift(self) -> complex:
        return self.shifts[-1]

    @property
    def accuracy(self) -> float:
        """The relative error of a solve."""
        return self.tolerance * (FACTORISED_MARGIN if self.is_factorised else 1)

    def move_to(self, shift: complex) -> None:
        self._shifted = None  # its memory is free for the next
        self.shifts.append(shift if shift.imag else float(shift.real))
        build = self.pencil.factorised if self.is_factorised else self.pencil.by_multigrid
        self._shifted = build(self.shift)

    def mass_times(self, v: Array) -> Array:
        return (self.pencil.mass @ self.padded(v))[self.evolving]

    def dual(self, v: Array) -> Array:
        """Return the vector whose dot product with a perturbation is their inner product."""
        return self.mass_times(v) / self.scales**2

    def norm(self, v: Array) -> float:
        return math.sqrt(self.ranks.sum(np.vdot(v, self.dual(v)).real))

    def padded(self, v: Array) -> Array:
        x = np.zeros(self.system.size, v.dtype)
        x[self.evolving] = v
        return x

    def solve(self, load: Array) -> Array:
        """Return all fields of x, given M v. The conserved quantities are zero."""
        assert self._shifted is not None
        weights = np.sqrt(self.system.mass[self.evolving]) / self.scales
        b = self.padded(load.astype(np.result_type(load, self.shift)))
        with phase("shifted solves", self.system.level):
            x, errors = anderson(
                self._shifted, b, self.evolving, weights, self.accuracy, self.ranks
            )
        self.solves += 1
        self.iterations += len(errors)
        if errors[-1] <= ROUNDING_MARGIN * self.tolerance:
            return by_parts(self.null_space.project_update, x)
        if self.is_factorised or not self.pencil.fits_factorisation():
            raise ConvergenceError(
                f"the linear solver of the eigenvalue problem stalled at the shift {self.shift:.4g}"
                f", with a relative error of {errors[-1]:.1e}; try a finer coarse mesh"
            )
        self.ranks.notice(
            f"multigrid stalled at the shift {self.shift:.4g}; moving to the direct solver"
        )
        self.is_factorised = True
        self.move_to(self.shift)
        return self.solve(load)

    def noise(self, seed: int) -> Array:
        """Return a random load whose product with any smooth or rough field of norm one is about 1.

        A field with a strong form gets that form's derivative of noise, such as a curl. So it has
        no divergence and no conserved flux, and no false or conserved mode is excited.
        """
        whole, system = self.whole, self.system
        root_mass = np.sqrt(np.where(system.mass > 0, system.mass, 1))
        white = self._white_noise(seed)
        load = white * root_mass
        if system.model.strong:
            potentials = self.condensation.expand(white / root_mass)
            derivatives = self.condensation.select(whole.strong_terms(potentials)) * system.active
            strong_load = self.pencil.mass @ (derivatives * self.length / np.pi)
            load = np.where(system.holds(*system.model.strong), strong_load, load)
        return load[self.evolving] * self.scales

    def frequency_bound(self) -> float:
        """Estimate the Frobenius norm of the skew part of M⁻¹J, among the fields that evolve.

        It bounds the frequencies of advection, buoyancy and the user's terms (Bendixson's theorem).
        """
        jacobian = self._jacobian(self.system, self.pencil.x)
        root_mass = np.sqrt(self.system.mass[self.evolving])
        samples = np.array([self._white_noise(seed)[self.evolving] for seed in range(SAMPLES)])
        images = [jacobian @ self.padded(each * self.scales / root_mass) for each in samples]
        scaled = np.array([each[self.evolving] / (self.scales * root_mass) for each in images])
        products = self.ranks.sum(samples @ scaled.T)
        return float(np.linalg.norm(products - products.T)) / (2 * (SAMPLES - 1))

    def is_solenoidal(self, v: Array) -> bool:
        """Whether a perturbation of norm one is free of the divergence that marks a false mode."""
        parts = [self.system.fill(self.padded(part / self.scales)) for part in (v.real, v.imag)]
        largest = max(size for x in parts for size in divergences(self.system, x).values())
        return largest * self.length < FALSE_DIVERGENCE

    def expanded(self, x: Array, eigenvalue: complex) -> Array:
        """Return a mode in the whole system, with the part of its pressure that x leaves out."""
        whole = self.whole
        mode = by_parts(self.condensation.expand, x.astype(complex))
        jacobian = self._jacobian(whole, self.x)
        residual = jacobian @ mode + eigenvalue * (mass_operator(whole, self.x, self.c) @ mode)
        real, imaginary = mode.real.copy(), mode.imag.copy()
        self.condensation.condense(residual.real.copy(), real)
        self.condensation.condense(residual.imag.copy(), imaginary)
        return real + 1j * imaginary

    def _jacobian(self, system: System, x: Array) -> Linearised:
        """Without the div–div terms."""
        blocks = system.model.blocks
        c = self.c.updated(gamma=0, gamma_B=0)
        return Linearised(system.actions, x, c, False, blocks, blocks)

    def _white_noise(self, seed: int) -> Array:
        """Uniform numbers of variance one, which are the same on any number of ranks."""
        ids = self.whole.join(lambda space: space.layout.ids)
        places = [np.full(space.size, i) for i, space in enumerate(self.whole.blocks.values())]
        table = np.array([ids, np.concatenate(places), np.full_like(ids, seed)])
        uniform = hashes.of_columns(table) / 2.0**64 - 0.5
        return math.sqrt(12) * self.condensation.select(uniform) * self.system.active

    def _balanced_scales(self) -> Array:
        """A size for each field, at which any two drive each other equally.

        That frees the inner product of units. For u and B it gives about the energy.
        """
        assert self._shifted is not None
        inverse = self._shifted.inverse
        masks = [self.system.holds(name)[self.evolving] for name in self.system.model.evolving]
        masks = [mask for mask in masks if self.ranks.max(mask.any())]
        if len(masks) < 2:
            return self.scales

        def response(load: Array) -> Array:
            return inverse(self.padded(load))[self.evolving]

        gains = np.empty((len(masks), len(masks)))
        for column, mask in enumerate(masks):
            smooth = response(self.noise(0) * mask) * mask
            driven = response(self.mass_times(smooth / self.norm(smooth)))
            gains[:, column] = [self.norm(driven * each) for each in masks]
        _, (sizes, _) = matrix_balance(gains, permute=False, separate=True)
        return sizes @ np.array(masks)


def _for_shifts(setup: Setup) -> Setup:
    """With the true Jacobian. As in a time step, the shift makes harmonic fields regular."""
    twin = copy(setup)
    twin.settings = replace(setup.settings, linearization="newton", gamma=None, eliminate="up")
    twin.conserved = copy(setup.conserved)
    twin.conserved.harmonic = np.empty(0)
    return twin
