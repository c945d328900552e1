"""Manufactured solutions on (−½, ½)^d, in which every field and every coupling is active.

u, B and p are plane waves. E follows from Ohm's law, the force from the momentum equation, and
the source from Faraday's law.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pymhd.errors import InputError, integer, number
from pymhd.fem.assembly.forms import cross, matvec
from pymhd.fem.meshes.boxes import box
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.problem import Problem
from pymhd.problems.plane_waves import Field, Wave, sum_of_waves

VELOCITY_WAVES = [
    Wave(k=[2, 1, 1.5], axis=[0.1, -0.2, 0.4], phase=0.3),
    Wave(k=[-1, 2.5, 1], axis=[0.3, 0.1, 0.3], phase=1.1),
]
MAGNETIC_WAVES = [
    Wave(k=[1.5, -2, 1], axis=[0.2, 0.1, 0.3], phase=0.7),
    Wave(k=[1, 1.5, -2], axis=[-0.1, 0.3, 0.4], phase=2.0),
]
PRESSURE_K = np.array([3, -2.5, 2])
PRESSURE_AMPLITUDE = 20
DEFAULT_END = 1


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
    """Return a manufactured solution in the square (−½, ½)², made of plane waves.

    Every field and every coupling is active, so its errors test the rates of convergence.

    Parameters
    ----------
    base : int
        The number of squares a side on the coarse mesh. Each is cut into four triangles.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S : float
        The coupling number.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
        With `dt` alone, the waves travel until t = 1.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem
        Its solutions report their errors.

    Examples
    --------
    >>> problem = pymhd.problems.mms2d(levels=1)
    >>> sorted(problem.exact)
    ['B', 'E', 'p', 'u']
    """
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
    """Return a manufactured solution in the cube (−½, ½)³, made of plane waves.

    Every field and every coupling is active, so its errors test the rates of convergence.

    Parameters
    ----------
    base : int
        The number of cubes a side on the coarse mesh. Each is cut into six tetrahedra.
    levels : int
        How often the coarse mesh is refined.
    Re, Rem : float
        The Reynolds number and the magnetic Reynolds number.
    S : float
        The coupling number.
    dt, t_end : float, optional
        The time step and the end time. Without them the problem is steady.
        With `dt` alone, the waves travel until t = 1.
    scheme : {"bdf2", "cn", "euler"}
        The time stepping scheme.

    Returns
    -------
    Problem
        Its solutions report their errors.

    Examples
    --------
    >>> problem = pymhd.problems.mms3d(dt=0.1)
    >>> problem.mesh.dim, problem.t_end
    (3, 1.0)
    """
    return _manufactured(3, base, levels, Re, Rem, S, dt, t_end, scheme)


@dataclass(frozen=True)
class ExactSolution:
    """The exact fields, and the data that produce them, at points x (3, ...) and a time t."""

    dim: int
    Re: float
    Rem: float
    S: float
    transient: bool

    def u(self, x: Array, t: float) -> Array:
        u, _ = self._waves(x, t)
        return u.value[: self.dim]

    def B(self, x: Array, t: float) -> Array:
        _, B = self._waves(x, t)
        return B.value[: self.dim]

    def p(self, x: Array, t: float) -> Array:
        return PRESSURE_AMPLITUDE * np.sin(np.tensordot(self._pressure_k, x, 1) + t)

    def E(self, x: Array, t: float) -> Array:
        """E = (1/Rem) curl B − u×B"""
        u, B = self._waves(x, t)
        E = B.curl / self.Rem - cross(u.value, B.value)
        return E if self.dim == 3 else E[2]

    def force(self, x: Array, t: float) -> Array:
        """f = ∂u/∂t − (1/Re) Δu + u·∇u + ∇p + (S/Rem) B × curl B"""
        u, B = self._waves(x, t)
        k = self._pressure_k
        rate = u.rate if self.transient else 0
        grad_p = np.multiply.outer(PRESSURE_AMPLITUDE * k, np.cos(np.tensordot(k, x, 1) + t))
        lorentz = self.S / self.Rem * cross(B.value, B.curl)
        force = rate - u.laplacian / self.Re + matvec(u.grad, u.value) + grad_p + lorentz
        return force[: self.dim]

    def source(self, x: Array, t: float) -> Array:
        """g = ∂B/∂t + curl E = ∂B/∂t − (1/Rem) ΔB + u·∇B − B·∇u"""
        u, B = self._waves(x, t)
        rate = B.rate if self.transient else 0
        source = rate - B.laplacian / self.Rem + matvec(B.grad, u.value) - matvec(u.grad, B.value)
        return source[: self.dim]

    @property
    def _pressure_k(self) -> Array:
        return PRESSURE_K if self.dim == 3 else PRESSURE_K * [1, 1, 0]

    def _waves(self, x: Array, t: float) -> tuple[Field, Field]:
        u = sum_of_waves(VELOCITY_WAVES, self.dim, x, t)
        B = sum_of_waves(MAGNETIC_WAVES, self.dim, x, t)
        return u, B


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
    if not number("Rem", Rem, zero=True):
        raise InputError("the manufactured solutions have an induced field, so Rem cannot be 0")
    transient = dt is not None
    if transient and t_end is None:
        t_end = DEFAULT_END
    exact = ExactSolution(dim, Re, number("Rem", Rem), S, transient)
    u, B, p, E = (_as_data(field, transient) for field in (exact.u, exact.B, exact.p, exact.E))
    mesh = box([[-0.5, 0.5]] * dim, integer("base", base, 1))
    return Problem(
        mesh,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        B0=B,
        force=_as_data(exact.force, transient),
        source=_as_data(exact.source, transient),
        boundaries=dict.fromkeys(mesh.boundary_names, Boundary(velocity=u, E=E)),
        initial_velocity=u if transient else None,
        exact={"u": u, "B": B, "p": p, "E": E},
        dt=dt,
        t_end=t_end,
        scheme=scheme,
        speed=1,
        name=f"mms{dim}d",
    )


def _as_data(field: Callable[[Array, float], Array], transient: bool) -> Callable[..., Array]:
    """Return a field as a function of x, y and z, and of t only if the problem is transient."""
    return partial(_moving if transient else _steady, field)


def _moving(field: Callable[..., Array], x: Array, y: Array, z: Array, t: float) -> Array:
    return field(np.array(np.broadcast_arrays(x, y, z)), t)


def _steady(field: Callable[..., Array], x: Array, y: Array, z: Array) -> Array:
    return _moving(field, x, y, z, t=0)
