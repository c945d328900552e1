"""Finding a field table's header among titles and comments, and the separator of its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from pymhd.errors import InputError, listing
from pymhd.tables.exports import MAXWELL_B, MAXWELL_HEADINGS, opera_headings, refuse_other_exports
from pymhd.tables.headings import Heading, read_headings
from pymhd.tables.units import COMPONENTS, COORDINATES

BLANKS = " "  # as a separator, any run of white space
SEPARATORS = ("\t", ";", ",", "|", BLANKS)
MOST_TITLE_ROWS = 1000
MOST_HEADER_LINES = 10  # a quoted cell may hold line breaks
LONGEST_HEADER = 10_000  # characters

# A spreadsheet's #N/A or #DIV/0! is a bad value, and no comment.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!]+|//)")
# Between blanks, a heading is a word with its unit and, from COMSOL, its parameters.
WORD_AND_UNIT = re.compile(
    r"""[^\s\[({]+
        (?:\s*[\[({](?:[^\[\](){}]|\([^()]*\))*[\])}])*
        (?:\s*@(?:\s*\d+:)?(?:\s*[\w.]+=\S+)+)?""",
    re.VERBOSE,
)
FURTHER_PARAMETER = re.compile(r"[\w.]+=\S+")  # the second in "mf.Bx (T) @ t=0, current=5"
NUMBER_START = re.compile(r"\s*[-+−]?(?:[.,]?\d|nan)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    start: int  # the number of lines before it
    end: int  # the number of lines before the data
    separator: str
    cells: list[str]
    is_comment: bool = False  # as NumPy and COMSOL write it

    @cached_property
    def headings(self) -> list[Heading]:
        return read_headings(self.cells)

    @property
    def names(self) -> list[str | None]:
        """For each column its proper name, or None if it is an extra one."""
        return [heading.name for heading in self.headings]

    @property
    def places(self) -> list[int]:
        """The columns that are read."""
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
    refuse_other_exports(lines[:MOST_TITLE_ROWS])
    if not candidates:
        raise InputError(
            "there is no header that names some of the columns x, y, z and some of Bx, By, Bz"
        )
    return _checked(max(candidates, key=lambda header: (header.separator != BLANKS, header.end)))


def _as_header(lines: list[str], index: int) -> list[Header]:
    """Return the reading of a line that names the most columns, if it can be a header at all."""
    if MAXWELL_B.fullmatch(lines[index]):
        best = Header(index, index + 1, BLANKS, MAXWELL_HEADINGS)
    elif cells := opera_headings(lines[index:MOST_TITLE_ROWS]):
        best = Header(index, index + len(cells) + 1, BLANKS, cells)
    else:
        best = max(_readings(lines, index), key=lambda header: len(header.places))
    names = set(best.names)
    return [best] if names & set(COORDINATES) and names & set(COMPONENTS) else []


def _readings(lines: list[str], index: int) -> Iterator[Header]:
    """Yield a line as a row of headings, with each separator."""
    comment = COMMENT.match(lines[index])
    first = lines[index][comment.end() :] if comment else lines[index]
    following = lines[index + 1 : index + MOST_HEADER_LINES]
    for separator in SEPARATORS:
        cells, length = _first_row([first, *following], separator)
        if separator == BLANKS and '"' not in first:
            cells = WORD_AND_UNIT.findall(first)
        if "@" in first:
            cells = [cell for cell in cells if not FURTHER_PARAMETER.fullmatch(cell)]
        yield Header(index, index + length, separator, cells, bool(comment))


def _first_row(lines: list[str], separator: str) -> tuple[list[str], int]:
    """Return the first row's cells, or none if its quotes are broken, and its number of lines."""
    with suppress(csv.Error):
        length, cells = next(rows_of(lines, separator))
        return [cell.strip() for cell in cells], length
    return [], 1


def _checked(header: Header) -> Header:
    for name in COORDINATES + COMPONENTS:
        cells = [header.cells[place] for place in header.places if header.names[place] == name]
        if len(cells) > 1:
            advice = "; export one time or parameter value" if "@" in cells[0] else ""
            raise InputError(
                f"row {header.end}: the header names {name} more than once, "
                f"as {listing(cells, most=2)}{advice}"
            )
    return header
