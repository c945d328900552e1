"""Time and values of some problems, side by side with another checkout of pymhd.

The two versions take turns on one thread, and the fastest turn of each counts. The difference is
the largest relative one in the energies and the norm of p. Both solve the other one's examples.
"""

import shlex
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machinery.agreement import largest_difference
from benchmarks.machinery.ducts import duct_case
from benchmarks.machinery.jobs import ROOT, Job, Result, execute
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.timing import compile_kernels

GROUPS = {
    "cavities": ("ldc2d", "ldc3d"),
    "large": ("ldc2d --base 8 --levels 5", "ldc3d --base 2 --levels 3"),
    "applications": (
        "{examples}/bend.toml",
        "{meshes}/swept_pipe.toml",
        "orszag-tang --base 16 --levels 3 --t-end 0.2",
        "{examples}/riser.toml",
    ),
    "examples": ("{examples}/cylinder.toml --levels 3", "{examples}/pipe.toml --levels 1"),
    "hard": (
        "ldc2d --Re 1e4 --Rem 1 --S 1",
        "ldc2d --Re 1e4 --Rem 1 --S 1e4",
        "ldc2d --Re 1000 --Rem 1000 --S 1",
        "ldc2d --Re 1 --Rem 1e4 --S 1",
        "ldc3d --Re 1000 --Rem 1 --S 1000",
    ),
    "ducts": ("{duct}", "{duct} --Ha 1000", "fringe --Ha 400", "{examples}/bend.toml"),
}
COMPARED = ("kinetic_energy", "magnetic_energy", "l2_p")  # E vanishes in the steady square


def solved(job: Job, root: Path) -> Result:
    result = execute(job, root=root)
    if not result.solved:
        raise SystemExit(f"{job.arguments} in {root}: {result.remark}")
    return result


def compare(job: Job, other: Path, turns: int) -> list[str]:
    """Return the cells of one problem's row."""
    ours = []
    theirs = []
    for _ in range(turns):
        ours.append(solved(job, ROOT))
        theirs.append(solved(job, other))
    our_seconds = min(result.number("seconds") for result in ours)
    their_seconds = min(result.number("seconds") for result in theirs)
    return [
        f"{ours[0].number('dofs'):,}",
        f"{our_seconds:.2f}",
        f"{their_seconds:.2f}",
        f"{their_seconds / our_seconds:.2f}",
        f"{ours[0].number('peak_mb') / theirs[0].number('peak_mb'):.2f}",
        f"{largest_difference(ours[0], theirs[0], COMPARED):.0e}",
    ]


def main() -> None:
    parser = plain_parser(__doc__)
    add = parser.add_argument
    add("other", type=Path, metavar="DIR", help="the other checkout")
    add("problems", nargs="+", help=f"{', '.join(GROUPS)}, or the arguments of one in quotes")
    add("--turns", type=int, default=3, metavar="N", help="of each problem")
    options = parser.parse_args()
    other = options.other.resolve()
    if not (other / "pymhd" / "run.py").is_file():
        parser.error(f"{options.other} is not a checkout of pymhd")
    for root in ROOT, other:
        compile_kernels(root)
    problems = [each for name in options.problems for each in GROUPS.get(name, [name])]
    with TemporaryDirectory() as folder:
        files = {"examples": shlex.quote(str(other / "examples")), "duct": duct_case(Path(folder))}
        files["meshes"] = shlex.quote(str(ROOT / "benchmarks" / "meshes"))
        rows = [
            [f"`{problem}`", *compare(Job(problem.format(**files)), other, options.turns)]
            for problem in problems
        ]
    header = ["unknowns", "seconds", "the other's", "times faster", "memory ratio", "difference"]
    print_table(["problem", *header], rows)


if __name__ == "__main__":
    main()
