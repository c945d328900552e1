"""The user's named numbers, which any formula may use.

A text carries them to the place where it is parsed, so nothing on its way needs to know of them.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import is_dataclass
from numbers import Real
from typing import Any

from pymhd.discrete.formula import LARGEST_NUMBER, FormulaText, meaning_of
from pymhd.errors import InputError, shortened
from pymhd.tables.field import FieldTable

LONGEST_NAME = 40  # it becomes a part of a folder's name
NUMBERS = ("Re", "Rem", "S", "Ha", "mu_B")  # options and results go by these names


def checked_parameters(given: Any) -> dict[str, float]:
    """Return a copy of a problem's parameters."""
    if not isinstance(given, Mapping):
        raise InputError(f"parameters must map names to numbers, not be {given!r:.80}")
    values: dict[str, float] = {}
    for name, value in given.items():
        check_parameter_name(name, values)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and -LARGEST_NUMBER < value < LARGEST_NUMBER):
            raise InputError(f"the parameter {name} must be a finite number, not {value!r:.80}")
        values[name] = float(value)
    return values


def check_parameter_name(name: Any, earlier: Iterable[str]) -> None:
    """Refuse a name that has a meaning already. Formulas ignore letter case, so T is the time."""
    if not isinstance(name, str) or not name.isidentifier() or len(name) > LONGEST_NAME:
        raise InputError(
            f"a parameter needs a name of up to {LONGEST_NAME} letters, digits and _ that begins "
            f"with no digit, not {shortened(repr(name), 60)}"
        )
    refusal = f"a parameter cannot be named {name!r}, which is"
    if name in NUMBERS:
        raise InputError(f"{refusal} a number of the equations")
    if meaning := meaning_of(name):
        any_case = "" if name.islower() else ", in any letter case"
        raise InputError(f"{refusal} {meaning} of formulas{any_case}")
    for other in earlier:
        if other.lower() == name.lower():
            raise InputError(
                f"the parameters {other} and {name} differ only in letter case, "
                "which formulas ignore"
            )


def with_parameters(value: Any, parameters: Mapping[str, float]) -> Any:
    """Return a copy whose texts know the parameters, also within lists, dicts and dataclasses."""
    if isinstance(value, str):
        return FormulaText(value, parameters)
    if type(value) in (list, tuple):
        return type(value)(with_parameters(item, parameters) for item in value)
    if isinstance(value, Mapping):
        return {key: with_parameters(item, parameters) for key, item in value.items()}
    if is_dataclass(value) and not (callable(value) or isinstance(value, FieldTable)):
        value = copy(value)
        vars(value).update(with_parameters(vars(value), parameters))  # the class may be frozen
    return value
