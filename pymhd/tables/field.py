"""A magnetic field that is given on a grid, and interpolated by splines."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import listing, printable
from pymhd.files import located
from pymhd.linalg.arrays import Array
from pymhd.linalg.launcher import notice
from pymhd.tables.columns import Columns, read_columns
from pymhd.tables.grid import find_grid
from pymhd.tables.header import COMPONENTS, COORDINATES

CUBIC = 3
OTHER_UNITS = re.compile(
    r"[ncdmkuµμ]m|in|inch(es)?|ft|(milli|centi|micro)met(er|re)s?"
    r"|[nmuµμ]T|(milli|micro)tesla|[mk]?G|Gs|(kilo)?gauss|k?Oe|k?A/m",
    re.IGNORECASE,
)
NEAR_MISS = re.compile(r"(?<![a-z])b[\W_]?[xyz]|^[xyz](?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False)
class FieldTable:
    """The contents of a table. It needs its file no more."""

    name: str  # of the file, for messages
    grid: dict[str, Array]  # the lines along each coordinate that the table has
    components: tuple[int, ...]  # the axes of those that it has
    values: Array  # (*grid, component)

    def __repr__(self) -> str:
        shape = " × ".join(str(len(lines)) for lines in self.grid.values())
        return f"<Table {printable(self.name)}: {shape} points in {', '.join(self.grid)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the spline out of a pickle."""
        return FieldTable, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def variables(self) -> list[str]:
        """The coordinates on which the field depends."""
        return [name for name, lines in self.grid.items() if len(lines) > 1]

    def at(self, dim: int, **coordinates: Any) -> list[Any]:
        """Return `dim` components, given an array or a number for each of the `variables`.

        A point that lies just outside the table takes the value at its edge.
        """
        inside = [np.clip(coordinates[name], *self.grid[name][[0, -1]]) for name in self.variables]
        values = self._spline(*np.broadcast_arrays(*inside))
        given = dict(zip(self.components, np.moveaxis(values, -1, 0), strict=True))
        return [given.get(axis, 0.0) for axis in range(dim)]

    @cached_property
    def _spline(self) -> Callable[..., Array]:
        lines = [self.grid[name] for name in self.variables]
        return _spline_through(lines, self.values.reshape(*map(len, lines), -1))


def read_table(path: Path) -> FieldTable:
    """Return the table in a CSV file."""
    with located(path):
        columns = read_columns(path)
        _notice_header(path, columns)
        given = columns.values
        coordinates = {name: given[name] for name in COORDINATES if name in given}
        grid, points = find_grid(coordinates, columns.rows)
    components = tuple(axis for axis, name in enumerate(COMPONENTS) if name in given)
    values = np.stack([given[COMPONENTS[axis]][points] for axis in components], axis=-1)
    return FieldTable(str(path), grid, components, values)


def _notice_header(path: Path, columns: Columns) -> None:
    """Tell of units that the user may expect to be converted, and of misspelt columns."""
    units = dict.fromkeys(unit.strip() for unit in columns.units)
    if other := [unit for unit in units if OTHER_UNITS.fullmatch(unit)]:
        message = "%s: units are not converted, so numbers in %s are taken in the case's own units"
        notice(message, printable(path), listing(other))
    if near := [heading for heading in columns.ignored if NEAR_MISS.search(heading)]:
        message = "%s: only the columns x, y, z, Bx, By and Bz are read, and not %s"
        notice(message, printable(path), listing(near))


def _spline_through(lines: list[Array], values: Array) -> Callable[..., Array]:
    """Return the tensor-product spline with not-a-knot ends, as a function of the coordinates."""
    from scipy.interpolate import CubicSpline, NdBSpline, make_interp_spline

    if not lines:
        return lambda: values
    if len(lines) == 1:
        # The same spline, but it finds an interval by bisection, and a lone axis may be long.
        curve: Callable[..., Array] = CubicSpline(lines[0], values)
        return curve

    degrees = tuple(min(CUBIC, len(each) - 1) for each in lines)
    knots = []
    coefficients = values
    for axis, degree in enumerate(degrees):
        along = make_interp_spline(lines[axis], coefficients, degree, axis=axis)
        knots.append(along.t)
        coefficients = np.moveaxis(along.c, 0, axis)
    spline = NdBSpline(tuple(knots), np.ascontiguousarray(coefficients), degrees)
    return lambda *coordinates: spline(np.stack(coordinates, axis=-1))
