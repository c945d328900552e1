"""Time and values of the cavities, side by side with another checkout of pymhd.

The two versions take turns on one thread, and the fastest turn of each counts. The difference is
the largest relative one in the energies and the norm of p.
"""

from pathlib import Path

from benchmarks.machinery.agreement import largest_difference
from benchmarks.machinery.batches import WARM_UP
from benchmarks.machinery.jobs import ROOT, Job, Result, execute
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser

CAVITIES = (
    "ldc2d",
    "ldc2d --levels 4",
    "ldc3d",
    "ldc2d --Re 1e4 --Rem 1 --S 1e4",
    "ldc3d --Re 1000 --Rem 1 --S 1000",
)
COMPARED = ("kinetic_energy", "magnetic_energy", "l2_p")  # E vanishes in the steady square


def solved(job: Job, root: Path) -> Result:
    result = execute(job, root=root)
    if not result.solved:
        raise SystemExit(f"{job.arguments} in {root}: {result.remark}")
    return result


def compare(arguments: str, other: Path, turns: int) -> list[str]:
    """Return the row of one cavity."""
    ours = []
    theirs = []
    for _ in range(turns):
        ours.append(solved(Job(arguments), ROOT))
        theirs.append(solved(Job(arguments), other))
    our_seconds = min(result.number("seconds") for result in ours)
    their_seconds = min(result.number("seconds") for result in theirs)
    return [
        f"`{arguments}`",
        f"{our_seconds:.2f}",
        f"{their_seconds:.2f}",
        f"{our_seconds / their_seconds:.2f}",
        f"{largest_difference(ours[0], theirs[0], COMPARED):.0e}",
    ]


def main() -> None:
    parser = plain_parser(__doc__)
    add = parser.add_argument
    add("other", type=Path, metavar="DIR", help="the other checkout")
    add("--turns", type=int, default=3, metavar="N", help="of each cavity")
    add("--cavities", nargs="+", default=CAVITIES, metavar="ARGUMENTS", help="each one in quotes")
    options = parser.parse_args()
    if not (options.other / "pymhd" / "run.py").is_file():
        parser.error(f"{options.other} is not a checkout of pymhd")
    for root in ROOT, options.other:
        execute(WARM_UP, root=root)
    rows = [compare(arguments, options.other, options.turns) for arguments in options.cavities]
    print_table(["cavity", "seconds", "the other version's", "ratio", "difference"], rows)


if __name__ == "__main__":
    main()
