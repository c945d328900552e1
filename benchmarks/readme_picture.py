"""Draw the README's picture, docs/images/cavity.png."""

from pathlib import Path

from matplotlib.figure import Figure

import pymhd
from benchmarks.machinery.options import plain_parser

PATH = Path(__file__).parents[1] / "docs" / "images" / "cavity.png"


def main() -> None:
    plain_parser(__doc__).parse_args()
    solution = pymhd.Solver(pymhd.problems.ldc2d(levels=3, Re=500, Rem=100, S=0.2)).solve()
    figure = Figure((9.6, 4), layout="constrained")
    for field, ax in zip("uB", figure.subplots(1, 2, gridspec_kw={"wspace": 0.08}), strict=True):
        pymhd.plot_streamlines(solution, field, ax)
    figure.savefig(PATH, dpi=130, bbox_inches="tight", pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main()
