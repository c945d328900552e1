"""A magnetic field that is given by a table."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError, listing, printable
from pymhd.files import located
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.launcher import notice
from pymhd.tables.columns import Columns, read_columns
from pymhd.tables.exports import MAXWELL_AXES
from pymhd.tables.grid import Points, arrange
from pymhd.tables.headings import ARROW
from pymhd.tables.interpolants import Gridded, Scattered, checked_scattered
from pymhd.tables.units import COMPONENTS, StatedUnits

NEAR_MISS = re.compile(r"(?<![a-z])b[\W_]?[xyz]|^[xyz](?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False)
class FieldTable:
    """The contents of a table. It needs its file no more.

    The numbers stay as the file has them, so that no change of a problem converts them twice.
    """

    name: str  # of the file, for messages
    ranges: dict[str, Array]  # the least and the greatest of each coordinate that the table has
    components: tuple[str, ...]  # those that it has
    interpolant: Gridded | Scattered  # of the components, as a function of the `variables`
    units: StatedUnits
    factors: dict[str, float] = field(default_factory=dict)  # to SI, if the table is converted

    def __repr__(self) -> str:
        return f"<Table {printable(self.name)}: {self.interpolant} in {', '.join(self.ranges)}>"

    @property
    def variables(self) -> list[str]:
        """The coordinates on which the field depends."""
        return [name for name, (first, last) in self.ranges.items() if first < last]

    @property
    def is_converted(self) -> bool:
        return bool(self.factors)

    @property
    def extent(self) -> dict[str, Array]:
        """The ranges in the problem's units."""
        return {name: self.factor(name) * ends for name, ends in self.ranges.items()}

    def factor(self, column: str) -> float:
        """Return the factor from the file's unit to the problem's."""
        return self.factors.get(column, 1.0)

    def with_conversion(self, convert_units: bool) -> FieldTable:
        """Return the table in SI units or as it stands, with a notice if that may surprise."""
        name = printable(self.name)
        if convert_units:
            factors = self.units.factors_to_si()
            if unstated := self.units.unstated:
                message = "%s: no unit is stated for %s, so SI units are assumed"
                notice(message, name, listing(unstated))
            return replace(self, factors=factors)
        if other := self.units.other_than_si:
            message = (
                "%s: units are not converted, so numbers in %s are taken in the case's own units; "
                "with a fluid in SI units, convert_units = true converts them"
            )
            notice(message, name, listing(other))
        return replace(self, factors={})

    def positions(self, coordinates: dict[str, Any]) -> Array:
        """Return points (..., variable) in the file's units, given arrays or numbers by name."""
        in_file = [np.divide(coordinates[name], self.factor(name)) for name in self.variables]
        return np.stack(np.broadcast_arrays(*in_file), axis=-1) if in_file else np.empty(0)

    def at(self, dim: int, **coordinates: Any) -> list[Any]:
        """Return `dim` components, given an array or a number for each of the `variables`.

        A point that lies just outside the table takes the value at its edge.
        """
        values = np.moveaxis(self.interpolant.at(self.positions(coordinates)), -1, 0)
        given = dict(zip(self.components, values, strict=True))
        return [self.factor(name) * given.get(name, 0.0) for name in COMPONENTS[:dim]]


def read_table(path: Path, convert_units: bool = False) -> FieldTable:
    """Return the table in a file."""
    with located(path):
        columns = read_columns(path)
        _notice_header(printable(path), columns)
        ranges, interpolant = _interpolated(columns)
        table = FieldTable(str(path), ranges, tuple(columns.components), interpolant, columns.units)
        return table.with_conversion(convert_units)


def _interpolated(columns: Columns) -> tuple[dict[str, Array], Gridded | Scattered]:
    """Return the range of each coordinate, and the field as a function of those that vary."""
    values = np.column_stack([*columns.components.values()])
    is_hole = np.isnan(values).any(axis=1)
    if is_hole.all():
        raise InputError("no point has a value: in every row the field is NaN or masked")
    values[is_hole] = np.nan

    arranged = arrange(Points(columns.coordinates, values, columns.rows))
    along, values = arranged[:2]
    ranges = {name: np.array([x.min(), x.max()]) for name, x in along.items()}
    varying = [x for x in along.values() if np.ptp(x)]
    if isinstance(arranged, Points):
        return ranges, checked_scattered(np.column_stack(varying), values)
    return ranges, Gridded(varying, values.reshape(*map(len, varying), -1))


def _notice_header(name: str, columns: Columns) -> None:
    """Tell of misspelt columns, and of what may not be the field that the user means."""
    cells = list(zip(columns.header.cells, columns.header.names, strict=True))
    if near := [cell for cell, column in cells if not column and NEAR_MISS.search(cell)]:
        message = "%s: only the columns x, y, z, Bx, By and Bz are read, and not %s"
        notice(message, name, listing(near))
    if arrows := [cell for cell, column in cells if column and ARROW.fullmatch(cell)]:
        notice("%s: the columns %s are taken to be B", name, listing(arrows))
    if axes := MAXWELL_AXES.findall("\n".join(columns.comments)):
        notice("%s: the coordinate system %s is taken to be the mesh's", name, listing(axes))
