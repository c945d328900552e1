"""An eigenvalue with its mode, as fields to probe, draw, write and start from."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from pymhd.discrete.sampling import Sample
from pymhd.discrete.system import System
from pymhd.errors import InputError, number
from pymhd.fem.public.spaces import FunctionSpace
from pymhd.linalg.arrays import Array
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.solution import Solution
from pymhd.solve.transient.schemes import TimeLevel


@dataclass(frozen=True, eq=False, repr=False)
class Mode:
    """A perturbation of a steady state that goes as exp(λ t).

    Its fields are complex, and its phase is arbitrary.

    Attributes
    ----------
    eigenvalue : complex
        λ, whose imaginary part is not negative.
    residual : float
        ‖(J + τM)⁻¹ (J + λM) x‖ / ‖x‖, with τ twice the largest modulus that was asked for.
    field : str
        The first of u, B, T and your own fields that takes part. Its root mean square is one.
    steady : Solution
    real, imag
        Its two parts, for `plot_field`, `plot_profile`, `plot_streamlines` and `write_vtk`.

    Examples
    --------
    >>> (mode,) = pymhd.spectrum(pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0))).modes
    >>> mode.at([[0.1, 0.2]])["u"].dtype
    dtype('complex128')
    >>> pymhd.plot_field(mode.real, "u").figure.savefig("mode.png")
    """

    eigenvalue: complex
    residual: float
    field: str
    steady: Solution
    x: Array

    def __repr__(self) -> str:
        return f"<Mode of {self.steady.problem.name}: {as_text(self.eigenvalue)}>"

    @cached_property
    def real(self) -> Solution:
        return _perturbation(self.steady, self.x.real.copy())

    @cached_property
    def imag(self) -> Solution:
        return _perturbation(self.steady, self.x.imag.copy())

    def at(self, points: Sequence[Sequence[float]] | Array) -> dict[str, Array]:
        """Return the complex fields at some points, as `Solution.at` does."""
        real, imaginary = self.real.at(points), self.imag.at(points)
        return {name: real[name] + 1j * imaginary[name] for name in real}

    def function(self, name: str) -> tuple[FunctionSpace, Array]:
        """Return an unknown field's space and complex unknowns, as `Solution.function` does."""
        space, real = self.real.function(name)
        return space, real + 1j * self.imag.function(name)[1]

    def start(self, amplitude: float) -> Snapshot:
        """Return the steady state plus `amplitude` times the real part, to start a run from."""
        x = self.steady.x + number("the amplitude", amplitude) * self.x.real
        return replace(self.steady, time_levels=[TimeLevel(0.0, x)]).snapshot()


class Perturbation(Solution):
    """The real or the imaginary part of a mode. It has fields, but is no state."""

    def __repr__(self) -> str:
        return f"<Part of a mode of {self.problem.name}, {self.system.total:,} unknowns>"

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError("a part of a mode is no state; Mode.start adds it to the steady one")

    summary = property(_refuse)  # type: ignore[assignment]
    force = snapshot = __reduce__ = _refuse  # type: ignore[assignment]


def as_text(value: complex, digits: int = 7) -> str:
    """Return an eigenvalue as, for instance, "-0.25" or "0.1 ± 2i"."""
    real = f"{value.real:.{digits}g}"
    return f"{real} ± {value.imag:.{digits}g}i" if value.imag else real


def _perturbation(steady: Solution, x: Array) -> Perturbation:
    """Its system derives fields such as j to first order, and without the data."""
    system = copy(steady.system)
    model = system.model
    derived = {
        name: partial(_first_order, name, steady.system, steady.x + x, steady.x - x)
        for name in model.derived
    }
    system.model = replace(model, derived=derived)
    values = {field.name: getattr(steady, field.name) for field in fields(steady)}
    values.update(system=system, time_levels=[TimeLevel(0.0, x)])
    return Perturbation(**values)


def _first_order(name: str, system: System, above: Array, below: Array, at: Sample) -> Array:
    """A central difference, which is exact for products of two fields."""
    upper, lower = (Sample(system, x, at.t, at.cells, at.reference) for x in (above, below))
    return np.asarray(upper.named(name) - lower.named(name)) / 2
