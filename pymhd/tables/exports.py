"""The headers of Opera and ANSYS Maxwell, which are no row of headings."""

import re
from collections.abc import Iterable

from pymhd.errors import InputError, listing
from pymhd.tables.units import LENGTH

OPERA_COLUMN = re.compile(r"\s*(\d+)\s+([^\W\d].*)")
OPERA_END = re.compile(r"\s*0\s*(?:\[\w*\]\s*)?")  # older versions give the units here

MAXWELL_B = re.compile(
    r"""\s*(?:X,\s*Y,\s*Z,\s*)?Vector\s+data\s*"
        (?:Smooth\()*(?:<Bx,\s*By,\s*(?:Bz|0)>|B_Vector|B)\)*"\s*""",
    re.VERBOSE | re.IGNORECASE,
)
MAXWELL_HEADINGS = ["x", "y", "z", "Bx [T]", "By [T]", "Bz [T]"]
MAXWELL_BOUNDS = re.compile(r"Grid\s+Output\s+Min:\s*\[([^\]]*)\]\s*Max:\s*\[([^\]]*)\]")
MAXWELL_AXES = re.compile(r'\bCS:\s*"(?!Global")([^"]*)"')
MEASURE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)([a-zµμ]+)")
LAST_STEP = 2  # the factor by which it may take the points beyond their bounds

# Lines that mark an export which cannot be read, and what to export instead.
UNREADABLE = {
    r"%\s*(?:Grid|Coordinates)\s*$": "in COMSOL, export with the data format Spreadsheet",
    r'.*(?:Vector|Scalar) data "': "in Maxwell, export the real vector B in Cartesian coordinates",
}


def opera_headings(lines: Iterable[str]) -> list[str]:
    """Return the headings of lines such as "1 X [MM]" and "2 BY [GAUSS]", which a "0" ends."""
    headings: list[str] = []
    for line in lines:
        if OPERA_END.fullmatch(line):
            return headings
        column = OPERA_COLUMN.fullmatch(line)
        if not column or column[1] != str(len(headings) + 1):
            break
        headings.append(column[2].strip())
    return []


def maxwell_length_units(comments: list[str], reach: float) -> list[str]:
    """Return the unit of the rows, which have coordinates up to `reach`, under Maxwell's bounds.

    "Min: [-100mm ..." is the bound as its user typed it. The rows are in metres, unless the user
    asked for the model's unit. So their unit is the first with which they keep within the bounds.
    """
    bounds = [
        (abs(float(number)) * size, unit)
        for match in filter(None, map(MAXWELL_BOUNDS.search, comments))
        for number, unit in MEASURE.findall(f"{match[1]} {match[2]}")
        if (size := LENGTH.size(unit))
    ]
    if not bounds:
        return []
    farthest, typed = max(bounds)
    for unit in ("m", typed):
        if reach * (LENGTH.size(unit) or 1) <= LAST_STEP * farthest:
            return [unit]
    return []


def refuse_other_exports(lines: list[str]) -> None:
    for pattern, advice in UNREADABLE.items():
        for line in lines:
            if re.match(pattern, line):
                raise InputError(f"an export with {listing([line.strip()])} is not read; {advice}")
