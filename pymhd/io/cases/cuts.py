"""The sections and lines of a case file's [report]. A lone one needs no list around it."""

from typing import Any

from pymhd.io.cases.values import as_list, as_number, each


def as_sections(what: str, value: Any) -> list[Any]:
    """Return the sections with their positions as numbers. `Problem` checks the rest."""
    sections = as_list(value)
    if sections and isinstance(sections[0], str):
        sections = [sections]
    return [
        [*section[:1], *each(as_number)(what, section[1:])] for section in map(as_list, sections)
    ]


def as_lines(what: str, value: Any) -> list[Any]:
    """Return the lines with their coordinates as numbers. `Problem` checks the rest."""
    lines = each(as_number)(what, as_list(value))
    match lines:
        case [[float(), *_], [float(), *_]]:
            return [lines]
    return list(lines)
