"""The numbers in a field table, as people, spreadsheets and magnet programs save it."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError, printable, shortened
from pymhd.files import decode, file_size, read_bytes
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.launcher import notice
from pymhd.tables.comments import UNIT, with_comments
from pymhd.tables.exports import OPERA_END, maxwell_length_units
from pymhd.tables.header import BLANKS, COMMENT, Header, find_header, rows_of
from pymhd.tables.headings import MASK, RADIUS, plain_unit
from pymhd.tables.units import COMPONENTS, COORDINATES, QUANTITY_OF, StatedUnits

MOST_BYTES = 2**28
MOST_POINTS = 2_000_000
LARGEST_VALUE = 1e100  # its square is still finite
ROWS_AT_ONCE = 20_000

BETWEEN_CELLS = "\0"  # which no text holds
# Python would read 1_0 as 10. Fortran writes an exponent with D.
SPELLINGS = str.maketrans({",": ".", "−": "-", "－": "-", "．": ".", "D": "e", "d": "e", "_": "?"})
DECIMAL = {mark: re.compile(rf"\{mark}[^.,\0]*(?:\0|$)") for mark in ".,"}  # a cell's last mark
# 1,234 may be a little over one, or over a thousand.
GROUPED = {
    mark: re.compile(rf"(?:^|\0)\s*[-+−]?[1-9]\d?\d?[{mark}]\d\d\d\s*(?=\0|$)") for mark in ".,"
}
# With a decimal mark of the other kind, or with spaces, the groups are plain: 1,234.5 or 1 234.
THOUSANDS = re.compile(
    r"[-+−]?[1-9]\d?\d?(?:(,)\d{3}(?:,\d{3})*\.\d+|(\.)\d{3}(?:\.\d{3})*,\d+"
    r"|([\s'’])\d{3}(?:\3\d{3})*(?:[.,]\d+)?)"
)
TITLE = re.compile(r"[^\W\d]|\W{3}")  # a word or a rule, alone in its row
NAN = re.compile(r"\s*[-+]?nan\s*", re.IGNORECASE)
UNIT_COLUMN = re.compile(r"(?<![a-z])units?\b", re.IGNORECASE)

Row = tuple[int, tuple[str, ...]]  # its number in the file, and the cells that matter


class Columns(NamedTuple):
    coordinates: dict[str, Array]
    components: dict[str, Array]  # NaN where the table has no value
    rows: Array  # each point's row in the file, from 1
    units: StatedUnits
    header: Header
    comments: list[str]  # and titles


def read_columns(path: Path) -> Columns:
    """Return the coordinates and the components in a file."""
    lines = _lines(path)
    header = find_header(lines)
    names = [name for name in header.names if name]
    comments = _comments(lines, header)
    header, units_below = _with_row_of_units(lines, header)
    rows, numbers = _numbers(path, _data_rows(lines, header, comments), names)

    given = dict(zip(names, numbers.T, strict=True))
    if RADIUS in given and np.ptp(given[RADIUS]):
        raise InputError("the table is in cylindrical coordinates; export x, y, z and Bx, By, Bz")
    coordinates = {name: given[name] for name in COORDINATES if name in given}
    is_valid = given.get(MASK, 1) != 0
    components = {
        name: np.where(is_valid, given[name], np.nan) for name in COMPONENTS if name in given
    }
    reach = max(np.abs(column).max() for column in coordinates.values())
    units = _stated_units(header, units_below, comments, reach)
    return Columns(coordinates, components, rows, units, header, comments)


def _lines(path: Path) -> list[str]:
    size = file_size(path)
    if size > MOST_BYTES:
        raise InputError(f"the file has {size:,} bytes; the limit for a table is {MOST_BYTES:,}")
    text = decode(read_bytes(path))
    if BETWEEN_CELLS in text:
        raise InputError("this is not a text file; save the table as CSV")
    text = text.removesuffix("\x1a")  # DOS's end of file
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _comments(lines: list[str], header: Header) -> list[str]:
    """Return the lines above the header, the comments below it, and remarks on units within it."""
    above = lines[: header.start]
    within = [*filter(UNIT_COLUMN.search, header.cells)]
    within += filter(OPERA_END.fullmatch, lines[header.start : header.end])
    return [*above, *within, *filter(COMMENT.match, islice(lines, header.end, None))]


def _with_row_of_units(lines: list[str], header: Header) -> tuple[Header, dict[int, str]]:
    """Extend the header over a row such as "m,m,T" or "[m],[m],[T]"; return its units by place."""
    for index in range(header.end, len(lines)):
        cells = lines[index].split(None if header.separator == BLANKS else header.separator)
        filled = [*filter(None, map(str.strip, cells))]
        if COMMENT.match(lines[index]) or not filled:
            continue
        is_title = _is_title(filled) and not UNIT.fullmatch(filled[0])
        if is_title or len(cells) <= header.places[-1]:
            break
        texts = {place: cells[place].strip() for place in header.places}
        if any(re.match(r"\W*\d", text) for text in texts.values()):
            break
        units = {
            place: plain_unit(text)
            for place, text in texts.items()
            if re.search(r"\w", text) and text != header.cells[place]
        }
        return replace(header, end=index + 1), units
    return header, {}


def _is_title(filled: list[str]) -> bool:
    return len(filled) == 1 and bool(TITLE.match(filled[0]))


def _stated_units(
    header: Header, below: dict[int, str], comments: list[str], reach: float
) -> StatedUnits:
    by_column = {}
    for place, (name, unit) in enumerate(header.headings):
        if name in QUANTITY_OF:
            by_column[name] = [*filter(None, [unit, below.get(place)])]
    of_bounds = maxwell_length_units(comments, reach)
    for name in by_column.keys() & COORDINATES:
        by_column[name] += of_bounds
    return with_comments(by_column, comments)


def _data_rows(lines: list[str], header: Header, comments: list[str]) -> Iterator[Row]:
    """Yield the rows of numbers. Titles among them, and a column of units, go to `comments`."""
    body = ("" if COMMENT.match(line) else line for line in islice(lines, header.end, None))
    of_units = [place for place, cell in enumerate(header.cells) if UNIT_COLUMN.search(cell)]
    pick = itemgetter(*header.places)
    width = len(header.cells)
    # Between blanks an empty cell cannot be seen, so each row must be full.
    least = width if header.separator == BLANKS else header.places[-1] + 1
    row = header.end
    try:
        for count, cells in rows_of(body, header.separator):
            row = header.end + count
            filled = [*filter(None, map(str.strip, cells))]
            is_title = _is_title(filled)
            if is_title:
                comments += filled
            if not filled or is_title or cells[:width] == header.cells:
                continue
            if len(cells) < least or header.is_overrun_by(cells):
                raise _wrong_width(row, len(cells), header)
            if of_units:
                comments += [cells[place] for place in of_units if place < len(cells)]
            yield row, pick(cells)
    except csv.Error:
        raise InputError(
            f"row {row + 1}: a quote is left open or misplaced, or a cell is far too long"
        ) from None


def _wrong_width(row: int, count: int, header: Header) -> InputError:
    message = f"row {row} has {count} cell(s), but the header has {len(header.cells)}"
    if count > len(header.cells) and header.separator == ",":
        message += "; with decimal commas, separate the cells by semicolons"
    return InputError(message)


def _numbers(path: Path, data: Iterator[Row], names: list[str]) -> tuple[Array, Array]:
    """Return the rows' numbers in the file, and their values (row, column)."""
    rows: list[int] = []
    blocks = []
    marks: set[str] = set()  # the decimal marks that occur
    doubtful: dict[str, str] = {}  # by mark, the first cell in which it may group thousands
    has_decimal_comma = False  # one that cannot group thousands
    while chunk := list(islice(data, ROWS_AT_ONCE)):
        rows += [row for row, _ in chunk]
        if len(rows) > MOST_POINTS:
            raise InputError(f"the table has more than the limit of {MOST_POINTS:,} points")
        text = BETWEEN_CELLS.join(BETWEEN_CELLS.join(cells) for _, cells in chunk)
        values = _as_floats(text)
        is_bad = ~(np.abs(values) < LARGEST_VALUE)
        for first in np.flatnonzero(is_bad).tolist():
            which, column = divmod(first, len(names))
            if names[column] in COMPONENTS and NAN.fullmatch(chunk[which][1][column]):
                continue  # the point is outside the domain of the magnet's model
            wanted = f"below {LARGEST_VALUE:g}" if np.isfinite(values[first]) else "a number"
            raise InputError(f"{_cell_name(chunk, names, first)}, but must be {wanted}")
        blocks.append(values.reshape(len(chunk), -1))

        marks |= {mark for mark, pattern in DECIMAL.items() if pattern.search(text)}
        has_decimal_comma = has_decimal_comma or "," in GROUPED[","].sub("", text)
        for mark in sorted(marks - doubtful.keys()):
            if match := GROUPED[mark].search(text):
                doubtful[mark] = _cell_name(chunk, names, text.count(BETWEEN_CELLS, 0, match.end()))
    if not rows:
        raise InputError("there are no numbers below the header")
    if len(marks) > 1 and doubtful:
        raise InputError(
            f"{doubtful.popitem()[1]}, which is ambiguous in a table with both decimal marks; "
            "use one decimal mark, and no separator of thousands"
        )
    if "," in doubtful and not has_decimal_comma:
        message = "%s: %s; its comma is taken as a decimal mark, and not as one between thousands"
        notice(message, printable(path), doubtful[","])
    return np.array(rows), np.concatenate(blocks)


def _as_floats(text: str) -> Array:
    """Return the cells' values, with NaN for whatever is not a number."""
    try:
        return np.array(text.translate(SPELLINGS).split(BETWEEN_CELLS), dtype=float)
    except ValueError:
        return np.array([_as_float(cell.strip()) for cell in text.split(BETWEEN_CELLS)])


def _as_float(cell: str) -> float:
    if match := THOUSANDS.fullmatch(cell):
        cell = cell.replace(match[1] or match[2] or match[3], "")
    try:
        return float(cell.translate(SPELLINGS))
    except ValueError:
        return math.nan


def _cell_name(chunk: list[Row], names: list[str], index: int) -> str:
    """Return the start of a message about a cell, which is counted along the rows."""
    which, column = divmod(index, len(names))
    row, cells = chunk[which]
    text = shortened(cells[column].strip(), 40)
    return f"row {row}: {names[column]} is {repr(text) if text else 'empty'}"
