"""The units that a table states in its titles and comments.

A comment states a unit ("x in mm"), only mentions one ("Gauss probe"), or gives a measure of
something else ("gap 20 mm"). Only a statement may convert a table.
"""

import re
from collections.abc import Iterator

from pymhd.tables.headings import PLAIN_MARKS
from pymhd.tables.units import FLUX_DENSITY, LENGTH, QUANTITIES, Quantity, StatedUnits

LONGEST_COMMENT = 1000  # characters that are searched
SYSTEMS = {"SI": "m, T", "MKS": "m, T", "CGS": "cm, G"}
SUBJECTS = {
    LENGTH: r"(?:length|coord(?:inate)?|position|distance|dimension|spatial)s?|[xyz]|xyz",
    FLUX_DENSITY: r"(?<!electric )fields?|flux(?: density)?|induction|B[xyz]?",
}
SUBJECT = rf"\b(?i:{'|'.join(SUBJECTS.values())})"
SPELLINGS = "|".join(
    f"{unit.symbols}|(?i:{unit.names})" for quantity in QUANTITIES for unit in quantity.units
)

# Neither a part of A/m or m^2, nor the name in "T [K]".
UNIT = re.compile(rf"(?<![\w/*·'’])(?![TG]\s*(?:[\[(:=]|in\b))(?:{SPELLINGS})(?![\w/*·^])")
UNITS = rf"{UNIT.pattern}(?:(?:\W|and)+{UNIT.pattern})*"
# "A gap of 20 mm" and "gap [mm]: 20" say nothing of the table.
MEASURE = re.compile(
    rf"(?<![\w.])\d[\d.]*(?:[eE][-+]?\d+)?[\s\[-]?(?!in\s){UNIT.pattern}"
    rf"|{UNIT.pattern}[\])]?\s*(?:[:=]\s*[-+]?\d|[,;\s]\s*[-+]?\d[\d.,]*\W*$)"
)
QUOTIENT = re.compile(rf"({SUBJECT})[/_](?=\w)")  # x/mm or x_mm
HEADING = re.compile(rf"\bB?[xyz]\s*[\[(]({UNIT.pattern})[\])]")  # "x [mm]: 0 to 100"
MULTIPLE = re.compile(  # "B in 1e-4 T"
    rf"\b(?:in|units? of|units?\s*[:=])\s*(\d[\d.eE^*×+-]*\s*({UNIT.pattern}))\s*(?:[,;.)]|$)"
)
STATEMENT = re.compile(
    rf"(?i:(?<![a-z])units?\b).*"  # all that follows the word "unit"
    rf"|(?:\b(?i:in)\s+|[\[({{]\s*|{SUBJECT}\s*[:=]\s*){UNITS}"  # "in mm", "(mm)", "x: mm"
    rf"|^\W*{UNITS}\W*$"  # a line of nothing but units
)
# "Length unit: ell" and "Units: ell, T" state a unit even if it is an unknown one.
LABELLED = {
    quantity: re.compile(
        rf"\b(?:(?:{subject})[ _-]?units?|units? of (?:{subject}))\s*[:=,;\t][\s\"'\[(]*"
        r"(?!in\s+\w)([^\s,;\"'\])]*[^\s,;\"'\]).])",
        re.IGNORECASE,
    )
    for quantity, subject in SUBJECTS.items()
}
UNIT_LIST = re.compile(r"\W*units?\s*[:=]\W*([^\W\d]+(?:\s*[,;/]\s*[^\W\d]+)*)\W*", re.IGNORECASE)
SYSTEM = re.compile(  # "[CGS]", "SI units" or "Units: SI"
    rf"(?:(?<=\[)|\b(?=\w+ units)|\bunits?\W+)({'|'.join(SYSTEMS)})\b(?: units)?", re.IGNORECASE
)


def with_comments(by_column: dict[str, list[str]], comments: list[str]) -> StatedUnits:
    """Return the units of the columns, together with those that the comments state."""
    texts = [_simplified(comment) for comment in dict.fromkeys(comments)]
    stated: dict[str, list[str]] = {}
    doubtful = []
    for quantity in QUANTITIES:
        units = [unit for text in texts for unit in _stated(quantity, text)]
        columns = [column for column in quantity.columns if column in by_column]
        stated |= {column: list(dict.fromkeys(by_column[column] + units)) for column in columns}
        if not any(stated[column] for column in columns):
            doubtful += [unit for text in texts for unit in _mentioned(quantity, text)]
    return StatedUnits(stated, list(dict.fromkeys(doubtful)))


def _simplified(comment: str) -> str:
    text = QUOTIENT.sub(r"\1: ", comment[:LONGEST_COMMENT].translate(PLAIN_MARKS))
    return SYSTEM.sub(lambda system: f"units {SYSTEMS[system[1].upper()]}", text)


def _stated(quantity: Quantity, text: str) -> list[str]:
    """Return the units of a quantity that a comment states, known or not."""
    listed = UNIT_LIST.fullmatch(text)
    words = re.findall(r"\w+", listed[1]) if listed else []
    statements = " ; ".join(STATEMENT.findall(MEASURE.sub(" ", text)))
    found = [*UNIT.findall(statements), *HEADING.findall(text), *words]
    units = [unit for unit in found if quantity.unit(unit)]
    units += [multiple for multiple, unit in MULTIPLE.findall(text) if quantity.unit(unit)]
    units += LABELLED[quantity].findall(text)
    return units or [word for word in words if not UNIT.fullmatch(word)]


def _mentioned(quantity: Quantity, text: str) -> Iterator[str]:
    """Yield the units other than SI's, but for those that are common words or initials."""
    for unit in UNIT.findall(MEASURE.sub(" ", text)):
        if quantity.unit(unit) and quantity.size(unit) != 1 and unit not in ("in", "G"):
            yield unit
