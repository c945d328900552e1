"""The problems and the settings that the options choose."""

import inspect
import os
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pymhd import problems
from pymhd.cli.arguments import PROBLEMS
from pymhd.errors import InputError, keyword, number
from pymhd.io.cases.values import as_number, quoted
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings

if TYPE_CHECKING:
    from pymhd.io.cases.read import Case

SWEPT = ("Rem", "S", "Ha", "Re")  # the last varies fastest, along the rows of a table
FIXED = ("base", "levels", "dt", "t_end", "scheme", "wall_conductance", "grading")
# Those of convection. A case file may have parameters of the same names.
THERMAL_SWEPT = ("Pr", "Ra")
THERMAL_FIXED = ("dim", "field_axis")

Combination = dict[str, float]  # one value for each of the swept options that were given


def settings(options: Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `Solver`."""
    given = _given(options, [field.name for field in fields(Settings)])
    Settings(**given)  # refuses a bad value before a mesh is built
    return given


def swept(options: Namespace) -> dict[str, list[float]]:
    """Return the values of the swept options and then those of --set, without repeats."""
    lists = {
        name: [number(name, value, zero=name != "Re") for value in values]
        for name, values in _given(options, SWEPT + THERMAL_SWEPT).items()
    }
    own: dict[str, list[float]] = {}
    for text in options.set or ():
        name, values = _assignment(text)
        if name.lower() in map(str.lower, own):
            raise InputError(f"--set {name} is given twice; list its values as in {name}=1,2")
        own[name] = values
    if own and not case_file(options):
        raise InputError("--set needs a case file with a table [parameters]")
    return {name: list(dict.fromkeys(values)) for name, values in (lists | own).items()}


def _assignment(text: str) -> tuple[str, list[float]]:
    name, equals, values = (part.strip() for part in text.partition("="))
    if not (name.isidentifier() and equals):
        raise InputError(f"--set needs a name and values, as in field=0.5,1, not {quoted(text)}")
    if name in SWEPT:
        raise InputError(f"--set is for a case's [parameters]; for {name}, give --{name}")
    return name, [as_number(f"--set {name}", value) for value in values.split(",")]


def combinations(options: Namespace) -> list[Combination]:
    lists = swept(options)
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def case_file(options: Namespace) -> Path | None:
    """Return the path of the case file, or None if PROBLEM is meant as a built-in name."""
    if options.problem.casefold() in PROBLEMS:
        return None
    path = Path(options.problem)
    looks_like_file = path.suffix or len(path.parts) > 1 or os.path.isfile(path)
    return path if looks_like_file else None


def open_case(path: Path) -> "Case":
    """A built-in problem need not wait for the import of the readers of meshes."""
    from pymhd.io.cases.read import Case

    return Case(path)


def problem(options: Namespace, combination: Combination, case: "Case | None" = None) -> Problem:
    """Return the problem for one combination. A `case` that is given keeps its mesh."""
    numbers = {name: value for name, value in combination.items() if name in SWEPT}
    parameters = {name: value for name, value in combination.items() if name not in SWEPT}
    values: dict[str, Any] = _given(options, FIXED) | numbers
    name = None if case_file(options) else keyword("problem", options.problem, PROBLEMS)
    if "wall_conductance" in values and name not in ("duct", "fringe"):
        raise InputError(
            "--wall-conductance belongs to the problems duct and fringe; "
            "a case file sets `magnetic` on a boundary"
        )
    if "grading" in values and name != "island":
        raise InputError(
            "--grading belongs to the problem island; a case file sets `grading` in [mesh]"
        )
    if name == "convection":
        return _convection(values | parameters | _given(options, THERMAL_FIXED))
    for option in _given(options, THERMAL_SWEPT + THERMAL_FIXED):
        raise InputError(
            f"--{option.replace('_', '-')} belongs to the problem convection; "
            "a case file has the table [heat], and can vary its [parameters] with --set"
        )
    if name is None:
        return (case or open_case(Path(options.problem))).problem(parameters, **values)
    return _built_in(name, values)


def _convection(values: dict[str, Any]) -> Problem:
    for name in values.keys() & {"Re", "S"}:
        raise InputError(f"in convection, {name} follows from --Ra, --Pr and --Ha")
    return problems.convection(**values)


def _built_in(name: str, values: dict[str, Any]) -> Problem:
    make_problem = getattr(problems, name.replace("-", "_"))
    parameters = inspect.signature(make_problem).parameters
    if "Ha" in values and "Ha" not in parameters:
        Ha = values.pop("Ha")
        Re = values.get("Re", parameters["Re"].default)
        values["S"] = Ha * Ha / Re  # the fields of these problems have unit strength
    return make_problem(**values)


def _given(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that were given."""
    values = {name: getattr(options, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
