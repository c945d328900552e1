"""The first guess in a sweep: the combination of the earlier solutions with the least residual.

This is a reduced basis. Unlike extrapolation it needs no values of the parameters, so it serves
any number of them, in any order and at any spacing.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.stored_fields import described
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.precond.kept_cycles import KeptCycles
from pymhd.solve.newton.method import Newton
from pymhd.solve.snapshot import Snapshot, extent, fingerprint
from pymhd.solve.solution import Solution
from pymhd.solve.transient.schemes import TimeLevel

MOST_SOLUTIONS = 10
GAUSS_NEWTON_STEPS = 2
DIFFERENCE = 1e-6  # the relative step of a finite difference


class EarlierSolutions:
    """The latest steady solutions of a sweep, as deviations from their reference states."""

    def __init__(self) -> None:
        self._kept: deque[Snapshot] = deque(maxlen=MOST_SOLUTIONS)
        self.cycles = KeptCycles()

    def add(self, solution: Solution) -> None:
        if solution.problem.dt is None:
            deviation = TimeLevel(0.0, solution.x - solution.system.reference())
            self._kept.append(replace(solution, time_levels=[deviation]).snapshot())

    def predict(self, newton: Newton) -> Array | None:
        """Return a first guess on the finest level, if any of them can serve."""
        deviations = self._deviations(newton.setup.hierarchy)
        with np.errstate(all="ignore"):
            return _least_residual(newton, deviations) if deviations else None

    def _deviations(self, hierarchy: Hierarchy) -> list[Array]:
        """Return those that have the same unknowns. The mesh's vertices may have moved."""
        finest, mesh = hierarchy.finest, hierarchy.coarse
        wanted = fingerprint(mesh), finest.level, described(finest.blocks)
        return [
            replace(each, extent=extent(mesh)).states(hierarchy)[1][-1]
            for each in self._kept
            if (each.mesh, each.levels, each.fields) == wanted
        ]


def _least_residual(newton: Newton, deviations: list[Array]) -> Array:
    """Return a state for the problem of `newton`, by Gauss–Newton steps from the last solution."""
    system, tolerance = newton.system, newton.settings.tolerance
    reference = system.reference()
    last = newton.null_space.align(newton.data.impose(deviations[-1] + reference, 0), newton.data)
    c = newton.setup.physics.coefficients({})
    equations = newton.equations(c, newton.data.load(), tolerance)
    basis = _orthonormal(system, np.column_stack(deviations) * system.free[:, None], tolerance)

    state = equations.first_state(last - reference)
    for _ in range(GAUSS_NEWTON_STEPS):
        moved = [equations.residual(state.deviation + DIFFERENCE * v, state.c) for v in basis.T]
        slopes = [(residual - state.residual) / DIFFERENCE for residual in moved]
        columns = np.column_stack([*slopes, state.residual]) * state.weights[:, None]
        triangle = _triangular_factor(system, columns[equations.judged])
        if not np.isfinite(triangle).all():
            break
        shares = system.ranks.broadcast(np.linalg.lstsq(triangle[:, :-1], triangle[:, -1])[0])
        trial = equations.step(state, -basis @ shares, is_far=False)
        if not equations.contraction(state, trial) < 1:
            break
        state = trial
    return state.x


def _orthonormal(system: System, vectors: Array, tolerance: float) -> Array:
    """Return a basis for the columns, without what is below the tolerance. Blocks count alike."""
    scaled = vectors * system.active[:, None]
    for block in system.slices.values():
        scaled[block] /= np.sqrt(system.ranks.sum(np.sum(scaled[block] ** 2))) or 1
    _, sizes, directions = system.ranks.broadcast(
        np.linalg.svd(_triangular_factor(system, scaled), full_matrices=False)
    )
    kept = sizes > tolerance * sizes.max()
    return vectors @ (directions[kept].T / sizes[kept])


def _triangular_factor(system: System, rows: Array) -> Array:
    """Return the ranks' factors R of QR, stacked. They stand for all rows in least squares."""
    return np.vstack(system.ranks.allgather(np.linalg.qr(rows, mode="r")))
