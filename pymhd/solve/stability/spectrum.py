"""Some eigenvalues of a steady state, checked and with their modes."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from numbers import Complex
from typing import Any

import numpy as np

from pymhd.discrete.scales import Scales
from pymhd.discrete.system import System
from pymhd.errors import ConvergenceError, InputError, integer
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem
from pymhd.precond.setup import Setup
from pymhd.solve.solution import Solution
from pymhd.solve.stability.mode import Mode, as_text
from pymhd.solve.stability.resolvent import Resolvent
from pymhd.solve.stability.search import Rightmost, Search

MOST_EIGENVALUES = 200
RESIDUAL_MARGIN = 1000  # on the tolerance, for the errors that the solves add up to
TAKES_PART = 1e-3  # a field's least share of a mode's norm
LARGEST_SHIFT = 1e100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum:
    """Eigenvalues of a steady state, as `Solver.spectrum` returns them.

    Attributes
    ----------
    modes : list of Mode
        Rightmost first. A conjugate pair has one, and a double eigenvalue has two.
    eigenvalues, residuals : ndarray
        Those of the modes.
    searched : float
        The frequency below which none has been missed.
    complete : bool
        Whether the search ran to its end. If not, it has also given a notice.
    summary : dict
        What `--json` adds to that of the solution.

    Examples
    --------
    >>> spectrum = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).spectrum(2)
    >>> bool(spectrum.eigenvalues.real.max() < 0), spectrum.complete
    (True, True)
    """

    modes: list[Mode]
    searched: float
    complete: bool
    near: complex | None
    work: dict[str, Any]  # the method, and the counts of shifts, solves and iterations

    def __repr__(self) -> str:
        return f"<Spectrum: {', '.join(map(as_text, self.eigenvalues))}>"

    @property
    def eigenvalues(self) -> Array:
        return np.array([mode.eigenvalue for mode in self.modes])

    @property
    def residuals(self) -> Array:
        return np.array([mode.residual for mode in self.modes])

    @property
    def summary(self) -> dict[str, Any]:
        search = {"complete": self.complete, "frequency": self.searched}
        return {
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.tolist()],
            "eigenvalue_residuals": self.residuals.tolist(),
            "eigenvalue_search": search | self.work,
        }


def checked_request(
    problem: Problem, system: System, count: Any, near: Any
) -> tuple[int, complex | None]:
    """Return the count and the centre, or refuse them before anything is solved."""
    if problem.dt is not None:
        raise InputError(
            "eigenvalues belong to a steady state, but this problem is transient; "
            "leave out its time step and end time"
        )
    count = integer("the number of eigenvalues", count, 1)
    free = int(system.ranks.sum((system.holds(*system.model.evolving) & system.active).sum()))
    if count > free:
        raise InputError(
            f"{count:,} eigenvalues were asked for, but only {free:,} unknowns evolve in time; "
            "ask for fewer, or refine the mesh"
        )
    if count > MOST_EIGENVALUES:
        raise InputError(
            f"{count:,} eigenvalues were asked for, but one search finds at most "
            f"{MOST_EIGENVALUES}; search near several values"
        )
    if near is None:
        return count, None
    if isinstance(near, bool) or not (
        isinstance(near, Complex) and abs(complex(near)) < LARGEST_SHIFT
    ):
        raise InputError(f"near must be a finite number, such as 0.3+13j, not {near!r:.60}")
    centre = complex(near)
    return count, complex(centre.real, abs(centre.imag))


def find_spectrum(
    setup: Setup, steady: Solution, count: int, near: complex | None, follow: complex | None = None
) -> Spectrum:
    resolvent = Resolvent(setup, steady.x, steady.coefficients)
    found = Search(resolvent, count, near, follow).run()
    resolvent.move_to(2 * max(abs(found.values).max(), resolvent.pencil.slow_rate))
    order = Rightmost().order(found.values)
    modes = [_mode(resolvent, steady, complex(found.values[i]), found.vectors[i]) for i in order]
    work = {
        "method": "factorisation" if resolvent.is_factorised else "multigrid",
        "shifts": len(resolvent.shifts),
        "solves": resolvent.solves,
        "linear_iterations": resolvent.iterations,
    }
    spectrum = Spectrum(
        modes=modes, searched=found.searched, complete=found.is_complete, near=near, work=work
    )
    for notice in _notices(spectrum, resolvent.shifts) if follow is None else ():
        resolvent.ranks.notice(notice)
    return spectrum


def _mode(resolvent: Resolvent, steady: Solution, value: complex, v: Array) -> Mode:
    """One more solve gives the fields that do not evolve, and a residual that trusts no other."""
    x = (resolvent.shift - value) * resolvent.solve(resolvent.mass_times(v))
    residual = resolvent.norm(x[resolvent.evolving] - v) / resolvent.norm(v)
    if not residual < RESIDUAL_MARGIN * resolvent.tolerance:
        raise ConvergenceError(
            f"the eigenvalue {as_text(value)} has a residual of {residual:.1e}, which is too large"
        )
    whole = resolvent.expanded(x, value)
    return Mode(value, residual, steady, whole / _amplitude(resolvent, x))


def _amplitude(resolvent: Resolvent, x: Array) -> complex:
    """The size of the first field that takes part, with a phase that the ranks do not affect."""
    system = resolvent.system
    v = x[resolvent.evolving]
    least = TAKES_PART * resolvent.norm(v)
    name = next(
        name
        for name in system.model.evolving
        if resolvent.norm(v * system.holds(name)[resolvent.evolving]) > least
    )
    norms = Scales(system, resolvent.length).norms
    size = math.hypot(*(norms(system.fill(part.copy()), [name])[name] for part in (x.real, x.imag)))
    direction = resolvent.noise(seed=0) / resolvent.scales**2
    real, imaginary = resolvent.ranks.sum(np.array([direction @ v.real, direction @ v.imag]))
    phase = cmath.phase(complex(real, imaginary))
    return size * (cmath.rect(1, phase) if v.imag.any() else math.copysign(1, real))


def _notices(spectrum: Spectrum, shifts: list[complex]) -> list[str]:
    notices = []
    values, near = spectrum.eigenvalues, spectrum.near
    if not spectrum.complete:
        where = f"right of {values[-1].real:.4g}" if near is None else f"nearer to {near:.4g}"
        notices.append(
            f"the search for eigenvalues is incomplete: no other lies {where} with a frequency "
            f"below {spectrum.searched:.4g}, and above that {len(shifts)} shifts, up to a "
            f"frequency of {max(shift.imag for shift in shifts):.4g}, found none; "
            "search near a value to be sure of it"
        )
    if near is not None and np.isclose(values, near, rtol=1e-6, atol=0).any():
        notices.append(
            f"{as_text(near)} is itself an eigenvalue, so the shift was put beside it; "
            "it is among those found"
        )
    return notices
