"""The velocity on a boundary with a flow rate: profiles across it, weighted by the flow rates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymhd.discrete.data import Data
from pymhd.fem.piecewise import Piecewise
from pymhd.linalg.arrays import Array

OFF_PLANE = 1e-6  # of a cross-section's width


class Profiles(NamedTuple):
    """Speeds across one cross-section, along the last direction of its frame."""

    frame: Array  # (direction, axis)
    heights: tuple[float, float]  # along that direction, between which it lies
    speeds: Piecewise

    def __call__(self, x: Array) -> Array:
        """Return the velocities (profile, component, point) at points (axis, point)."""
        in_frame = self.frame @ x
        reach = OFF_PLANE * np.ptp(self.speeds.corners, axis=(0, 1)).max()
        low, high = self.heights
        is_near = (low - reach <= in_frame[-1]) & (in_frame[-1] <= high + reach)
        return self.speeds(in_frame[:-1])[:, None] * np.outer(self.frame[-1], is_near)


class InletVelocity(Data):
    """At each of some `times` there is a profile for no flow rate, and one for each unit rate.

    Between those times they are interpolated, which keeps every flow rate exact.
    """

    def __init__(
        self, what: str, sections: Sequence[Profiles], rates: Sequence[Data], times: Array
    ) -> None:
        dim = rates[0].dim
        any_function_of_place = ["x"] * dim
        super().__init__(what, any_function_of_place, dim, dim)
        self.sections = sections
        self.rates = rates
        self.times = times
        self.varies_in_time = len(times) > 1 or any(rate.varies_in_time for rate in rates)
        self._profiles: dict[bytes, Array] = {}  # by the points, which every time step has again

    def unchecked(self, x: Array, t: float = 0.0) -> Array:
        points = x.reshape(self.dim, -1)
        rates = [rate.unchecked(np.zeros((self.dim, 1)), t).item() for rate in self.rates]
        shares = [np.interp(t, self.times, each) for each in np.eye(len(self.times))]
        weights = np.outer(shares, [1, *rates]).ravel()
        return np.tensordot(weights, self._profiles_at(points), 1).reshape(x.shape)

    def _profiles_at(self, points: Array) -> Array:
        key = points.tobytes()
        if key in self._profiles:
            return self._profiles[key]
        profiles = np.sum([section(points) for section in self.sections], axis=0)
        if self.varies_in_time:
            self._profiles[key] = profiles
        return profiles
