"""The problems and the settings that the options choose."""

import inspect
import os
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Any

from pymhd import problems
from pymhd.cli.arguments import PROBLEMS
from pymhd.errors import InputError, keyword, number
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings

SWEPT = ("Rem", "S", "Ha", "Re")  # the last varies fastest, along the rows of a table
FIXED = ("base", "levels", "dt", "t_end", "scheme", "wall_conductance", "grading")

Combination = dict[str, float]  # one value for each of the swept options that were given


def settings(options: Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `Solver`."""
    given = _given(options, [field.name for field in fields(Settings)])
    Settings(**given)  # refuses a bad value before a mesh is built
    return given


def combinations(options: Namespace) -> list[Combination]:
    """Return every combination of the values of the swept options, without repeats."""
    swept = {}
    for name, values in _given(options, SWEPT).items():
        checked = [number(name, value, zero=name != "Re") for value in values]
        swept[name] = list(dict.fromkeys(checked))
    return [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]


def case_file(options: Namespace) -> Path | None:
    """Return the path of the case file, or None if PROBLEM is meant as a built-in name."""
    if options.problem.casefold() in PROBLEMS:
        return None
    path = Path(options.problem)
    looks_like_file = path.suffix or len(path.parts) > 1 or os.path.isfile(path)
    return path if looks_like_file else None


def problem(options: Namespace, combination: Combination) -> Problem:
    """Return the problem for one combination."""
    values: dict[str, Any] = _given(options, FIXED) | combination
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
    if name is None:
        from pymhd.io.cases.read import read_case

        return read_case(options.problem, **values)
    return _built_in(name, values)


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
