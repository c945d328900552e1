"""Cost of a time step of island coalescence on 128², beside the paper's.

The steps from t = 0.1 to 0.25 count, as the difference of two runs. Run it on an idle machine.
"""

from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.timing import compile_kernels, timed

ISLAND = "island --base 16 --levels 3 --dt 0.025"
# The paper's run on the same mesh.
PAPER_SECONDS = 0.12 * 60  # of a linear iteration
PAPER_CORES = 16
PAPER_UNKNOWNS = 1_148_000


def main() -> None:
    plain_parser(__doc__).parse_args()
    compile_kernels()
    short = timed(f"{ISLAND} --t-end 0.1")
    long = timed(f"{ISLAND} --t-end 0.25")

    def gain(key: str) -> float:
        return long.number(key) - short.number(key)

    ours = gain("seconds") / long.number("dofs") * 1e6
    papers = PAPER_SECONDS * PAPER_CORES / PAPER_UNKNOWNS * 1e6
    print_table(
        ["island at 128², core-µs an unknown", "a time step", "a linear iteration"],
        [
            ["pymhd", f"{ours / gain('steps'):.1f}", f"{ours / gain('linear_iterations'):.2f}"],
            ["the paper, on other hardware", "", f"{papers:.0f}"],
        ],
    )


if __name__ == "__main__":
    main()
