"""The grid that a table's points form, in whatever order they come and despite rounding."""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array

# Distances up to which two coordinates are one, over the table's size. The first always holds.
NOISE_LEVELS = (1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
WIDEST_NOISE = 0.05  # of the distance to the next grid line
ROUNDING = 1e-14  # of a coordinate itself
LEAST_FILL = 2 / 3  # of a grid's nodes; a staggered lattice, which is no grid, fills half
SAME_VALUE = 1e-3  # of the largest component, for a point that is given twice


class Axis(NamedTuple):
    """The grid lines along one coordinate."""

    lines: Array
    starts: Array  # the lowest coordinate that counts as each line

    def line_of(self, coordinates: Array) -> Array:
        return np.searchsorted(self.starts, coordinates, side="right") - 1


class Points(NamedTuple):
    """The rows of a table."""

    coordinates: dict[str, Array]
    values: Array  # (point, component); NaN where there is none
    rows: Array  # in the file, for messages

    def select(self, chosen: Array) -> "Points":
        coordinates = {name: column[chosen] for name, column in self.coordinates.items()}
        return Points(coordinates, self.values[chosen], self.rows[chosen])


def arrange(points: Points) -> tuple[dict[str, Array], Array] | Points:
    """Return the grid lines by coordinate and the values (*grid, component), with NaN in holes.

    Points that form no grid are returned without repeats, and without noise in a constant
    coordinate.
    """
    size = max(np.ptp(column) for column in points.coordinates.values())
    possible = [_possible_axes(column, size) for column in points.coordinates.values()]
    points = _without_repeats(points, [axes[0] for axes in possible])
    count = len(points.rows)
    filled = [axes for axes in product(*possible) if LEAST_FILL * math.prod(_shape(axes)) <= count]
    if not filled:
        coordinates = {
            name: np.full(count, axes[-1].lines[0]) if len(axes[-1].lines) == 1 else column
            for (name, column), axes in zip(points.coordinates.items(), possible, strict=True)
        }
        return points._replace(coordinates=coordinates)

    # The noise is that with which the grid is full, or else the least that leaves few holes.
    full = [axes for axes in filled if math.prod(_shape(axes)) == count]
    axes = max(full or filled, key=lambda axes: math.prod(_shape(axes)))
    points = _without_repeats(points, axes)
    grid = {name: axis.lines for name, axis in zip(points.coordinates, axes, strict=True)}
    indices = _indices(points, axes)
    _refuse_strays(grid, indices, points.rows)
    values = np.full((*_shape(axes), points.values.shape[1]), np.nan)
    values[*indices] = points.values
    return _without_empty_margins(grid, values)


def _shape(axes: Iterable[Axis]) -> list[int]:
    return [len(axis.lines) for axis in axes]


def _possible_axes(column: Array, size: float) -> list[Axis]:
    """Return the ways to gather coordinates into well separated lines, the finest first."""
    ordered = np.sort(column)
    steps = np.diff(ordered)
    rounding = ROUNDING * np.abs(ordered).max()
    axes: dict[int, Axis] = {}
    for level in NOISE_LEVELS:
        breaks = np.flatnonzero(steps > level * size + rounding)
        firsts = np.append(0, breaks + 1)
        lasts = np.append(breaks, len(steps))
        widths = ordered[lasts] - ordered[firsts]
        is_clear = np.maximum(widths[:-1], widths[1:]) <= WIDEST_NOISE * steps[breaks]
        # A lone line has no spacing to compare with, and dense scattered points leave no breaks.
        is_smeared = not len(breaks) and widths[0] > 2 * NOISE_LEVELS[-1] * size + rounding
        if (is_clear.all() and not is_smeared) or not axes:
            medians = ordered[(firsts + lasts) // 2]
            axes.setdefault(len(firsts), Axis(medians, ordered[firsts]))
    return list(axes.values())


def _indices(points: Points, axes: Iterable[Axis]) -> list[Array]:
    """Return each point's line along each axis."""
    columns = points.coordinates.values()
    return [axis.line_of(column) for axis, column in zip(axes, columns, strict=True)]


def _without_repeats(points: Points, axes: Iterable[Axis]) -> Points:
    """Keep one point at each node. Programs repeat those that two parts of a model share."""
    indices = np.array(_indices(points, axes))
    is_empty = np.isnan(points.values[:, 0])
    order = np.lexsort([is_empty, *indices])
    is_first = np.append(True, np.diff(indices[:, order]).any(axis=0))
    firsts = order[is_first][np.cumsum(is_first) - 1]

    differences = np.abs(points.values[order] - points.values[firsts]).max(axis=1)
    conflicts = np.flatnonzero(differences > SAME_VALUE * np.nanmax(np.abs(points.values)))
    if len(conflicts):
        earliest = conflicts[order[conflicts].argmin()]
        first, second = firsts[earliest], order[earliest]
        place = ", ".join(f"{name} = {x[first]:.10g}" for name, x in points.coordinates.items())
        raise InputError(
            f"rows {points.rows[first]} and {points.rows[second]} both give the point {place}, "
            "with different fields"
        )
    return points.select(np.sort(order[is_first]))


def _refuse_strays(grid: dict[str, Array], indices: list[Array], rows: Array) -> None:
    """Name a point that is alone on a grid line and is missed elsewhere: a slip of the pen."""
    counts = [np.bincount(index) for index in indices]
    if math.prod(np.count_nonzero(count > 1) for count in counts) != len(rows):
        return
    for (name, lines), index, count in zip(grid.items(), indices, counts, strict=True):
        if count.min() == 1 and count.max() > 2:
            stray = np.argmax(count[index] == 1)
            raise InputError(
                f"the points do not form a grid: only row {rows[stray]} has "
                f"{name} = {lines[index[stray]]:.10g}"
            )


def _without_empty_margins(grid: dict[str, Array], values: Array) -> tuple[dict[str, Array], Array]:
    """Cut off the outer grid lines that have no value."""
    spans = [slice(index.min(), index.max() + 1) for index in np.nonzero(~np.isnan(values[..., 0]))]
    lines = {name: grid[name][span] for name, span in zip(grid, spans, strict=True)}
    return lines, values[*spans]
