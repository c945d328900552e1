"""The field between a table's points: a spline on a grid, and linear between scattered points.

Positions are arrays (..., variable), and values are arrays (..., component). A hole is a point
whose value is NaN. It takes the value of the nearest other point, for a mesh that touches it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array

CUBIC = 3
SPLINE_REACH = 8  # grid lines, beyond which a value hardly changes a cubic spline
MOST_SCATTERED = 500_000
FLAT = 1e-3  # thickness over width, below which scattered points lie on a line or in a plane
# The corners of a box lie on one sphere, so rounding would decide how a lattice is triangulated,
# and some simplices would be flat. A slight shear ends that, and keeps linear fields linear.
SHEAR = np.eye(3) + 1e-3 * np.sqrt([[0, 2, 3], [0, 0, 5], [0, 0, 0]])
INSIDE = 1e-10  # of the way from the hull to the centre, so that rounding leaves a point within
PAIRS_AT_ONCE = 2**22  # of a point and a facet of the hull
NEIGHBOURS = 16  # the distance to the last of them is the local spacing of scattered points
WIDEST_GAP = 2  # times that spacing


@dataclass(frozen=True, eq=False, repr=False)
class Interpolant:
    def __reduce__(self) -> tuple[Any, ...]:
        """Leave splines and triangulations out of a pickle."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False, repr=False)
class Gridded(Interpolant):
    lines: list[Array]  # along each variable
    values: Array  # (*grid, component)
    window: Array | None = None  # (variable, 2): the first and last line of the part that is used

    def __repr__(self) -> str:
        return f"{' × '.join(str(len(each)) for each in self.lines) or 1} points"

    @property
    def is_hole(self) -> Array:
        return np.isnan(self.values[..., 0])

    def at(self, positions: Array) -> Array:
        return self._used._spline(self._used._clipped(positions))

    def around(self, lowest: Array, highest: Array) -> Gridded:
        """Use only a large part without holes, if one holds this box. Its spline is cubic."""
        window = np.array(
            [
                [np.searchsorted(each[1:], low, "right"), np.searchsorted(each[:-1], high)]
                for each, low, high in zip(self.lines, lowest, highest, strict=True)
            ]
        )
        window[:, 0] = np.minimum(window[:, 0], [len(each) - 2 for each in self.lines])
        window[:, 1] = np.maximum(window[:, 1], window[:, 0] + 1)  # a box may be flat
        is_hole = self.is_hole
        if is_hole[_slices(window)].any():
            return replace(self, window=None)
        narrowest_first = np.argsort(np.ptp(window, axis=1), kind="stable")
        for _, axis, side in product(range(SPLINE_REACH), narrowest_first, (0, 1)):
            wider = window.copy()
            wider[axis, side] += 1 if side else -1
            if 0 <= wider[axis, side] < len(self.lines[axis]) and not is_hole[_slices(wider)].any():
                window = wider
        return replace(self, window=window)

    def weight_of_holes(self, positions: Array) -> Array:
        return self._hole_indicator(self._clipped(positions))[..., 0]

    def nearest_hole(self, position: Array) -> Array:
        """Return the hole that is the fewest grid lines away."""
        holes = np.argwhere(self.is_hole)
        pairs = zip(position, self.lines, strict=True)
        index = [np.interp(x, each, np.arange(len(each))) for x, each in pairs]
        nearest = holes[np.abs(holes - index).max(axis=1).argmin()]
        return np.array([each[i] for each, i in zip(self.lines, nearest, strict=True)])

    def _clipped(self, positions: Array) -> Array:
        firsts = [each[0] for each in self.lines]
        lasts = [each[-1] for each in self.lines]
        return np.clip(positions, firsts, lasts)

    @cached_property
    def _used(self) -> Gridded:
        if self.window is None:
            return self
        slices = _slices(self.window)
        lines = [each[part] for each, part in zip(self.lines, slices, strict=True)]
        return Gridded(lines, self.values[slices])

    @cached_property
    def _spline(self) -> Callable[[Array], Array]:
        if not self.is_hole.any():
            return _spline_through(self.lines, self.values, CUBIC)
        from scipy.ndimage import distance_transform_edt

        # A cubic spline would carry the filled-in values into the cells around.
        nearest = distance_transform_edt(self.is_hole, return_distances=False, return_indices=True)
        return _spline_through(self.lines, self.values[*nearest], degree=1)

    @cached_property
    def _hole_indicator(self) -> Callable[[Array], Array]:
        return _spline_through(self.lines, self.is_hole[..., None].astype(float), degree=1)


def _slices(window: Array) -> tuple[slice, ...]:
    return tuple(slice(first, last + 1) for first, last in window)


