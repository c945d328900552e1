"""Manufactured solutions on (−½, ½)^d, in which every field and every coupling is active.

u and B are sums of plane waves a sin(k·x + φ) with a ⟂ k, so they have no divergence and are easy to differentiate.
E follows from Ohm's law, and the force and the source from the two other equations.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymhd.fem.boxes import box
from pymhd.fem.forms import cross, matvec
from pymhd.linalg.arrays import Array
from pymhd.mhd.boundary import Boundary
from pymhd.mhd.problem import Problem


class Field(NamedTuple):
    """A vector field with three components, and its derivatives."""

    value: Array
    grad: Array
    laplacian: Array
    rate: Array

    @property
    def curl(self) -> Array:
        return self.grad[[2, 0, 1], [1, 2, 0]] - self.grad[[1, 2, 0], [2, 0, 1]]


def _waves(
    dim: int, waves: list[tuple[list[float], list[float], float]], x: Array, t: float
) -> Field:
    """Each wave is given by k, by a vector whose product with k is the amplitude, and by its phase."""
    k = np.array([wave[0] for wave in waves]) * [1, 1, dim == 3]
    a = np.cross(k, np.array([wave[1] for wave in waves]) * [dim == 3, dim == 3, 1])
    phase = (np.tensordot(k, x, 1).T + [wave[2] for wave in waves]).T + t
    sines, cosines = np.sin(phase), np.cos(phase)
    return Field(
        np.tensordot(a.T, sines, 1),
        np.tensordot(a.T[:, None] * k.T, cosines, 1),
        np.tensordot(-a.T * (k * k).sum(axis=1), sines, 1),
        np.tensordot(a.T, cosines, 1),
    )


VELOCITY = [([2, 1, 1.5], [0.1, -0.2, 0.4], 0.3), ([-1, 2.5, 1], [0.3, 0.1, 0.3], 1.1)]
MAGNETIC = [([1.5, -2, 1], [0.2, 0.1, 0.3], 0.7), ([1, 1.5, -2], [-0.1, 0.3, 0.4], 2.0)]
PRESSURE, AMPLITUDE = np.array([3, -2.5, 2]), 20


def _manufactured(
    dim: int,
    base: int,
    levels: int,
    Re: float,
    Rem: float,
    S: float,
    dt: float | None,
    t_end: float | None,
    scheme: str,
) -> Problem:
    moving = dt is not None
    k = PRESSURE * [1, 1, dim == 3]

    def given(
        formula: Callable[[Field, Field, Array], Array], part: slice = slice(dim)
    ) -> Callable[..., Any]:
        """A formula in u, B and the phase of p, as a function of position and, if transient, of time."""

        def at(x: Array, y: Array, z: Array, t: float) -> Array:
            points = np.array(np.broadcast_arrays(x, y, z))
            values = formula(
                _waves(dim, VELOCITY, points, t),
                _waves(dim, MAGNETIC, points, t),
                np.tensordot(k, points, 1) + t,
            )[part]
            return values[0] if len(values) == 1 else values

        return at if moving else lambda x, y, z: at(x, y, z, 0)

    def force(u: Field, B: Field, phase: Array) -> Array:
        return (
            moving * u.rate
            - u.laplacian / Re
            + matvec(u.grad, u.value)
            + np.multiply.outer(AMPLITUDE * k, np.cos(phase))
            + S / Rem * cross(B.value, B.curl)
        )

    def source(u: Field, B: Field, _: Array) -> Array:
        return (
            moving * B.rate - B.laplacian / Rem + matvec(B.grad, u.value) - matvec(u.grad, B.value)
        )

    exact = {
        "u": given(lambda u, B, _: u.value),
        "B": given(lambda u, B, _: B.value),
        "p": given(lambda u, B, phase: AMPLITUDE * np.sin(phase)[None]),
        "E": given(
            lambda u, B, _: B.curl / Rem - cross(u.value, B.value), slice(0 if dim == 3 else 2, 3)
        ),
    }
    mesh = box([[-0.5, 0.5]] * dim, base)
    return Problem(
        mesh,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        B0=exact["B"],
        force=given(force),
        source=given(source),
        boundaries=dict.fromkeys(mesh.boundary_names, Boundary(velocity=exact["u"], E=exact["E"])),
        initial_velocity=exact["u"] if moving else None,
        exact=exact,
        dt=dt,
        t_end=1 if moving and t_end is None else t_end,
        scheme=scheme,
        name=f"mms{dim}d",
    )


def mms2d(
    *,
    base: int = 4,
    levels: int = 2,
    Re: float = 1,
    Rem: float = 1,
    S: float = 1,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """A manufactured solution in 2D. With a time step, its waves travel."""
    return _manufactured(2, base, levels, Re, Rem, S, dt, t_end, scheme)


def mms3d(
    *,
    base: int = 2,
    levels: int = 1,
    Re: float = 1,
    Rem: float = 1,
    S: float = 1,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str = "bdf2",
) -> Problem:
    """A manufactured solution in 3D. With a time step, its waves travel."""
    return _manufactured(3, base, levels, Re, Rem, S, dt, t_end, scheme)
