"""Where to put the shifts, so that the wanted eigenvalues converge and none of them is missed.

The last wanted eigenvalue bounds a region: a half plane for the rightmost, or a disc for the
nearest. The search ends when no point on its edge could hold an eigenvalue that is not yet known.
Until then, the next shift goes to the most doubtful point.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymhd.errors import ConvergenceError, InputError
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import available_bytes
from pymhd.solve.stability.rational_krylov import Projection, RationalKrylov, RitzPairs
from pymhd.solve.stability.resolvent import Resolvent


@dataclass(frozen=True)
class Policy:
    """The numbers of the search. `benchmarks/eigenvalues.py` holds them to known spectra."""

    least_weight: float = 1e-3  # about the chance that a true eigenvalue has less
    faint: float = 0.1  # a weight below which a converged value may be a false mode
    rough: float = 0.3  # the relative residual above which a value says little of where the edge is
    same: float = 1e-4  # the relative distance within which two eigenvalues are one
    # The least distance of a shift from its target, over the target's modulus.
    offset_factorised: float = 0.03
    offset_multigrid: float = 0.2
    reach: float = 3  # in such distances, within which the present shift is kept
    ceiling: float = 30  # the least height of the line, over the modulus of any weakly damped value
    steps: int = 8  # between two looks at the Ritz values, at least
    vectors: int = 500  # after which only the values at hand are converged
    vectors_a_value: int = 10  # on top of those
    memory_share: float = 0.5
    overtime: float = 1.5  # the factor on both, after which the search fails


POLICY = Policy()


class Doubt(NamedTuple):
    point: complex
    spread: float  # how far from it the eigenvalues may be


class Found(NamedTuple):
    values: Array
    vectors: list[Array]
    searched: float  # the frequency below which the region holds no other eigenvalue
    is_complete: bool  # whether that is the top of its edge


@dataclass(frozen=True)
class Rightmost:
    def order(self, values: Array) -> Array:
        return np.argsort(-values.real, kind="stable")

    def edge(self, last: complex, values: Array, ceiling: float) -> Array:
        """Return points on a vertical line, beside each value and between them."""
        decades = ceiling * 0.1 ** np.arange(math.log10(ceiling / (abs(values).max() or ceiling)))
        heights = np.unique(np.minimum([0, *values.imag, *abs(values), *decades, ceiling], ceiling))
        return last.real + 1j * _with_midpoints(heights)

    def shift(self, doubt: Doubt, offset: float) -> complex:
        """Return one to the right of a point. A real one serves where the spectrum is far off."""
        distance = max(offset, doubt.spread)
        if doubt.point.imag < 2 * distance:
            return doubt.point.real + math.hypot(distance, doubt.point.imag)
        return doubt.point + offset


@dataclass(frozen=True)
class Nearest:
    centre: complex

    def order(self, values: Array) -> Array:
        return np.argsort(abs(values - self.centre), kind="stable")

    def edge(self, last: complex, values: Array, ceiling: float) -> Array:
        """Return points on a circle, towards each value and between them."""
        angles = np.unique([*np.linspace(-np.pi, np.pi, 17), *np.angle(values - self.centre)])
        points = self.centre + abs(last - self.centre) * np.exp(1j * _with_midpoints(angles))
        return points[points.imag >= 0]

    def shift(self, doubt: Doubt, offset: float) -> complex:
        point = doubt.point
        return point + offset if point.imag > offset else point.real + offset


class Search:
    """The search for `count` eigenvalues, of which a conjugate pair is one.

    To `follow` an eigenvalue of a similar state, it begins there, and leaves the edge unchecked.
    """

    def __init__(
        self, resolvent: Resolvent, count: int, near: complex | None, follow: complex | None = None
    ) -> None:
        self.resolvent = resolvent
        self.ranks = resolvent.ranks
        self.count = count
        self.first_point = near if follow is None else follow
        self.checks_edge = follow is None
        self.region = Rightmost() if near is None else Nearest(near)
        self.slow_rate = resolvent.pencil.slow_rate
        self.bound = resolvent.frequency_bound()
        self.budget = min(POLICY.vectors + POLICY.vectors_a_value * count, self._vectors_that_fit())
        self.limit = int(POLICY.overtime * self.budget)
        self.krylov = RationalKrylov(resolvent, self.limit + 2)

    def run(self) -> Found:
        krylov = self.krylov
        for _ in range(min(self.count, 2)):
            krylov.add_start()
        if self.first_point is not None:
            self._aim_at(Doubt(self.first_point, 0.0))
        target = self.slow_rate
        while True:
            self._grow()
            projection = self.ranks.broadcast(krylov.projection(target))
            ritz = self.ranks.broadcast(projection.ritz_pairs(self.resolvent.tolerance))
            is_converged = ritz.residuals <= self.resolvent.tolerance * self._scale(ritz.values)
            wanted = self._wanted(ritz, is_converged)
            values = ritz.values[wanted]
            pending = [i for i in wanted if not is_converged[i]]
            target = 2 * abs(values).max(initial=self.slow_rate)
            doubts = [Doubt(ritz.values[i], ritz.residuals[i]) for i in pending]
            if not pending and self._may_have_copies(values):
                krylov.add_start()
                continue
            may_explore = self.checks_edge and krylov.size < self.budget
            is_rough = any(each.spread > POLICY.rough * self._scale(each.point) for each in doubts)
            if len(wanted) == self.count and not is_rough and (may_explore or not pending):
                on_edge, top = self._on_edge(projection, ritz, is_converged, wanted)
                if not pending and not (on_edge and may_explore):
                    vectors = [krylov.combination(ritz.vectors[:, i]) for i in wanted]
                    searched = min((doubt.point.imag for doubt in on_edge), default=top)
                    return Found(values, vectors, float(searched), is_complete=not on_edge)
                doubts = on_edge + doubts
            self._require_room(len(wanted) - len(pending))
            if doubts:
                self._aim_at(doubts[0])

    def _vectors_that_fit(self) -> int:
        """With the overtime, in a share of the free memory. The preconditioner has its own."""
        length = self.ranks.max(len(self.resolvent.evolving))
        a_vector = np.float64().itemsize * length * self.ranks.on_this_machine
        fit = POLICY.memory_share * available_bytes() / (POLICY.overtime * a_vector)
        return max(-self.ranks.max(-int(fit)), POLICY.steps)

    def _grow(self) -> None:
        krylov = self.krylov
        for _ in range(max(POLICY.steps, krylov.size // 25)):
            if not krylov.is_complete and krylov.size < self.limit:
                krylov.step()

    def _scale(self, values: Array | complex) -> Array:
        return np.maximum(np.abs(values), self.slow_rate)

    def _wanted(self, ritz: RitzPairs, is_converged: Array) -> list[int]:
        """The places of the first values, without spurious ones and false modes."""
        wanted: list[int] = []
        for i in self.region.order(ritz.values):
            if is_converged[i] and (ritz.weights[i] < POLICY.faint or self.krylov.is_complete):
                is_true = self.resolvent.is_solenoidal(self.krylov.combination(ritz.vectors[:, i]))
            else:
                is_true = ritz.weights[i] > POLICY.least_weight
            if is_true:
                wanted.append(i)
            if len(wanted) == self.count:
                break
        return wanted

    def _may_have_copies(self, values: Array) -> bool:
        """Whether an eigenvalue has a mode for each start, and more would displace other values."""
        are_same = abs(values - values[:, None]) <= POLICY.same * self._scale(values)
        if len(values) == self.count:
            are_same = are_same[~are_same[-1]]
        has_room = self.krylov.size < self.budget
        return has_room and are_same.sum(axis=1).max(initial=0) >= len(self.krylov.starts)

    def _on_edge(
        self, projection: Projection, ritz: RitzPairs, is_converged: Array, wanted: list[int]
    ) -> tuple[list[Doubt], float]:
        """The points of the edge that could hold another eigenvalue, worst first; and its top.

        Until the wanted values have converged, only those count that could hold a typical one.
        So no digits are spent on a value that another will displace.
        """
        values = ritz.values
        last = values[wanted[-1]]
        oscillates = (ritz.weights > POLICY.faint) & (values.imag > (last - values).real)
        fastest = self._scale(np.append(values[wanted], values[oscillates])).max()
        plausible = values[is_converged | (ritz.weights > POLICY.least_weight)]
        edge = self.region.edge(last, plausible, max(POLICY.ceiling * fastest, self.bound))

        is_final = is_converged[wanted].all()
        radius, least = (POLICY.same, POLICY.least_weight) if is_final else (POLICY.rough, 1.0)
        known = np.append(values[is_converged], values[wanted])
        points = edge[abs(edge[:, None] - known).min(axis=1) > radius * self._scale(edge)]
        weights = self.ranks.broadcast(projection.weights(points)) if len(points) else np.empty(0)
        worst = np.argsort(-weights)[: np.count_nonzero(weights > least)]
        doubts = [Doubt(point, abs(plausible - point).min()) for point in points[worst]]
        return doubts, edge.imag.max()

    def _aim_at(self, doubt: Doubt) -> None:
        """Move the shift towards a point, unless it is close enough."""
        share = (
            POLICY.offset_factorised if self.resolvent.is_factorised else POLICY.offset_multigrid
        )
        offset = share * max(abs(doubt.point), self.slow_rate)
        shift = self.region.shift(
            doubt._replace(spread=min(doubt.spread, abs(doubt.point))), offset
        )
        if abs(shift.real) < offset / 2:  # the LU needs pivots, and conserved fields are at zero
            shift += offset
        present = self.resolvent.shift
        distance = min(present.real, shift.real) - doubt.point.real
        if abs(shift - present) > POLICY.reach * distance:
            self.krylov.move_to(shift)

    def _require_room(self, converged: int) -> None:
        if self.krylov.is_complete:
            raise InputError(
                f"{self.count:,} eigenvalues were asked for, but this mesh has only {converged:,}, "
                "with a conjugate pair counted once; ask for fewer, or refine the mesh"
            )
        if self.krylov.size >= self.limit:
            raise ConvergenceError(
                f"only {converged} of {self.count} eigenvalues converged with {self.limit} Krylov "
                "vectors, which is all that is allowed or fits in memory; ask for fewer, or for "
                "those near a value"
            )


def _with_midpoints(knots: Array) -> Array:
    return np.concatenate([knots, (knots[1:] + knots[:-1]) / 2])
