"""Time of the default solver and of the paper's on the 2D cavity at high Re, Rem and S.

Run it on an idle machine.
"""

from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.timing import BEST_MESH, compile_kernels, timed

CASES = [  # Re, Rem, S
    (10_000, 1, 1),
    (1, 1, 10_000),
    (10_000, 1, 10_000),
    (1, 10_000, 1),
    (1000, 1000, 1),
]
# The paper's solver keeps the paper's coarse mesh, which helps it at high Rem.
PAPER = "--solver paper --base 16 --levels 2"


def row(Re: int, Rem: int, S: int) -> list[str]:
    physics = f"--Re {Re} --Rem {Rem} --S {S}"
    fast = timed(f"ldc2d {BEST_MESH[2]} {physics}").number("seconds")
    paper = timed(f"ldc2d {PAPER} {physics}").number("seconds")
    return [f"{Re:,}", f"{Rem:,}", f"{S:,}", f"{fast:.1f}", f"{paper:.1f}", f"{paper / fast:.1f}"]


def main() -> None:
    plain_parser(__doc__).parse_args()
    compile_kernels()
    header = ["Re", "Rem", "S", "fast, seconds", "paper, seconds", "ratio"]
    print_table(header, [row(*case) for case in CASES])


if __name__ == "__main__":
    main()
