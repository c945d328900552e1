"""Time of `pymhd ldc2d` from the start of the process to its exit, with and without compilation.

It may use every core.
"""

import os
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.machinery.jobs import ROOT, Job, execute
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from pymhd.linalg.parallel import threads


def seconds(root: Path) -> float:
    result = execute(Job(f"ldc2d --threads {threads.cores()}"), root=root)
    if not result.solved:
        raise SystemExit(f"{root}: {result.remark}")
    return result.seconds


def row(root: Path, repeats: int) -> list[str]:
    with TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        first = seconds(root)
        later = median(seconds(root) for _ in range(repeats))
    return [root.name, f"{first:.1f}", f"{later:.2f}"]


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("others", type=Path, nargs="*", metavar="DIR", help="further checkouts")
    options = parser.parse_args()
    rows = (row(root.resolve(), options.repeats) for root in [ROOT, *options.others])
    print_table(["checkout", "the first run, seconds", "later ones"], rows)


if __name__ == "__main__":
    main()
