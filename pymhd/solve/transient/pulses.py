"""What the data do between the times at which the steps evaluate them.

An error estimate sees the data at the ends of the steps only. It can be trusted if the polynomial
through those values is near to the data in between. So the data are sampled: a formula wherever it
may switch or peak, and a function, of which nothing is known, on a fine grid.
"""

from collections.abc import Sequence

import numpy as np

from pymhd.discrete.data_moments import DataMoments
from pymhd.linalg.arrays import Array
from pymhd.mhd.units import VISCOUS_DRAG, Speed
from pymhd.solve.transient.schemes import lagrange

FUNCTION_SAMPLES = 256  # between two output times
FORMULA_SAMPLES = 16  # likewise, beside the critical times
CRITICAL_POINTS = 4  # at which a formula's critical times are found
WITHIN_A_STEP = np.sqrt([0.1, 0.5])  # shares of it, irrational so that no period hides
SMOOTH = 0.25  # half of what a pulse at the middle one of three nodes leaves unseen
ROUNDING = 1e-12
NUDGE = 1e-9  # of the time between outputs; over so little, only noise changes a datum
NOISE_GAIN = 100  # more than the polynomials amplify it by


class DataSamples:
    """The moments of the data that vary, at many times between two output times."""

    def __init__(self, moments: DataMoments, start: float, end: float) -> None:
        self.moments = moments
        self.start = start
        self.end = end
        self.times = {name: self._times(name) for name in moments.varying}
        self.means = {name: moments.at(name, times).means for name, times in self.times.items()}
        self._noise = {name: self._noise_of(name) for name in moments.varying}

    def unseen(self, nodes: Sequence[float], now: float, tolerance: float = 0.0) -> float:
        """Return what the data do unseen, from now to the last node, over what the nodes show.

        The first is the error of interpolation between the nodes, and the second the error of
        extrapolation to the last one. The ratio is small for smooth data, about one for a jump,
        and large for a pulse between the nodes. A `tolerance` of the data's range counts as seen.
        """
        return max((self._unseen(name, nodes, now, tolerance) for name in self.times), default=0.0)

    def driven_speed(self, speed: Speed) -> float:
        """Return the speed that the data are about to drive.

        Smooth data show it at three times. A pulse may miss those, and is too short to drive the
        speed that its peak suggests.
        """
        nodes = [self.start, (self.start + self.end) / 2, self.end]
        speeds = [speed(t) for t in nodes]
        if self.unseen(nodes, self.start) < SMOOTH:
            return max(speeds)
        estimates = [min(speeds)]
        for name, times in self.times.items():
            changes = np.abs(self.means[name] - self.means[name][0]).max(axis=(1, 2))
            changes[~np.isfinite(changes)] = 0
            peak = changes.argmax()
            if changes[peak]:
                duration = np.diff(times) @ (changes[:-1] + changes[1:]) / (2 * changes[peak])
                highest = speed(times[peak])
                # A flow takes a transit of the domain to reach that speed, or the viscous time.
                rate = highest / speed.width + VISCOUS_DRAG / (speed.problem.Re * speed.width**2)
                estimates.append(highest * duration * min(rate, 1 / (self.end - self.start)))
        return max(estimates)

    def _times(self, name: str) -> Array:
        parts = [(data, points) for data, points in self.moments.data[name] if data.varies_in_time]
        count = FUNCTION_SAMPLES if any(data.is_opaque for data, _ in parts) else FORMULA_SAMPLES
        grid = self._grid(count)
        critical = [np.array([self.start, self.end])]
        for data, _ in parts:
            critical.append(data.critical_times(self._places, self.start, self.end))
        known = np.unique(np.concatenate(critical))
        between = (known[:-1] + known[1:]) / 2
        # Ranks on unlike processors may round differently, and must sample at the same times.
        return self.moments.system.ranks.broadcast(np.unique([*grid, *known, *between]))

    def _grid(self, count: int) -> Array:
        shares = (np.arange(count) + WITHIN_A_STEP[0]) / count
        return self.start + (self.end - self.start) * shares

    def _noise_of(self, name: str) -> float:
        """The rounding of a datum, which may be all there is of one whose terms cancel."""
        times = self._grid(FORMULA_SAMPLES)
        nudged = times + NUDGE * (self.end - self.start)
        changes = self.moments.at(name, nudged).means - self.moments.at(name, times).means
        return float(np.abs(changes).max())

    @property
    def _places(self) -> Array:
        """The centres of a few coarse cells."""
        corners = self.moments.system.coarse.corners
        chosen = np.linspace(0, len(corners) - 1, CRITICAL_POINTS).astype(int)
        return corners[chosen].mean(axis=1).T

    def _unseen(self, name: str, nodes: Sequence[float], now: float, tolerance: float) -> float:
        *earlier, last = nodes
        inner = now + (last - now) * WITHIN_A_STEP
        means, magnitudes = self.moments.at(name, [*nodes, *inner])
        noise = NOISE_GAIN * self._noise[name] + ROUNDING * magnitudes.max()
        at_nodes, at_inner = np.split(means, [len(nodes)])
        is_within = (now < self.times[name]) & (self.times[name] < last)
        times = np.concatenate([inner, self.times[name][is_within]])
        samples = np.concatenate([at_inner, self.means[name][is_within]])

        with np.errstate(all="ignore"):
            missed = np.abs(samples - _polynomial(nodes, at_nodes, times)) - noise
            missed[~np.isfinite(missed)] = 0  # such as 0 / 0 at a critical time
            seen = np.abs(at_nodes[-1] - _polynomial(earlier, at_nodes[:-1], np.array([last])))
            seen += tolerance * np.ptp(at_nodes, axis=0) + noise
            ratios = missed.max(axis=(0, 2)) / seen.max(axis=(0, 2))  # of each component
        return float(np.nan_to_num(ratios).max(initial=0))


def _polynomial(nodes: Sequence[float], values: Array, times: Array) -> Array:
    """The polynomial with some values (node, ...) at the nodes, at other times."""
    basis = [lagrange(nodes, node, times) * np.ones(len(times)) for node in nodes]
    return np.tensordot(basis, values, (0, 0))
