"""Ruhe's rational Krylov method: Arnoldi's, with a shift that may change from step to step.

Perturbations evolve as ∂v/∂t = A v, with A = −M⁻¹J within the constraints. The real orthonormal
basis V satisfies A V K = V H. K and H have one more row than columns for each starting vector.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymhd.linalg.arrays import Array
from pymhd.solve.stability.resolvent import Resolvent

BREAKDOWN = 10  # times the error of a solve: a smaller new direction is only that error


class RitzPairs(NamedTuple):
    """Estimates of the eigenvalues, without those whose imaginary part is negative."""

    values: Array
    vectors: Array  # (basis vector, value)
    residuals: Array  # ‖A v − λ v‖
    weights: Array  # see `Projection.weights`


class Projection(NamedTuple):
    """The decomposition as (τ − A)⁻¹ U = U top + W bottom, with [U, W] = V rotation orthonormal.

    Unlike A, that operator is bounded, so its stiff part takes no digits from the rest.
    """

    target: float  # τ
    rotation: Array
    top: Array
    bottom: Array
    starts: Array  # the starting vectors' coordinates in [U, W]
    first_shift: float

    def ritz_pairs(self, negligible: float) -> RitzPairs:
        """Return the harmonic ones, with each vector multiplied by the operator once more.

        A pair whose imaginary parts are `negligible`, relative to τ − λ, is a double real value.
        """
        inverses, left, right = linalg.eig(self.top, left=True)
        is_real = abs(inverses.imag) <= negligible * abs(inverses)
        right = np.where(is_real, np.where(inverses.imag < 0, right.imag, right.real), right)
        right /= np.linalg.norm(right, axis=0)
        inverses = np.where(is_real, inverses.real, inverses)
        kept = (inverses.imag >= 0) & (inverses != 0)
        inverses, left, right = inverses[kept], left[:, kept], right[:, kept]
        values = self.target - 1 / inverses
        rests = self.bottom @ right / inverses
        shares = np.linalg.norm(left.conj().T @ self.starts[: len(self.top)], axis=1)
        return RitzPairs(
            values,
            self.rotation @ np.vstack([right, rests]),
            np.linalg.norm(rests, axis=0) / abs(inverses),
            shares * abs(values - self.first_shift),
        )

    def weights(self, points: Array) -> Array:
        """Return the largest share of the random loads that an eigenvalue at each point could have.

        A left eigenvector of A, in the basis, is a left null vector of [top − μ; bottom], with
        μ = 1/(τ − λ). A true one has a share of about 1, so where this bound is small, none lies.
        """
        size, blocks = len(self.top), len(self.bottom)
        if not blocks:
            return np.zeros(len(points))
        triangle, unitary = linalg.rsf2csf(*linalg.schur(self.top))
        starts = np.vstack([unitary.conj().T @ self.starts[:size], self.starts[size:]])
        inverses = np.repeat(1 / (self.target - points), blocks)
        rows = np.tile(np.hstack([self.bottom @ unitary, np.eye(blocks)]), (len(points), 1))
        rows = np.asfortranarray(rows)
        for j in range(size):  # forward substitution in bottom (μ − top)⁻¹, for all points at once
            rows[:, j] = (rows[:, j] + rows[:, :j] @ triangle[:j, j]) / (inverses - triangle[j, j])
        null_vectors = np.linalg.qr(rows.reshape(len(points), blocks, -1).mT).Q.mT
        return np.linalg.norm(null_vectors @ starts, axis=(1, 2)) * abs(points - self.first_shift)


class RationalKrylov:
    """A decomposition that grows, up to `capacity` vectors."""

    def __init__(self, resolvent: Resolvent, capacity: int) -> None:
        self.resolvent = resolvent
        self.ranks = resolvent.ranks
        self.first_shift = resolvent.shift.real
        self.basis = np.empty((capacity, len(resolvent.evolving)))
        self.size = 0
        self.columns = 0
        self.K, self.H = np.zeros((2, capacity, capacity))
        self.starts: list[Array] = []
        self._continuations: list[Array] = []  # what the next steps solve for, in the basis

    @property
    def is_complete(self) -> bool:
        """Whether the basis spans an invariant subspace, as on a tiny mesh."""
        return self.size == self.columns

    def add_start(self) -> None:
        """Add the response to one more random load. A double eigenvalue needs two."""
        resolvent = self.resolvent
        if resolvent.shift != self.first_shift:
            resolvent.move_to(self.first_shift)
        response = resolvent.solve(resolvent.noise(seed=len(self.starts)))[resolvent.evolving]
        self.starts.append(self._extend(response, resolvent.norm(response)))
        self._continuations = []

    def move_to(self, shift: complex) -> None:
        self.resolvent.move_to(shift)
        self._continuations = []

    def step(self) -> None:
        """Solve (σ − A) x = V t, and add the real and the imaginary part of x."""
        resolvent = self.resolvent
        shift = resolvent.shift
        self._continuations = self._continuations or self._outside_range(shift)
        t = self._continuations.pop(0)
        x = resolvent.solve(resolvent.mass_times(self.combination(t)))[resolvent.evolving]
        norm = resolvent.norm(x)
        before = self.size
        k = self._extend(x.real, norm)
        if shift.imag:
            k = k + 1j * self._extend(x.imag, norm)
        h = shift * k - t

        parts = [np.real, np.imag] if shift.imag else [np.real]
        for part in parts[: self.size - before + 1]:
            self.K[:, self.columns] = part(k) / norm
            self.H[:, self.columns] = part(h) / norm
            self.columns += 1
        if self.size - before < len(parts):
            self._continuations = []
        else:
            k[:before] = 0
            self._continuations.append(k / np.linalg.norm(k))

    def combination(self, coordinates: Array) -> Array:
        used, basis = coordinates[: self.size], self.basis[: self.size]
        return (
            used.real @ basis + 1j * (used.imag @ basis) if used.imag.any() else used.real @ basis
        )

    def projection(self, target: float) -> Projection:
        """It follows from (τ − A)⁻¹ V (τK − H) = V K."""
        columns = self.columns
        K, H = self.K[: self.size, :columns], self.H[: self.size, :columns]
        rotation, triangle = linalg.qr(target * K - H)
        matrix = linalg.solve_triangular(triangle[:columns], K.T @ rotation, trans="T").T
        top, bottom = np.split(matrix, [columns])
        starts = rotation.T @ np.array(self.starts).T[: self.size]
        return Projection(target, rotation, top, bottom, starts, self.first_shift)

    def _outside_range(self, shift: complex) -> list[Array]:
        """Ruhe's continuation vectors. For any in the range of H − σK, the solution is not new."""
        pencil = (self.H - shift * self.K)[: self.size, : self.columns]
        orthogonal = linalg.qr(pencil)[0] if self.columns else np.eye(self.size)
        outside = self.ranks.broadcast(orthogonal[:, self.columns :])
        return [np.pad(t, (0, len(self.K) - self.size)) for t in outside.T]

    def _extend(self, x: Array, norm: float) -> Array:
        """Add the new direction in x, by Gram–Schmidt twice, and return the coordinates of x."""
        basis = self.basis[: self.size]
        coordinates = np.zeros(len(self.K))
        for _ in range(2):
            shares = self.ranks.sum(basis @ self.resolvent.dual(x))
            x = x - shares @ basis
            coordinates[: self.size] += shares
        rest = self.resolvent.norm(x)
        if rest > BREAKDOWN * self.resolvent.accuracy * norm:
            self.basis[self.size] = x / rest
            coordinates[self.size] = rest
            self.size += 1
        return coordinates
