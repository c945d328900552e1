"""Some eigenvalues of a steady state, checked and with their modes."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Complex
from typing import Any, TypeVar

import numpy as np

from pymhd.discrete.scales import Scales
from pymhd.errors import ConvergenceError, InputError, integer
from pymhd.linalg.arrays import Array
from pymhd.solve.agreement import require_same
from pymhd.solve.estimate import without_notices
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver
from pymhd.solve.stability.mode import Mode, as_text
from pymhd.solve.stability.resolvent import Resolvent
from pymhd.solve.stability.search import Rightmost, Search

T = TypeVar("T")

MOST_EIGENVALUES = 200
RESIDUAL_MARGIN = 1000  # on the tolerance, for the errors that the solves add up to
TAKES_PART = 1e-3  # a field's least share of a mode's norm
LARGEST_SHIFT = 1e100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum:
    """Eigenvalues of a steady state, as `spectrum` returns them."""

    modes: list[Mode]
    searched: float
    complete: bool
    near: complex | None
    work: dict[str, Any]  # the method, and the counts of shifts, solves and iterations
    errors: Array | None = None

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
            "mode_probes": [_probes(mode) for mode in self.modes],
        }


def spectrum(
    solver: Solver, count: int = 1, *, near: complex | None = None, solution: Solution | None = None
) -> Spectrum:
    """Return the rightmost eigenvalues of a steady state, or those nearest to a value.

    Perturbations go as exp(λ t), so the state is unstable if a real part is positive.

    Parameters
    ----------
    solver : Solver
        Of a steady problem.
    count : int
        How many. A conjugate pair counts once, and a double eigenvalue twice.
    near : complex, optional
    solution : Solution, optional
        One that this solver found. By default it is the latest, or else is found now.

    Returns
    -------
    Spectrum
        It has `eigenvalues`, `residuals` and `modes`, rightmost first, and a `summary`. None was
        missed below the frequency `searched`, and `complete` says whether the search ran to its
        end. With the setting `estimate_error`, it has complex `errors` too.

    Raises
    ------
    InputError
        If the problem is transient, or has fewer eigenvalues.
    ConvergenceError
        Rather than return an eigenvalue with a large residual.

    Examples
    --------
    The slowest flow between two walls decays at the rate π²/4.

    >>> channel = pymhd.Problem(pymhd.box([[0, 1], [-1, 1]], [1, 8], periodic="x"), Rem=0)
    >>> pymhd.spectrum(pymhd.Solver(channel), 2).eigenvalues.real.round(2)
    array([-2.47, -9.87])
    """
    count, near = checked_request(solver, count, near)
    steady = steady_state(solver, solution)
    found = find_spectrum(solver, steady, count, near)
    richer = in_richer_space(solver, steady, lambda finer: spectrum(finer, count, near=near))
    if richer is None:
        return found
    gaps = found.eigenvalues[:, None] - richer.eigenvalues
    least = gaps[np.arange(count), abs(gaps).argmin(axis=1)]
    return replace(found, errors=abs(least.real) + 1j * abs(least.imag))


def checked_request(solver: Solver, count: Any, near: Any) -> tuple[int, complex | None]:
    """Return the count and the centre, or refuse them before anything is solved."""
    if not isinstance(solver, Solver):
        raise InputError(f"eigenvalues need a Solver, not {solver!r:.60}")
    if solver.problem.dt is not None:
        raise InputError(
            "eigenvalues belong to a steady state, but this problem is transient; "
            "leave out its time step and end time"
        )
    require_same({"the number of eigenvalues": count, "near": near}, solver.ranks)
    count = integer("the number of eigenvalues", count, 1)
    system = solver.hierarchy.finest
    free = int(system.ranks.sum((system.holds(*system.model.evolving) & system.active).sum()))
    if not free:
        raise InputError("no unknown of this problem evolves in time, so it has no eigenvalues")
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
    centre = complex(near) if isinstance(near, Complex) and not isinstance(near, bool) else math.nan
    if not abs(centre) < LARGEST_SHIFT:
        raise InputError(f"near must be a finite number, such as 0.3+13j, not {near!r:.60}")
    return count, complex(centre.real, abs(centre.imag))


def steady_state(solver: Solver, solution: Solution | None) -> Solution:
    if solution is None:
        return solver._latest or solver.solve()
    if not (isinstance(solution, Solution) and solution.system is solver.hierarchy.finest):
        raise InputError(f"the solution must be one that this solver found, not {solution!r:.60}")
    return solution


def in_richer_space(solver: Solver, steady: Solution, find: Callable[[Solver], T]) -> T | None:
    """Return a result again, if the settings ask for its error. A failure loses only that."""
    if not solver.settings.estimate_error:
        return None
    try:
        with without_notices():
            richer = solver._richer()
            richer.solve(steady)
            return find(richer)
    except (InputError, ConvergenceError) as error:
        solver.ranks.notice(f"the error of the stability analysis is not estimated: {error}")
        return None


def find_spectrum(
    solver: Solver,
    steady: Solution,
    count: int = 1,
    near: complex | None = None,
    follow: complex | None = None,
) -> Spectrum:
    """Return what `Search` finds, with each value checked."""
    with solver._threads():
        resolvent = Resolvent(solver.setup, steady.x, steady.coefficients)
        found = Search(resolvent, count, near, follow).run()
        resolvent.move_to(2 * max(abs(found.values).max(), resolvent.pencil.slow_rate))
        modes = [
            _mode(resolvent, steady, complex(found.values[i]), found.vectors[i])
            for i in Rightmost().order(found.values)
        ]
    work = {
        "method": "factorisation" if resolvent.is_factorised else "multigrid",
        "shifts": len(resolvent.shifts),
        "solves": resolvent.solves,
        "linear_iterations": resolvent.iterations,
    }
    result = Spectrum(
        modes=modes, searched=found.searched, complete=found.is_complete, near=near, work=work
    )
    for notice in _notices(result, resolvent.shifts) if follow is None else ():
        solver.ranks.notice(notice)
    return result


def _probes(mode: Mode) -> list[dict[str, Any]]:
    points = mode.steady.problem.probes
    values = mode.at(points) if len(points) else {}
    return [
        {
            "point": [float(each) for each in point],
            "real": {name: rows[i].real.tolist() for name, rows in values.items()},
            "imag": {name: rows[i].imag.tolist() for name, rows in values.items()},
        }
        for i, point in enumerate(points)
    ]


def _mode(resolvent: Resolvent, steady: Solution, value: complex, v: Array) -> Mode:
    """One more solve gives the fields that do not evolve, and a residual that trusts no other."""
    x = (resolvent.shift - value) * resolvent.solve(resolvent.mass_times(v))
    residual = resolvent.norm(x[resolvent.evolving] - v) / resolvent.norm(v)
    if not residual < RESIDUAL_MARGIN * resolvent.tolerance:
        raise ConvergenceError(
            f"the eigenvalue {as_text(value)} has a residual of {residual:.1e}, which is too large"
        )
    field = _leading_field(resolvent, x[resolvent.evolving])
    whole = resolvent.expanded(x, value) / _amplitude(resolvent, x, field)
    return Mode(value, residual, field, steady, whole)


def _leading_field(resolvent: Resolvent, v: Array) -> str:
    """The first that takes part in a mode."""
    system = resolvent.system
    least = TAKES_PART * resolvent.norm(v)
    return next(
        name
        for name in system.model.evolving
        if resolvent.norm(v * system.holds(name)[resolvent.evolving]) > least
    )


def _amplitude(resolvent: Resolvent, x: Array, name: str) -> complex:
    """The root mean square of a field in the user's units, with a phase that no rank affects."""
    system = resolvent.system
    v = x[resolvent.evolving]
    norms = Scales(system, resolvent.length).norms
    size = math.hypot(*(norms(system.fill(part.copy()), [name])[name] for part in (x.real, x.imag)))
    direction = resolvent.noise(seed=0) / resolvent.scales**2
    real, imaginary = resolvent.ranks.sum(np.array([direction @ v.real, direction @ v.imag]))
    phase = cmath.phase(complex(real, imaginary))
    return (
        system.model.unit(name)
        * size
        * (cmath.rect(1, phase) if v.imag.any() else math.copysign(1, real))
    )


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
