"""Finding a field table's header among titles and comments, and the separator of its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pymhd.errors import InputError

COORDINATES = ("x", "y", "z")
COMPONENTS = ("Bx", "By", "Bz")
SPELLINGS = {name.lower(): name for name in COORDINATES + COMPONENTS}
BLANKS = " "  # as a separator, any run of white space
SEPARATORS = ("\t", ";", ",", "|", BLANKS)
MOST_TITLE_ROWS = 1000
MOST_HEADER_LINES = 10  # a quoted cell may hold line breaks
LONGEST_HEADER = 10_000  # characters

# A spreadsheet's #N/A or #DIV/0! is a bad value, and no comment.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!]+|//)")
UNIT = r"[\[({]([^\[\](){}]*)[\])}]"
NAME_AND_UNIT = re.compile(rf"(b?)[ _]?([xyz])\s*(?:{UNIT})?", re.IGNORECASE)
WORD_AND_UNIT = re.compile(rf"[^\s\[({{]+(?:\s*{UNIT})?")
NUMBER_START = re.compile(r"\s*[-+−]?[.,]?\d")


class Header(NamedTuple):
    end: int  # the number of lines before the data
    separator: str
    cells: list[str]
    is_comment: bool  # as NumPy and COMSOL write it

    @property
    def names(self) -> list[str | None]:
        """For each column its proper name, or None if it is an extra one."""
        return [column_name(cell) for cell in self.cells]

    @property
    def places(self) -> list[int]:
        """The columns that hold a coordinate or a component."""
        return [place for place, name in enumerate(self.names) if name]

    def is_overrun_by(self, cells: list[str]) -> bool:
        """Whether a row is longer than the header, and has text beyond the last heading."""
        if len(cells) <= len(self.cells):
            return False
        last = max(place for place, heading in enumerate(self.cells) if heading)
        return bool("".join(cells[last + 1 :]).strip())

    def fits(self, line: str) -> bool:
        """Whether a line is a row of numbers under this header."""
        cells, _ = _first_row([line], self.separator)
        if len(cells) <= self.places[-1] or self.is_overrun_by(cells):
            return False
        return all(NUMBER_START.match(cells[place]) for place in self.places)


def column_name(cell: str) -> str | None:
    """Return "Bx" for a heading such as "b_x [T]", and None for that of an extra column."""
    match = NAME_AND_UNIT.fullmatch(cell.strip())
    return SPELLINGS[(match[1] + match[2]).lower()] if match else None


def rows_of(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each row, after the number of lines that have been read."""
    if separator == BLANKS:
        lines = (BLANKS.join(line.split()) for line in lines)
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    for cells in reader:
        yield reader.line_num, cells


def find_header(lines: list[str]) -> Header:
    """Return the header. A title may name columns too, so the first row of numbers decides."""
    candidates: list[Header] = []
    for index, line in enumerate(lines[:MOST_TITLE_ROWS]):
        if len(line) > LONGEST_HEADER:
            continue
        if fitting := [header for header in candidates if header.fits(line)]:
            return _checked(max(fitting, key=lambda header: (not header.is_comment, header.end)))
        candidates += _as_header(lines, index)
    if not candidates:
        raise InputError(
            "there is no header that names some of the columns x, y, z and some of Bx, By, Bz"
        )
    return _checked(max(candidates, key=lambda header: (header.separator != BLANKS, header.end)))


def _as_header(lines: list[str], index: int) -> list[Header]:
    """Return the reading of a line that names the most columns, if it can be a header at all."""
    comment = COMMENT.match(lines[index])
    first = lines[index][comment.end() :] if comment else lines[index]
    following = lines[index + 1 : index + MOST_HEADER_LINES]
    readings = []
    for separator in SEPARATORS:
        cells, length = _first_row([first, *following], separator)
        if separator == BLANKS and '"' not in first:
            cells = [word[0] for word in WORD_AND_UNIT.finditer(first)]
        readings.append(Header(index + length, separator, cells, bool(comment)))
    best = max(readings, key=lambda header: len(header.places))
    names = set(best.names)
    return [best] if names & set(COORDINATES) and names & set(COMPONENTS) else []


def _first_row(lines: list[str], separator: str) -> tuple[list[str], int]:
    """Return the first row's cells, or none if its quotes are broken, and its number of lines."""
    with suppress(csv.Error):
        length, cells = next(rows_of(lines, separator))
        return [cell.strip() for cell in cells], length
    return [], 1


def _checked(header: Header) -> Header:
    for name in SPELLINGS.values():
        if header.names.count(name) > 1:
            raise InputError(f"row {header.end}: the header names {name} more than once")
    return header
