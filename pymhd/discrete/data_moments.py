"""A few numbers that stand for each datum at a time: its means, weighted by some plane waves.

They show how the data vary within a time step, and whether they have changed since a checkpoint.
They depend on neither the ranks nor the elements. Checkpoints hold them, so the names, the points
and the waves here are part of that format.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.physics import FLUID, Physics
from pymhd.discrete.system import System
from pymhd.fem.meshes.locate import diameter
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase

# Over the domain's diameter. No two numbers have a rational ratio, so no symmetry hides a change.
WAVE_VECTORS = np.sqrt([[2, 3, 5], [47, 7, 19], [11, 71, 29], [23, 37, 101]])
WAVE_VECTORS *= [[1, 1, 1], [1, -1, 1], [1, 1, -1], [-1, 1, 1]]
IRRATIONALS = np.sqrt([2, 3, 5, 7])  # whose multiples spread points over a simplex
FEWEST_POINTS = 1000  # in the mesh; on a small one, each cell and facet has several
SAME = 1e-11  # of a datum's magnitude


class Points(NamedTuple):
    x: Array  # (axis, point)
    weights: Array  # (point, wave)
    share: float  # of each point in a mean
    totals: Array  # of the weights


class Moments(NamedTuple):
    """Those of one datum at some times."""

    means: Array  # (time, component, wave)
    magnitudes: Array  # (time,): the mean of the absolute values, which bounds their rounding


class DataMoments:
    """`data` has each datum by name, on the boundary part by part, with this rank's points."""

    @phase("data")
    def __init__(self, physics: Physics, system: System) -> None:
        self.physics = physics
        self.system = system
        points = cache(self._points)
        self.data = {
            name: [(data, points(part)) for part, data in parts.items()]
            for name, parts in _named_data(physics).items()
            if parts
        }
        self._kept: dict[tuple[str, float], list[float]] = {}  # of the last record
        self.varying = [
            name
            for name, parts in self.data.items()
            if any(data.varies_in_time for data, _ in parts)
        ]

    def at(self, name: str, times: Sequence[float] | Array) -> Moments:
        """Return those of a datum. Where it is not finite, neither are they."""
        sums: Array | float = 0.0
        for data, points in self.data[name]:
            own_times = times if data.varies_in_time else [0.0]
            sums = sums + np.array([_sums(data, points, t) for t in own_times])
        total = self.system.ranks.sum(sums + np.zeros((len(times), 1, 1)))
        return Moments(total[..., :-1], total[..., -1].sum(axis=1))

    @phase("data")
    def record(self, times: Sequence[float]) -> dict[str, list[float]]:
        """Return what a checkpoint keeps: for each datum, its magnitude and means at each time."""
        record: dict[str, list[float]] = {name: [] for name in self.data}
        kept: dict[tuple[str, float], list[float]] = {}
        for name, t in product(self.data, times):
            key = name, t if name in self.varying else 0.0
            kept[key] = kept.get(key) or self._kept.get(key) or self._numbers(*key)
            record[name] += kept[key]
        self._kept = kept
        switches = {name: [float(is_on)] for name, is_on in self.physics.switches.items()}
        return {**record, **switches, **self._of_materials}

    def changes(self, stored: Mapping[str, list[float]], times: Sequence[float]) -> set[str]:
        """Return the names of the data that differ from a record of the same times."""
        present = self.record(times)
        both = present.keys() & stored.keys()
        changed = {name for name in both if not _are_same(present[name], stored[name])}
        return set(self.system.ranks.broadcast(changed))  # as unlike processors may disagree

    def has_jumped(self, name: str, stored: Mapping[str, list[float]], t: float) -> bool:
        """Return whether a datum differs from a record at the last of its times, which is t."""
        if name not in stored or name not in self.data:
            return False
        present = self._numbers(name, t)
        last = stored[name][-len(present) :]
        return bool(self.system.ranks.broadcast(not _are_same(present, last)))

    def _numbers(self, name: str, t: float) -> list[float]:
        means, magnitudes = self.at(name, [t])
        return np.nan_to_num(np.append(magnitudes, means)).tolist()

    @cached_property
    def _of_materials(self) -> dict[str, list[float]]:
        coarse = self.system.coarse
        waves = _waves(coarse, coarse.corners.mean(axis=1))
        found = {}
        for name, values in self.physics.materials.items():
            logarithms = np.log(values)
            sums = np.append(abs(logarithms).sum(), logarithms @ waves)
            found[name] = (sums / len(values)).tolist()
        return found

    def _points(self, part: int) -> Points:
        """Those on a part of the boundary, or in the fluid."""
        mesh = self.system.mesh
        rank = self.system.ranks.rank
        if part == FLUID:
            corners = mesh.corners[mesh.is_fluid & (mesh.owners[-1] == rank)]
        else:
            facets = mesh.facets_of([part])
            corners = mesh.facet_corners(facets[mesh.owners[-2][facets] == rank])
        in_each = -(-FEWEST_POINTS // mesh.totals[-1])
        x = _within(corners, in_each)
        share = 1 / (in_each * mesh.totals[-1])
        weights = share * _waves(self.system.coarse, x)
        return Points(x.T.copy(), weights, share, weights.sum(axis=0))


def _are_same(numbers: list[float], others: list[float]) -> bool:
    slack = SAME * max(map(abs, numbers))
    return len(numbers) == len(others) and np.allclose(numbers, others, 0, slack)


def _waves(coarse: Mesh, x: Array) -> Array:
    """The values (point, wave) at some points (point, axis)."""
    scaled = (x - coarse.corners[0, 0]) / diameter(coarse)
    return np.cos(scaled @ WAVE_VECTORS[:, : coarse.dim].T)


def _within(corners: Array, count: int) -> Array:
    """Some points (point, axis) inside each simplex. They share what its corners share exactly."""
    fractions = np.outer(np.arange(1, count + 1), IRRATIONALS[: corners.shape[1]]) % 1
    barycentric = np.log(fractions) / np.log(fractions).sum(axis=1, keepdims=True)
    first = corners[:, :1]
    return (first + barycentric @ (corners - first)).reshape(-1, corners.shape[2])


def _sums(data: Data, points: Points, t: float) -> Array:
    """This rank's share (component, wave) of the means, and in a last column of the magnitude."""
    count = len(points.weights)
    if data.is_zero or not count:
        return np.zeros((data.components, len(WAVE_VECTORS) + 1))
    with np.errstate(all="ignore"):
        if data.is_uniform:
            value = data.unchecked(points.x[:, :1], t)
            return np.hstack([value * points.totals, abs(value) * count * points.share])
        values = data.unchecked(points.x, t)
        return np.column_stack([values @ points.weights, abs(values).sum(axis=1) * points.share])


def _named_data(physics: Physics) -> dict[str, Mapping[int, Data]]:
    """The data by name, each on the parts of the boundary or in the fluid."""
    named: dict[str, Mapping[int, Data]] = {}
    for field in physics.fields:
        if field.source:
            named[f"source of {field.name}"] = {FLUID: field.source}
        if not field.strong_form:  # or else its equation gives its boundary values
            named[f"boundary {field.name}"] = field.boundary
    return {**named, **physics.inputs}
