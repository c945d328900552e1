"""From the options to problems and settings."""

import inspect
import os
from argparse import Namespace
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Any

from pymhd import problems
from pymhd.cli.arguments import PROBLEMS
from pymhd.errors import InputError, keyword, number
from pymhd.mhd.problem import Problem
from pymhd.solve.settings import Settings

SWEPT = ("Rem", "S", "Ha", "Re")  # the last varies fastest, along the rows of a table
FIXED = ("base", "levels", "dt", "t_end", "scheme", "wall_conductance", "grading")


def _given(options: Namespace, names: Any) -> dict[str, Any]:
    return {
        name: getattr(options, name) for name in names if getattr(options, name, None) is not None
    }


def settings(options: Namespace) -> dict[str, Any]:
    given = _given(options, [field.name for field in fields(Settings)])
    Settings(**given)
    return given


def combinations(options: Namespace) -> list[dict[str, float]]:
    swept = {
        name: list(dict.fromkeys(number(name, value, zero=name in ("S", "Ha")) for value in values))
        for name, values in _given(options, SWEPT).items()
    }
    return [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]


def case_file(options: Namespace) -> Path | None:
    path = Path(options.problem)
    if options.problem.casefold() in PROBLEMS or not (
        path.suffix or len(path.parts) > 1 or os.path.isfile(path)
    ):
        return None
    return path


def problem(options: Namespace, combination: dict[str, float]) -> Problem:
    values, path = {**_given(options, FIXED), **combination}, case_file(options)
    make = (
        None
        if path
        else getattr(problems, keyword("problem", options.problem, PROBLEMS).replace("-", "_"))
    )
    if "wall_conductance" in values and make is not problems.duct:
        raise InputError(
            "--wall-conductance belongs to the problem duct; a case file sets `magnetic` on a boundary"
        )
    if "grading" in values and make is not problems.island:
        raise InputError(
            "--grading belongs to the problem island; a case file sets `grading` in [mesh]"
        )
    if make is None:
        from pymhd.io.cases.read import read_case

        return read_case(options.problem, **values)
    accepted = inspect.signature(make).parameters
    if "Ha" in values and "Ha" not in accepted:  # their fields have unit strength
        values["S"] = values["Ha"] * values.pop("Ha") / values.get("Re", accepted["Re"].default)
    return make(**values)
