"""Where the frozen release is, and the ways to run and describe pymhd that its maker shares."""

import inspect
import io
import json
import shlex
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pymhd
from pymhd.run import main

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests" / "data" / "release-0.1.0"
# Four digits finer than the comparisons, so that they see the discrete problem and not the solver.
OPTIONS = "--tolerance 1e-10 --threads 1 --json --quiet"
# The release's default, which made results depend on the unit of speed. As that is corrected, a
# user's own problem gives the release's digits only with it. The built-in problems need none.
RELEASED_MU = 1.5e-3


def stored(name):
    """Return the content of one of the release's JSON files."""
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


def json_lines(arguments, status=0):
    """Run `pymhd ARGUMENTS` in this process, and return its lines of JSON."""
    with redirect_stdout(io.StringIO()) as output:
        assert main(shlex.split(f"{arguments} {OPTIONS}")) == status
    return [json.loads(line) for line in output.getvalue().splitlines()]


def failed_line():
    """Return the line of JSON for a solve that does not converge."""
    error = pymhd.ConvergenceError("stuck")
    with (
        patch.object(pymhd.Solver, "solve", side_effect=error),
        patch.object(pymhd.Solver, "steps", side_effect=error),
    ):
        (line,) = json_lines("ldc2d --base 1 --levels 0", status=1)
    return line


def resolve(name):
    """Return the object with a dotted name, such as `pymhd.problems.ldc2d`."""
    try:
        return import_module(name)
    except ModuleNotFoundError:
        parent, _, member = name.rpartition(".")
        return getattr(resolve(parent), member)


def parameters(function):
    """Return the named parameters of a function: name → position, need and default.

    The position is None for a keyword-only parameter. A default that JSON cannot hold is left out.
    """
    found = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        found[each.name] = {
            "position": None if each.kind is each.KEYWORD_ONLY else position,
            "by name": each.kind is not each.POSITIONAL_ONLY,
            "required": each.default is each.empty,
        }
        if isinstance(each.default, int | float | str):
            found[each.name]["default"] = each.default
    return found


def header(path):
    """Return the names of the columns of a CSV file."""
    return path.read_text(encoding="utf-8").splitlines()[0].split(",")
