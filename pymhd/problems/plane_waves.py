"""Sums of plane waves a sin(k·x + φ + t) with a ⟂ k.

They have no divergence and are easy to differentiate, which suits manufactured solutions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array


class Wave(NamedTuple):
    k: Sequence[float]  # the wave vector
    axis: Sequence[float]  # the amplitude is a = k × axis
    phase: float


class Field(NamedTuple):
    """A vector field with three components, and its derivatives."""

    value: Array
    grad: Array  # grad[i, j] is the derivative of component i along axis j
    laplacian: Array
    rate: Array  # the time derivative

    @property
    def curl(self) -> Array:
        grad = self.grad
        return np.array([grad[2, 1] - grad[1, 2], grad[0, 2] - grad[2, 0], grad[1, 0] - grad[0, 1]])


def sum_of_waves(waves: Sequence[Wave], dim: int, x: Array, t: float) -> Field:
    """Return the sum of the waves at the points x (3, ...)."""
    k = np.array([wave.k for wave in waves])
    axes = np.array([wave.axis for wave in waves])
    if dim == 2:  # k and a must lie in the plane
        k = k * [1, 1, 0]
        axes = axes * [0, 0, 1]
    a = np.cross(k, axes).T  # (3, waves)

    k_dot_x = np.tensordot(k, x, 1)
    phases = np.array([k_dot_x[i] + wave.phase + t for i, wave in enumerate(waves)])
    sines = np.sin(phases)
    cosines = np.cos(phases)
    k_squared = (k * k).sum(axis=1)
    return Field(
        value=np.tensordot(a, sines, 1),
        grad=np.tensordot(a[:, None] * k.T, cosines, 1),
        laplacian=np.tensordot(-a * k_squared, sines, 1),
        rate=np.tensordot(a, cosines, 1),
    )
