"""The options of the command line."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from pymhd import __version__
from pymhd.errors import InputError, integer, number
from pymhd.linalg.parallel.launcher import own_rank

PROBLEMS = {
    "ldc2d": "the lid-driven square cavity in a transverse field",
    "ldc3d": "the lid-driven cubic cavity",
    "island": "island coalescence, with its reconnection rate",
    "orszag-tang": "the Orszag-Tang vortex",
    "hartmann": "Hartmann's channel flow, with its errors",
    "duct": "Shercliff's and Hunt's flow in a square duct",
    "fringe": "a liquid metal that leaves a magnet, with its pressure drop",
    "convection": "natural convection in a square or cube that is heated from the side",
    "mms2d": "a manufactured solution in 2D, with its errors",
    "mms3d": "a manufactured solution in 3D, with its errors",
}
EXAMPLES = """examples:
  pymhd ldc2d --Re 1000 --S 100 --output cavity --plot
  pymhd ldc2d --solver paper --base 16 --levels 2 --Re 1 1000 --S 1 1000
  pymhd channel.toml --set field=0.5,1,2 --estimate-error --json
  mpiexec -n 4 pymhd ldc3d --levels 3

Progress goes to standard error. Exit status: 0 solved, 1 not converged,
2 bad input or too large for this machine."""


class Option(NamedTuple):
    """An option with one value, or a switch if its type is bool."""

    flag: str
    value_type: type
    metavar: str | None
    help: str


# These take several values, and may be spelt in lower case.
SWEPT_OPTIONS = {
    "--Re": "Reynolds number",
    "--Rem": "magnetic Reynolds number; 0 leaves out induction",
    "--S": "coupling number",
    "--Ha": "Hartmann number, |B| sqrt(S Re), in place of --S",
    "--Ra": "Rayleigh number, of convection",
    "--Pr": "Prandtl number, of convection",
}
SET_HELP = "values of one of a case's [parameters]; each steady solve starts from those before it"
PHYSICS = [
    Option(
        "--wall-conductance", float, "C", "of duct's walls across the field, or all of fringe's"
    ),
    Option("--dim", int, "2|3", "of convection: the square (default) or the cube"),
    Option("--field-axis", str, "x|y|z", "of convection: where the field points (default x)"),
]
DISCRETISATION = [
    Option("--grading", float, "R", "of the island's mesh: the widest over the narrowest cell"),
    Option("--base", int, "N", "cells a side on the coarse mesh"),
    Option("--levels", int, "L", "how often the coarse mesh is refined"),
    Option("--degree", int, "K", "of the elements (default 2)"),
    Option("--potential-degree", int, "K", "of phi, when Rem = 0 (default one above --degree)"),
    Option(
        "--velocity-element", str, "bdm|sv", "Brezzi-Douglas-Marini (default) or Scott-Vogelius"
    ),
    Option(
        "--current",
        str,
        "auto|pointwise|projected",
        "in the Lorentz force when Rem > 0 (default auto)",
    ),
    Option("--sigma", float, "X", "interior penalty (default max(6, 3 K^2))"),
    Option("--mu", float, "X", "weight of the jumps of grad u (default 1.5e-3 times the speed)"),
    Option("--mu-B", float, "X", "weight of the jumps of B (default 0); try 1e-3 at a high Rem"),
    Option("--dt", float, "X", "time step; makes a steady problem transient"),
    Option("--t-end", float, "X", "end time"),
    Option("--time-tolerance", float, "X", "relative error of a step; --dt is then the longest"),
    Option("--scheme", str, "bdf2|cn|euler", "time stepping (default bdf2)"),
]
SOLVER = [
    Option(
        "--solver",
        str,
        "fast|paper|direct",
        "the default, the paper's linear solver, or a factorisation",
    ),
    Option("--linearization", str, "newton|picard", "default newton"),
    Option(
        "--eliminate",
        str,
        "up|EB",
        "the block that the outer Schur complement eliminates (default up)",
    ),
    Option("--gamma", float, "X", "augmentation (default 1e4; fast picks its own)"),
    Option("--tolerance", float, "X", "relative error left in each field (default 1e-7)"),
    Option("--estimate-error", bool, None, "solve again in a richer space, and give each error"),
    Option("--halvings", int, "N", "how often a time step that fails may be halved (default 8)"),
    Option("--threads", int, "N", "default: every core, or one a rank under MPI"),
]
STABILITY = [
    Option("--eigenvalues", int, "N", "find the N rightmost of the steady state"),
    Option("--near", str, "Z", "find those nearest to Z instead, such as 0.3+13j"),
    Option("--critical", str, "NAME", "find the onset in Re, Rem, S, Ha or a parameter"),
    Option("--perturb", float, "X", "write checkpoints of the steady state plus X times each mode"),
]
OUTPUT = [
    Option("--json", bool, None, "print only JSON, one line for each combination"),
    Option("--output", str, "DIR", "write VTK files, a summary, a history and a checkpoint there"),
    Option("--every", int, "N", "write every N steps, besides the start and the end"),
    Option("--plot", bool, None, "draw pictures into the output folder"),
    Option("--animate", str, "FIELD", "write a GIF of u, j, p or another field there"),
    Option(
        "--restart", str, "DIR", "go on from the checkpoint there, or take it as the first guess"
    ),
    Option("--export-matrices", str, "DIR", "write the Jacobian's blocks as Matrix Market files"),
    Option("--profile", bool, None, "show where the time and the memory went"),
    Option("--quiet", bool, None, "show no progress"),
]


class _Parser(argparse.ArgumentParser):
    """A parser that raises InputError in place of exiting, and prints on rank 0 only."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see --help)")

    def _print_message(self, message: str, file: Any = None) -> None:
        if own_rank() == 0:
            super()._print_message(message, file)


