"""Time of a tiny run from the start of the process to its exit, with the kernels compiled."""

from statistics import median

from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from benchmarks.machinery.timing import compile_kernels, timed

TINY = "ldc2d --base 4 --levels 1"


def main() -> None:
    options = timing_parser(__doc__).parse_args()
    compile_kernels()
    seconds = median(timed(TINY).seconds for _ in range(options.repeats))
    print_table(["run", "seconds from start to exit"], [[TINY, f"{seconds:.2f}"]])


if __name__ == "__main__":
    main()
