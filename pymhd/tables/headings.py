"""What a column's heading names: a coordinate, a component of B, or neither."""

import re
from typing import NamedTuple

from pymhd.tables.units import COMPONENTS, COORDINATES, QUANTITY_OF

RADIUS = "r"
MASK = "vtkValidPointMask"  # ParaView's column, which is 0 where it had no data to sample
AXES = {"x": 0, "y": 1, "z": 2, "0": 0, "1": 1, "2": 2}

PLAIN_MARKS = str.maketrans("（）［］：，\xa0", "()[]:, ")  # from Asian keyboards and web pages
COMMENT_MARK = re.compile(r"^[%#] ")  # a spreadsheet keeps it in the cell, as in "% x"
BRACKETS = r"(?:\s*[\[({](?P<unit>[^\[\](){}]*)[\])}])?"
SUFFIX = r"(?:\s*/\s*|\s+in\s+|[\s_]+)(?P<suffix>[^\W_]+)"  # only a known unit counts as one
UNIT = rf"(?:{SUFFIX}|{BRACKETS})"
PARAMETERS = r"(?:\s*@.*)?"  # COMSOL's "@ t=0"
VECTOR = r"(?:b0?|b[ _]?(?:field|vector)|(?:magnetic[ _]?)?flux[ _]?density)"
ARROW = re.compile(r"Vector(?P<axis>[XYZ])")  # of an arrow plot in COMSOL

# The first form that some heading has is the table's. Columns in a later form are extra ones.
FORMS = {
    COORDINATES: [
        rf"[ _]?(?P<axis>[xyz]){BRACKETS}",
        rf"(?P<axis>[xyz]){UNIT}",
        rf"points[:_ ](?P<axis>[xyz012]){BRACKETS}",
    ],
    COMPONENTS: [
        rf"b[ _]?(?P<axis>[xyz]){BRACKETS}",
        rf"(?:\w+\.)*b[ _]?(?P<axis>[xyz]){UNIT}{PARAMETERS}",
        rf"{VECTOR},?[:_ ](?P<axis>[xyz012])(?:[-_ ]component)?{BRACKETS}{PARAMETERS}",
        ARROW.pattern,
    ],
}
NO_UNIT = re.compile(r"[-–1]?|[xyz](?:,\s*[xyz])*")  # as in "x [-]" and "By(x)"


class Heading(NamedTuple):
    name: str | None = None  # the column's proper name; None for an extra one
    unit: str = ""


def read_headings(cells: list[str]) -> list[Heading]:
    """Return the meaning of each cell of a header."""
    cells = [COMMENT_MARK.sub("", cell.translate(PLAIN_MARKS)) for cell in cells]
    found = {place: Heading(MASK) for place, cell in enumerate(cells) if cell == MASK}
    for names, forms in FORMS.items():
        found |= next(filter(None, (_in_form(cells, form, names) for form in forms)), {})
    if not {"x", "y"} & {heading.name for heading in found.values()}:
        found |= _in_form(cells, rf"(?:r|rho){BRACKETS}", (RADIUS,))
    return [found.get(place, Heading()) for place in range(len(cells))]


def plain_unit(text: str) -> str:
    """Return a unit without brackets and quotes, or nothing if the text says that there is none."""
    unit = text.translate(PLAIN_MARKS).strip(' \t\n"[](){}')
    return "" if NO_UNIT.fullmatch(unit) else unit


def _in_form(cells: list[str], form: str, names: tuple[str, ...]) -> dict[int, Heading]:
    """Return the headings that have a form, by their places."""
    found = {}
    indices = set()
    for place, cell in enumerate(cells):
        if not (match := re.fullmatch(form, cell, re.IGNORECASE)):
            continue
        parts = match.groupdict("")
        axis = parts.get("axis", "x").lower()
        name = names[AXES[axis]]
        suffix = parts.get("suffix", "")
        if not suffix or QUANTITY_OF[name].unit(suffix):
            found[place] = Heading(name, suffix or plain_unit(parts.get("unit", "")))
            indices |= set(filter(str.isdigit, axis))
    # A lone B_0 is a strength, and B_1, B_2, B_3 count from one.
    return found if not indices or {"0", "1"} <= indices else {}
