"""Time and memory of the cavity against the number of unknowns. Run it on an idle machine."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.machinery.jobs import Result
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from benchmarks.machinery.timing import compile_kernels, timed

LEVELS_2D = (2, 3, 4, 5, 6)
LEVELS_3D = (1, 2, 3, 4)
PAPERS_MESHES = {2: "ldc2d --base 16 --levels 6", 3: "ldc3d --base 2 --levels 5"}
SHORT_LEVELS_2D = (2, 3)  # only these runs are repeated


def row(dim: int, result: Result) -> list[str]:
    dofs = result.number("dofs")
    seconds = result.number("seconds")
    peak = result.number("peak_mb")
    return [
        f"{dim}D",
        f"{dofs:,}",
        f"{seconds:.2f}",
        f"{seconds / dofs * 1e6:.1f}",
        f"{peak:,.0f}",
        f"{peak / dofs * 1024:.2f}",
    ]


def plot(series: Mapping[int, Sequence[Result]], path: Path) -> None:
    ax = Figure((5, 3.6), layout="constrained").subplots()
    for dim, results in series.items():
        dofs = [result.number("dofs") for result in results]
        seconds = [result.number("seconds") for result in results]
        linear = [seconds[-1] * each / dofs[-1] for each in dofs]
        (line,) = ax.loglog(dofs, seconds, "o-", label=f"{dim}D cavity")
        ax.loglog(dofs, linear, ":", color=line.get_color())
    ax.set(
        xlabel="unknowns",
        ylabel="seconds, mesh to answer",
        title="One core; dotted lines grow linearly",
    )
    ax.legend()
    ax.figure.savefig(path, dpi=130)


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="for the picture")
    parser.add_argument("--full", action="store_true", help="1024² and 64³ too; they need 22 GiB")
    options = parser.parse_args()
    compile_kernels()
    series: dict[int, list[Result]] = {2: [], 3: []}
    for levels in LEVELS_2D:
        repeats = options.repeats if levels in SHORT_LEVELS_2D else 1
        series[2].append(timed(f"ldc2d --base 8 --levels {levels}", repeats))
    for levels in LEVELS_3D:
        series[3].append(timed(f"ldc3d --base 2 --levels {levels}"))
    if options.full:
        for dim, arguments in PAPERS_MESHES.items():
            series[dim].append(timed(arguments))
    print_table(
        ["cavity", "unknowns", "seconds", "µs an unknown", "peak MiB", "KiB an unknown"],
        [row(dim, result) for dim, results in series.items() for result in results],
    )
    if options.plot:
        plot(series, options.plot)


if __name__ == "__main__":
    main()
