"""The parameters of a case file, most of which arguments and options can override."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pymhd.errors import InputError, integer, keyword, number, switch
from pymhd.io.cases.tables import Table
from pymhd.io.cases.values import Reader, as_count, as_number, as_text
from pymhd.mhd.inputs.parameters import PROPERTIES
from pymhd.mhd.problem import MOST_LEVELS, SCHEMES


class Parameter(NamedTuple):
    table: str
    key: str
    reader: Reader  # converts the file's value
    check: Callable[[str, Any], Any]  # applies to an override too


# By the names of the arguments of `Problem`.
PARAMETERS = {
    "levels": Parameter("mesh", "levels", as_count, partial(integer, least=0, most=MOST_LEVELS)),
    "scheme": Parameter("time", "scheme", as_text, partial(keyword, known=SCHEMES)),
    "dt": Parameter("time", "dt", as_number, number),
    "t_end": Parameter("time", "end", as_number, partial(number, zero=True)),
    "time_tolerance": Parameter("time", "time_tolerance", as_number, number),
    "Re": Parameter("physics", "Re", as_number, number),
    "Rem": Parameter("physics", "Rem", as_number, partial(number, zero=True)),
    "S": Parameter("physics", "S", as_number, partial(number, zero=True)),
    "Ha": Parameter("physics", "Ha", as_number, partial(number, zero=True)),
    "speed": Parameter("physics", "speed", as_number, number),
    "convert_units": Parameter("physics", "convert_units", switch, switch),
    **{name: Parameter("fluid", name, as_number, number) for name in PROPERTIES},
    "length": Parameter("fluid", "length", as_number, number),
    "induction": Parameter("fluid", "induction", switch, switch),
}


def checked_overrides(**given: Any) -> dict[str, Any]:
    """Return the arguments that are not None, checked."""
    overrides = {
        name: PARAMETERS[name].check(name, value)
        for name, value in given.items()
        if value is not None
    }
    if "S" in overrides and "Ha" in overrides:
        raise InputError("give either S or Ha, not both")
    return overrides


def read_parameters(tables: dict[str, Table], overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters that the file or the overrides give. Ha, if among them, replaces S."""
    values = {}
    for name, parameter in PARAMETERS.items():
        table = tables[parameter.table]
        if parameter.key in table:
            value = table.get(parameter.key, parameter.reader)
            values[name] = parameter.check(table.name_of(parameter.key), value)
    if "S" in values and "Ha" in values:
        raise InputError("[physics] gives both S and Ha; keep one, since Ha = |B0| sqrt(S Re)")

    if "S" in overrides:
        values.pop("Ha", None)
    values |= overrides
    if "dt" in values and "t_end" not in values:
        raise _missing_time("end", "--t-end")
    if "t_end" in values and "dt" not in values:
        raise _missing_time("dt", "--dt")
    return values


def _missing_time(key: str, option: str) -> InputError:
    return InputError(
        f"[time] {key} is missing, and a transient problem needs it; add it, or give {option}"
    )
