"""Time of a tiny run from the start of the process to its exit, with and without compilation."""

import os
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from benchmarks.machinery.timing import timed

TINY = "ldc2d --base 4 --levels 2"


def main() -> None:
    options = timing_parser(__doc__).parse_args()
    with TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        first = timed(TINY).seconds
        later = median(timed(TINY).seconds for _ in range(options.repeats))
    print_table(
        ["run", "the first, seconds", "later ones"], [[TINY, f"{first:.1f}", f"{later:.2f}"]]
    )


if __name__ == "__main__":
    main()
