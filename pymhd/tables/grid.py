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


class Axis(NamedTuple):
    """The grid lines along one coordinate."""

    lines: Array
    starts: Array  # the lowest coordinate that counts as each line

    def line_of(self, coordinates: Array) -> Array:
        return np.searchsorted(self.starts, coordinates, side="right") - 1


def find_grid(coordinates: dict[str, Array], rows: Array) -> tuple[dict[str, Array], Array]:
    """Return the grid lines by coordinate, and an array of the grid's shape with each node's point.

    `rows` names the points in messages. Each node must occur exactly once.
    """
    size = max(np.ptp(column) for column in coordinates.values())
    choices = product(*(_possible_axes(column, size) for column in coordinates.values()))
    # The noise is that with which the grid has as many nodes as the table has points.
    axes = min(choices, key=lambda axes: abs(math.prod(_shape(axes)) - len(rows)))
    shape = _shape(axes)
    grid = {name: axis.lines for name, axis in zip(coordinates, axes, strict=True)}

    indices = [
        axis.line_of(column) for axis, column in zip(axes, coordinates.values(), strict=True)
    ]
    nodes = np.ravel_multi_index(indices, shape)
    order = np.argsort(nodes, kind="stable")
    _refuse_repeats(grid, nodes[order], rows[order])
    if len(rows) < math.prod(shape):
        _refuse_strays(grid, indices, rows)
        raise _gap(grid, nodes[order])
    return grid, order.reshape(shape)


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
        if is_clear.all() or not axes:
            medians = ordered[(firsts + lasts) // 2]
            axes.setdefault(len(firsts), Axis(medians, ordered[firsts]))
    return list(axes.values())


def _refuse_repeats(grid: dict[str, Array], nodes: Array, rows: Array) -> None:
    repeats = np.flatnonzero(np.diff(nodes) == 0)
    if len(repeats):
        first = repeats[rows[repeats + 1].argmin()]
        place = _node_name(grid, nodes[first])
        raise InputError(f"rows {rows[first]} and {rows[first + 1]} both give the point {place}")


def _refuse_strays(grid: dict[str, Array], indices: list[Array], rows: Array) -> None:
    """Name a point that is alone on a grid line, as a slip of the pen would be."""
    for (name, lines), index in zip(grid.items(), indices, strict=True):
        counts = np.bincount(index)
        if counts.min() == 1 and counts.max() > 2:
            stray = np.argmax(counts[index] == 1)
            raise InputError(
                f"the points do not form a grid: only row {rows[stray]} has "
                f"{name} = {lines[index[stray]]:.10g}"
            )


def _gap(grid: dict[str, Array], nodes: Array) -> InputError:
    """Return the error that names the first node which the sorted `nodes` lack."""
    first = int(np.count_nonzero(nodes == np.arange(len(nodes))))
    shape = " × ".join(f"{len(lines):,}" for lines in grid.values())
    return InputError(
        f"the {len(nodes):,} points do not fill a grid of {shape}: "
        f"there is no row for {_node_name(grid, first)}"
    )


def _node_name(grid: dict[str, Array], node: int) -> str:
    indices = np.unravel_index(node, [len(lines) for lines in grid.values()])
    return ", ".join(
        f"{name} = {grid[name][i]:.10g}" for name, i in zip(grid, indices, strict=True)
    )
