"""Time of `pymhd ldc2d` from the start of the process to its exit, with and without compilation.

It may use every core. The checkouts take turns, and the median of each counts.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.machinery.jobs import ROOT, Job, execute
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from pymhd.linalg.parallel import threads


def seconds(root: Path) -> float:
    result = execute(Job(f"ldc2d --threads {threads.cores()}"), root=root)
    if not result.solved:
        raise SystemExit(f"{root}: {result.remark}")
    return result.seconds


def first_and_second(root: Path) -> tuple[float, float]:
    with TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        return seconds(root), seconds(root)


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("others", type=Path, nargs="*", metavar="DIR", help="further checkouts")
    options = parser.parse_args()
    roots = [root.resolve() for root in [ROOT, *options.others]]
    turns = [[first_and_second(root) for root in roots] for _ in range(options.repeats)]
    rows = [
        [root.name, f"{first:.1f}", f"{second:.2f}"]
        for root, (first, second) in zip(roots, np.median(turns, axis=0), strict=True)
    ]
    print_table(["checkout", "the first run, seconds", "the second"], rows)


if __name__ == "__main__":
    main()
