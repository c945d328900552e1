"""The frozen releases, and the ways to run and describe pymhd that their maker shares."""

import inspect
import io
import json
import re
import shlex
from contextlib import redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pymhd
from pymhd.run import main

ROOT = Path(__file__).parents[2]
# Four digits finer than the comparisons, so that they see the discrete problem and not the solver.
OPTIONS = "--tolerance 1e-10 --threads 1 --json --quiet"


@dataclass(frozen=True)
class Release:
    version: str

    def __str__(self):
        return self.version

    @property
    def folder(self):
        return ROOT / "tests" / "data" / f"release-{self.version}"

    def stored(self, name):
        """Return the content of one of the release's JSON files."""
        return json.loads((self.folder / name).read_text(encoding="utf-8"))

    def settings(self, run):
        """Return the settings with which a run gives the release's values today.

        This is the one place for defaults that have changed. Every run whose values are compared
        gets them. `run` is its command, or the name of its script.
        """
        settings = {"current": "pointwise", "potential_degree": self.degree(run)}
        is_built_in = not run.split()[0].endswith((".toml", ".py"))
        if self.version == "0.1.0" and not is_built_in:
            settings["mu"] = 1.5e-3  # that default made results depend on the unit of speed
        return settings

    def degree(self, run):
        """Return a run's degree, which was that of its potential too.

        Each stored `fringe`, and `duct` with Rem = 0, states its degree, so their own defaults play
        no part.
        """
        if stated := re.search(r"--degree (\d)", run):
            return int(stated[1])
        scripts = self.stored("values.json").get("settings of scripts", {})
        return scripts.get(run, {}).get("degree", 2)

    def today(self, command):
        """Return one of the release's commands, with those settings as options."""
        settings = self.settings(command).items()
        options = [f"--{name.replace('_', '-')} {value}" for name, value in settings]
        return " ".join([command, *options])

    def outputs(self):
        """Return a description of each output folder, by its path within the release's."""
        values = self.stored("values.json")
        if self.version != "0.1.0":
            return values["outputs"]
        arguments = {"base": 3, "levels": 0, "Re": 100, "Rem": 100, "dt": 0.05, "t_end": 0.2}
        island = {"function": "pymhd.problems.island", "arguments": arguments, "settings": {}}
        return {"output": island | values["continued"]}


RELEASES = Release("0.1.0"), Release("0.2.0")  # the oldest first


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
        (line,) = json_lines("ldc2d --base 1 --levels 0 --current pointwise", status=1)
    return line


def resolve(name):
    """Return the object with a dotted name. `pymhd.problems.duct` is no module, but a function."""
    parent, _, member = name.rpartition(".")
    if parent and hasattr(resolve(parent), member):
        return getattr(resolve(parent), member)
    return import_module(name)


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
