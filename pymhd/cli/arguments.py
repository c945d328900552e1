"""The options of the command line."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from pymhd import __version__
from pymhd.errors import InputError
from pymhd.linalg.launcher import own_rank

PROBLEMS = {
    "ldc2d": "the lid-driven square cavity in a transverse field",
    "ldc3d": "the lid-driven cubic cavity",
    "island": "island coalescence, with its reconnection rate",
    "orszag-tang": "the Orszag-Tang vortex",
    "hartmann": "Hartmann's channel flow, with its errors",
    "duct": "Shercliff's and Hunt's flow in a square duct",
    "mms2d": "a manufactured solution in 2D, with its errors",
    "mms3d": "a manufactured solution in 3D, with its errors",
}
EXAMPLES = """examples:
  pymhd ldc2d --Re 1000 --S 100 --output cavity --plot
  pymhd ldc2d --solver paper --base 16 --levels 2 --Re 1 1000 --S 1 1000
  pymhd channel.toml --json
  mpiexec -n 4 pymhd ldc3d --levels 3

Progress goes to standard error. Exit status: 0 solved, 1 not converged,
2 bad input or too large for this machine."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see --help)")

    def _print_message(self, message: str, file: Any = None) -> None:
        if own_rank() == 0:
            super()._print_message(message, file)


def parser() -> argparse.ArgumentParser:
    listed = "\n".join(
        f"  {name:12} {text}"
        for name, text in {**PROBLEMS, "FILE.toml": "your own case file"}.items()
    )
    root = _Parser(
        prog="pymhd",
        usage="pymhd PROBLEM [options]",
        allow_abbrev=False,
        epilog=EXAMPLES,
        description=f"Solve incompressible magnetohydrodynamics in 2D and 3D.\n\nproblems:\n{listed}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    root.add_argument(
        "problem", metavar="PROBLEM", help="one of the above; options override its values"
    )
    root.add_argument("--version", action="version", version=f"pymhd {__version__}")

    add = root.add_argument_group(
        "physics (several values make a table of all combinations)"
    ).add_argument
    for name, text in {
        "Re": "Reynolds number",
        "Rem": "magnetic Reynolds number",
        "S": "coupling number",
        "Ha": "Hartmann number, |B| sqrt(S Re), in place of --S",
    }.items():
        add(f"--{name}", f"--{name.lower()}", type=float, nargs="+", metavar="X", help=text)
    add(
        "--wall-conductance",
        type=float,
        metavar="C",
        help="of the duct's walls across the field; may be inf",
    )

    add = root.add_argument_group("discretisation").add_argument
    add(
        "--grading",
        type=float,
        metavar="R",
        help="of the island's mesh: the widest over the narrowest cell",
    )
    add("--base", type=int, metavar="N", help="cells a side on the coarse mesh")
    add("--levels", type=int, metavar="L", help="how often the coarse mesh is refined")
    add("--degree", type=int, metavar="K", help="of the elements (default 2)")
    add(
        "--velocity-element",
        metavar="bdm|sv",
        help="Brezzi-Douglas-Marini (default) or Scott-Vogelius",
    )
    add("--sigma", type=float, metavar="X", help="interior penalty (default max(6, 3 K^2))")
    add(
        "--mu",
        type=float,
        metavar="X",
        help="weight of the jumps of the velocity gradient (default 1.5e-3)",
    )
    add("--dt", type=float, metavar="X", help="time step; makes a steady problem transient")
    add("--t-end", type=float, metavar="X", help="end time")
    add("--scheme", metavar="bdf2|cn|euler", help="time stepping (default bdf2)")

    add = root.add_argument_group("solver").add_argument
    add(
        "--solver",
        metavar="fast|paper|direct",
        help="the default, the paper's linear solver, or a factorisation",
    )
    add("--linearization", metavar="newton|picard", help="default newton")
    add(
        "--eliminate",
        metavar="up|EB",
        help="the block that the outer Schur complement eliminates (default up)",
    )
    add("--gamma", type=float, metavar="X", help="augmentation (default 1e4; fast picks its own)")
    add(
        "--tolerance",
        type=float,
        metavar="X",
        help="relative error left in each field (default 1e-7)",
    )
    add(
        "--halvings",
        type=int,
        metavar="N",
        help="how often a time step that fails may be halved (default 8)",
    )
    add("--threads", type=int, metavar="N", help="default: every core, or one a rank under MPI")

    add = root.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print only JSON, one line for each combination")
    add(
        "--output",
        metavar="DIR",
        help="write VTK files, a summary, a history and a checkpoint there",
    )
    add("--every", type=int, metavar="N", help="write every N steps, besides the start and the end")
    add("--plot", action="store_true", help="draw pictures into the output folder")
    add(
        "--restart",
        metavar="DIR",
        help="go on from the checkpoint there, or take it as the first guess",
    )
    add(
        "--export-matrices",
        metavar="DIR",
        help="write the Jacobian's blocks as Matrix Market files",
    )
    add("--profile", action="store_true", help="show where the time and the memory went")
    add("--quiet", action="store_true", help="show no progress")
    return root


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    options = parser().parse_args(argv)
    for name in "every", "plot":
        if getattr(options, name) not in (None, False) and options.output is None:
            raise InputError(f"--{name} needs --output DIR")
    if options.every is not None and options.every < 1:
        raise InputError(f"--every must be at least 1, not {options.every}")
    if options.S and options.Ha:
        raise InputError("give --S or --Ha, not both: Ha = |B| sqrt(S Re)")
    return options
