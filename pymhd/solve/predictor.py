"""The first guess in a sweep: the combination of the earlier solutions with the least residual.

This is a reduced basis. Unlike extrapolation it needs no values of the parameters, so it serves
any number of them, in any order and at any spacing.
"""

import numpy as np

from pymhd.discrete.stored_fields import described
from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.precond.kept_cycles import KeptCycles
from pymhd.solve.newton.method import Newton
from pymhd.solve.snapshot import fingerprint
from pymhd.solve.solution import Solution

MOST_SOLUTIONS = 10
GAUSS_NEWTON_STEPS = 2
DIFFERENCE = 1e-6  # the relative step of a finite difference


class EarlierSolutions:
    """The latest steady solutions of a sweep, as deviations from their reference states.

    Their unknowns go by number, since the next field may call for another partition.
    """

    def __init__(self) -> None:
        self.cycles = KeptCycles()
        self._numbering: object = None
        self._blocks: dict[str, tuple[Array, Array]] = {}  # the numbers, and (solution, unknown)

    def add(self, solution: Solution) -> None:
        if solution.problem.dt is not None:
            return
        system = solution.system
        deviations = np.vstack([self._deviations(system), solution.x - system.reference()])
        self._numbering = _numbering(system)
        self._blocks = {}
        for block, space in system.blocks.items():
            owned = space.layout.owned
            latest = deviations[-MOST_SOLUTIONS:, system.slices[block]]
            self._blocks[block] = space.layout.ids[owned], latest[:, owned]

    def predict(self, newton: Newton) -> Array | None:
        """Return a first guess, if they can serve."""
        deviations = self._deviations(newton.system)
        with np.errstate(all="ignore"):
            return _least_residual(newton, deviations) if len(deviations) else None

    def _deviations(self, system: System) -> Array:
        """Return them as (solution, unknown), or none if the system has other unknowns."""
        if _numbering(system) != self._numbering:
            return np.empty((0, system.size))
        spaces = system.blocks.items()
        return np.hstack(
            [each.layout.fetch(*self._blocks[name], each.total) for name, each in spaces]
        )


def _numbering(system: System) -> object:
    """All that the numbers of the unknowns depend on. The places of the vertices are no part."""
    return fingerprint(system.coarse), system.level, described(system.blocks)


def _least_residual(newton: Newton, deviations: Array) -> Array:
    """Return a state for the problem of `newton`, by Gauss–Newton steps from the last solution."""
    system, tolerance = newton.system, newton.settings.tolerance
    reference = system.reference()
    last = newton.null_space.align(newton.data.impose(deviations[-1] + reference, 0), newton.data)
    c = newton.setup.physics.coefficients({})
    equations = newton.equations(c, newton.data.load(), tolerance)
    basis = _orthonormal(system, deviations * system.free, tolerance)

    state = equations.first_state(last - reference)
    for _ in range(GAUSS_NEWTON_STEPS):
        moved = [equations.residual(state.deviation + DIFFERENCE * v, state.c) for v in basis]
        slopes = [(residual - state.residual) / DIFFERENCE for residual in moved]
        weighted = np.array([*slopes, state.residual]) * state.weights
        triangle = _triangular_factor(system, weighted[:, equations.judged])
        if not np.isfinite(triangle).all():
            break
        shares = system.ranks.broadcast(np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], None)[0])
        trial = equations.step(state, -shares @ basis, is_far=False)
        if not equations.contraction(state, trial) < 1:
            break
        state = trial
    return state.x


def _orthonormal(system: System, vectors: Array, tolerance: float) -> Array:
    """Return a basis for the rows, without what is below the tolerance. Blocks count alike."""
    scaled = vectors * system.active
    for block in system.slices.values():
        scaled[:, block] /= np.sqrt(system.ranks.sum(np.sum(scaled[:, block] ** 2))) or 1
    _, sizes, directions = system.ranks.broadcast(
        np.linalg.svd(_triangular_factor(system, scaled), full_matrices=False)
    )
    kept = sizes > tolerance * sizes.max()
    return directions[kept] / sizes[kept, None] @ vectors


def _triangular_factor(system: System, columns: Array) -> Array:
    """Return the ranks' factors R of QR, stacked. They stand for the matrix in least squares."""
    return np.vstack(system.ranks.allgather(np.linalg.qr(columns.T, mode="r")))