def _spline_through(lines: list[Array], values: Array, degree: int) -> Callable[[Array], Array]:
    """Return the tensor-product spline with not-a-knot ends."""
    from scipy.interpolate import CubicSpline, NdBSpline, make_interp_spline

    if not lines:
        return lambda _: values
    if len(lines) == 1 and degree == CUBIC:
        # The same spline, but it finds an interval by bisection, and a lone axis may be long.
        curve = CubicSpline(lines[0], values)
        return lambda positions: curve(positions[..., 0])

    degrees = tuple(min(degree, len(each) - 1) for each in lines)
    knots = []
    coefficients = values
    for axis, each in enumerate(lines):
        along = make_interp_spline(each, coefficients, degrees[axis], axis=axis)
        knots.append(along.t)
        coefficients = np.moveaxis(along.c, 0, axis)
    spline: Callable[[Array], Array]
    spline = NdBSpline(tuple(knots), np.ascontiguousarray(coefficients), degrees)
    return spline


@dataclass(frozen=True, eq=False, repr=False)
class Scattered(Interpolant):
    """Linear interpolation on the Delaunay triangulation. It never overshoots."""

    points: Array
    values: Array

    def __repr__(self) -> str:
        return f"{len(self.points)} scattered points"

    @property
    def is_hole(self) -> Array:
        return np.isnan(self.values[:, 0])

    def at(self, positions: Array) -> Array:
        return self._interpolated(positions)[..., :-1]

    def weight_of_holes(self, positions: Array) -> Array:
        return self._interpolated(positions)[..., -1]

    def nearest_hole(self, position: Array) -> Array:
        holes = self.points[self.is_hole]
        return holes[np.linalg.norm(holes - position, axis=1).argmin()]

    def is_outside(self, positions: Array, margins: Array) -> Array:
        """Whether each position misses the convex hull by more than its margins along the axes."""
        normals, distances = self._facets
        is_outside = np.zeros(len(positions), dtype=bool)
        for batch in self._batches(np.arange(len(positions))):
            heights = (positions[batch] - self._centre) @ normals.T - distances * (1 + INSIDE)
            is_outside[batch] = (heights > margins[batch] @ np.abs(normals.T)).any(axis=1)
        return is_outside

    def is_in_gap(self, positions: Array) -> Array:
        """Whether each position is much farther from the nearest point than that is from others."""
        from scipy.spatial import KDTree

        tree = KDTree(self.points)
        distances, nearest = tree.query(positions)
        spacings, _ = tree.query(self.points[nearest], [NEIGHBOURS])
        # Points often crowd on a surface, which makes no gap beside it.
        return distances > WIDEST_GAP * np.maximum(spacings[:, 0], np.median(spacings))

    def _interpolated(self, positions: Array) -> Array:
        """Return the components, and after them the weight of the holes."""
        offsets = (positions - self._centre).reshape(-1, positions.shape[-1])
        values = self._linear(offsets)
        normals, distances = self._facets
        for batch in self._batches(np.flatnonzero(np.isnan(values[:, 0]))):
            # Move these towards the centre, until they are within the hull.
            excess = (offsets[batch] @ normals.T / distances).max(axis=1, initial=1, keepdims=True)
            values[batch] = self._linear(offsets[batch] * (1 - INSIDE) / excess)
        return values.reshape(*positions.shape[:-1], values.shape[1])

    def _batches(self, indices: Array) -> list[Array]:
        _, distances = self._facets
        return np.array_split(indices, 1 + len(indices) * len(distances) // PAIRS_AT_ONCE)

    @cached_property
    def _centre(self) -> Array:
        return self.points.mean(axis=0)

    @cached_property
    def _facets(self) -> tuple[Array, Array]:
        """The outer normals of the hull's facets, and their distances from the centre."""
        from scipy.spatial import ConvexHull

        planes = np.unique(ConvexHull(self.points - self._centre).equations, axis=0)
        return planes[:, :-1], -planes[:, -1]

    @cached_property
    def _linear(self) -> Callable[[Array], Array]:
        from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

        is_hole = self.is_hole
        values = np.column_stack([self.values, is_hole])
        if is_hole.any():
            nearest = NearestNDInterpolator(self.points[~is_hole], self.values[~is_hole])
            values[is_hole, :-1] = nearest(self.points[is_hole])
        dim = self.points.shape[1]
        shear = SHEAR[:dim, :dim]
        sheared = LinearNDInterpolator((self.points - self._centre) @ shear, values)
        return lambda offsets: sheared(offsets @ shear)


def checked_scattered(points: Array, values: Array) -> Scattered:
    """Return the interpolant of scattered points, unless they cannot be triangulated."""
    count, dim = points.shape
    cause = f"the {count:,} points are scattered and do not form a grid"
    if count > MOST_SCATTERED:
        raise InputError(f"{cause}; the limit for such a table is {MOST_SCATTERED:,}")
    in_unit_box = (points - points.mean(axis=0)) / np.ptp(points, axis=0)
    widths = np.linalg.svd(in_unit_box, compute_uv=False)
    rank = np.count_nonzero(widths > FLAT * widths[0])
    if rank < dim:
        shape = "on a line" if rank == 1 else "in a plane"
        raise InputError(
            f"{cause}, and they all lie {shape}; "
            "leave out the coordinates on which the field does not depend"
        )
    return Scattered(points, values)
