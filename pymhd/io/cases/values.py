"""The values in a case file, checked and converted. A number may be written as a formula.

Each reader takes `what`, the key as a message names it, and the value from the TOML parser.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.formula import LARGEST_NUMBER, parse_formula
from pymhd.errors import InputError, shortened
from pymhd.linalg.arrays import Array

Reader = Callable[[str, Any], Any]

LARGEST_COUNT = 2**53  # a float holds every integer up to this
# Irrational weights of a cell's corners, to miss the lines on which a formula may be 0/0.
OFF_CENTRE = np.sqrt([2, 3, 5, 7])


def quoted(value: Any) -> str:
    """Return a value as a message quotes it: on one line, and short."""
    return shortened(repr(value), 80)


def as_table(what: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a table of keys and values, not {quoted(value)}")
    return value


def as_text(what: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be a word or name in quotes, not {quoted(value)}")
    return value.strip()


def as_component(what: str, value: Any) -> float | str:
    """Return a finite number, or the text of a formula that has variables."""
    result = value
    if isinstance(value, str):
        formula = parse_formula(what, value)
        if formula.variables:
            return value
        result = float(formula())
    if type(result) not in (int, float) or not abs(result) < LARGEST_NUMBER:
        raise InputError(f"{what} must be a finite number, not {quoted(value)}")
    return float(result)


def as_number(what: str, value: Any) -> float:
    """Return a number, which may be written as a formula such as "2*pi"."""
    result = as_component(what, value)
    if isinstance(result, str):
        raise InputError(
            f"{what} must be a number, and cannot depend on x, y, z or t as {quoted(value)} does"
        )
    return result


def as_count(what: str, value: Any) -> int:
    result = as_number(what, value)
    if result != math.floor(result) or abs(result) > LARGEST_COUNT:
        raise InputError(f"{what} must be a whole number below 2^53, not {quoted(value)}")
    return int(result)


def as_field(what: str, value: Any, components: int, corners: Array) -> Any:
    """Return a field's numbers and formulas.

    They must be finite inside the cells or facets with these `corners` (count, vertices, dim).
    """
    _, vertices, dim = corners.shape
    given = each(as_component)(what, value)
    data = Data(what, given, components, dim)
    if not data.varies_in_time:
        inside = np.average(corners, axis=1, weights=OFF_CENTRE[:vertices])
        data(inside.T)  # refuses a value that is not finite
    return given


def as_list(value: Any) -> list[Any]:
    """Return a list as it is, and a lone value as a list of one."""
    return value if isinstance(value, list) else [value]


def each(reader: Reader) -> Reader:
    """Extend the reader of one value to lists of them, nested to any depth."""

    def read(what: str, value: Any) -> Any:
        if isinstance(value, list):
            return [read(what, item) for item in value]
        return reader(what, value)

    return read