def parser() -> argparse.ArgumentParser:
    """Return the parser of all options."""
    root = _Parser(
        prog="pymhd",
        usage="pymhd PROBLEM [options]",
        description=_description(),
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    root.add_argument(
        "problem", metavar="PROBLEM", help="one of the above; options override its values"
    )
    root.add_argument("--version", action="version", version=f"pymhd {__version__}")

    physics = root.add_argument_group("physics (several values make a table of all combinations)")
    for flag, text in SWEPT_OPTIONS.items():
        physics.add_argument(flag, flag.lower(), type=float, nargs="+", metavar="X", help=text)
    physics.add_argument("--set", action="append", metavar="NAME=V,V,...", help=SET_HELP)
    _add_options(physics, PHYSICS)
    _add_options(root.add_argument_group("discretisation"), DISCRETISATION)
    _add_options(root.add_argument_group("solver"), SOLVER)
    _add_options(root.add_argument_group("stability"), STABILITY)
    _add_options(root.add_argument_group("output"), OUTPUT)
    return root


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the options, or raise an InputError if they are wrong or contradict each other."""
    options = parser().parse_args(_with_near_joined(sys.argv[1:] if argv is None else argv))
    if options.every and options.output is None:
        raise InputError("--every needs --output DIR")
    if options.plot and options.output is None:
        raise InputError("--plot needs --output DIR")
    if options.animate is not None and options.output is None:
        raise InputError("--animate needs --output DIR")
    if options.every is not None and options.every < 1:
        raise InputError(f"--every must be at least 1, not {options.every}")
    if options.base is not None:
        integer("--base", options.base, least=1)
    if options.dt is not None:
        number("--dt", options.dt)
    if options.t_end is not None:
        number("--t-end, the end time,", options.t_end, zero=True)
    if options.S and options.Ha:
        raise InputError("give --S or --Ha, not both: Ha = |B| sqrt(S Re)")
    _check_stability(options)
    return options


def _with_near_joined(argv: Sequence[str]) -> list[str]:
    """argparse would take a number such as -1+2j for an option."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--near"] and re.match(r"-[\d.]", word):
            word = f"{words.pop()}={word}"
        words.append(word)
    return words


def _check_stability(options: argparse.Namespace) -> None:
    """Make --near a number. It asks for one eigenvalue, unless --eigenvalues says more."""
    if options.eigenvalues is not None:
        integer("--eigenvalues", options.eigenvalues, least=1)
    if options.near is not None:
        try:
            options.near = complex(re.sub("i$", "j", options.near.replace(" ", "")))
        except ValueError:
            raise InputError(
                f"--near must be a number, such as 0.3+13j, not {options.near!r:.60}"
            ) from None
        options.eigenvalues = options.eigenvalues or 1
    if options.perturb is not None:
        number("--perturb", options.perturb)
        if options.output is None or not (options.eigenvalues or options.critical):
            raise InputError("--perturb needs --output DIR, and --eigenvalues or --critical")


def _description() -> str:
    problems = PROBLEMS | {"FILE.toml": "your own case file"}
    listed = "\n".join(f"  {name:12} {text}" for name, text in problems.items())
    return f"Solve incompressible magnetohydrodynamics in 2D and 3D.\n\nproblems:\n{listed}"


def _add_options(group: Any, options: list[Option]) -> None:
    for flag, value_type, metavar, text in options:
        if value_type is bool:
            group.add_argument(flag, action="store_true", help=text)
        else:
            group.add_argument(flag, type=value_type, metavar=metavar, help=text)
