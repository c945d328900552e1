"""The paper's figures, and its table of times.

The pictures go to benchmarks/results/, and the numbers to the output. A figure of one mesh takes
the last of the levels.
"""

import base64
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from io import BytesIO
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from benchmarks.machinery import islands
from benchmarks.machinery.jobs import Job, Result
from benchmarks.machinery.markdown import mesh_name, print_table
from benchmarks.machinery.options import call_with, describe_defaults, store_parser
from benchmarks.machinery.store import RESULTS, Store
from benchmarks.references import published

DPI = 150
FLOOR = 1e-17  # stands for zero on a logarithmic axis
# (Cells a side, cores) → seconds, with Rem down and Re across.
Times = Mapping[tuple[int, int], np.ndarray]


def _solved(results: Sequence[Result]) -> list[Result]:
    """Return the results that are solved, and print the others."""
    if missing := [f"- `{each.label}` {each.remark}\n" for each in results if not each.solved]:
        print("".join(missing))
    return [each for each in results if each.solved]


def streamlines(
    store: Store,
    *,
    base: int = 16,
    levels: Sequence[int] = (2,),
    Rem: Sequence[float] = (1, 500, 5000),
) -> Figure | None:
    """Lines of u and B in the steady cavity, at Re = Rem and S = 1."""
    cavity = f"ldc2d --base {base} --levels {levels[-1]} --S 1"
    jobs = [Job(f"{cavity} --Re {each} --Rem {each}", "streamlines") for each in Rem]
    results = _solved(store.run(jobs))
    if not results:
        return None
    print(f"Mesh {mesh_name(base, levels[-1])}.\n")
    pictures = [imread(BytesIO(base64.b64decode(each.values["picture"]))) for each in results]
    figure = Figure()
    figure.figimage(np.hstack(pictures), resize=True)
    return figure


def quadrature(store: Store, *, base: int = 4, levels: Sequence[int] = (0,)) -> Figure | None:
    """div B against the degree of the quadrature in the moments, for the manufactured field."""
    results = _solved(store.run([Job(f"mms2d --base {base} --levels {levels[-1]}", "quadrature")]))
    if not results:
        return None
    rows = results[0].values["quadrature"]
    labels = ["the interpolant", "the least with its boundary values"]
    print_table(
        ["degree", *labels], [[str(degree), f"{a:.1e}", f"{b:.1e}"] for degree, a, b in rows]
    )
    degrees, *curves = np.array(rows).T
    figure = Figure((5.5, 4), DPI, layout="constrained")
    ax = figure.subplots()
    for curve, label in zip(curves, labels, strict=True):
        ax.semilogy(degrees, np.maximum(curve, FLOOR), "o-", label=label)
    ax.axhline(
        results[0].number("div_B"),
        color="black",
        linestyle="--",
        label="the solution (adaptive degree)",
    )
    ax.set(
        xlabel="degree of the quadrature",
        ylabel=r"$\|\mathrm{div}\,B\|$",
        title=mesh_name(base, levels[-1]),
    )
    ax.legend()
    return figure


def reconnection(
    store: Store,
    *,
    base: int = islands.BASE,
    levels: Sequence[int] = islands.LEVELS,
    Rem: Sequence[float] = (1000, 5000, 10_000),
    dt: float | None = None,
    t_end: float | None = None,
) -> Figure | None:
    """The reconnection rate of island coalescence at Re = Rem = S, refined in space and time."""
    steps = {level: islands.time_step(base, level, dt, levels[0]) for level in levels}
    cases = list(product(levels, Rem))
    results = store.run(
        islands.job(each, base, level, steps[level], t_end) for level, each in cases
    )
    if not _solved(results):
        return None
    figure = Figure((4.2 * len(Rem), 3.6), DPI, layout="constrained")
    axes = dict(zip(Rem, figure.subplots(1, len(Rem), squeeze=False)[0], strict=True))
    curves = [
        (
            each,
            f"{mesh_name(base, level)}, dt = {steps[level]:g}",
            result.values["history"],
            f"C{levels.index(level)}",
        )
        for (level, each), result in zip(cases, results, strict=True)
        if result.solved
    ]
    curves += [
        (each, "spectral", islands.reference(each), "k:")
        for each in Rem
        if each in islands.REFERENCES
    ]
    rows = []
    for each, label, history, style in sorted(curves, key=lambda curve: curve[0]):
        axes[each].plot(history["t"], islands.rise(history) / each**0.5, style, label=label)
        axes[each].set(xlabel="$t$", ylabel="reconnection rate", title=f"Re = Rem = {each:,g}")
        axes[each].legend(fontsize="small")
        t, height = islands.peak(history)
        rows.append([f"{each:,g}", label, f"{height / each**0.5:.4f}", f"{t:.2f}"])
    print_table(["Re = Rem", "resolution", "largest rate", "at t"], rows)
    return figure


def _seconds_per_iteration(result: Result) -> float:
    """Return the time of a linear iteration, with assembly and set-up.

    The first step does not count, since it loads the kernels.
    """
    if not result.solved:
        return math.nan
    history = result.values["history"]
    seconds = history["seconds"][-1] - history["seconds"][1]
    iterations = sum(history["linear_iterations"][2:])
    return seconds / iterations if iterations else math.nan


def _print_times(name: str, runs: Times) -> None:
    header = [f"{name}: Rem \\ Re"]
    for side, cores in runs:
        header += [f"{mesh_name(side, 0)} on {cores}, {Re:,}" for Re in published.LOW]
    rows = [
        [f"{Rem:,}", *("-" if np.isnan(each) else f"{each:.3g}" for each in seconds)]
        for Rem, seconds in zip(published.LOW, np.hstack(list(runs.values())), strict=True)
    ]
    print_table(header, rows)


def _costs(runs: Times) -> list[tuple[int, float]]:
    """Return the unknowns of each run, and its core microseconds for each of them."""
    points = []
    for (side, cores), times in runs.items():
        dofs = published.UNKNOWNS_PER_SQUARE * side**2
        points += [(dofs, 1e6 * seconds * cores / dofs) for seconds in times.flat]
    return points


def timing(
    store: Store,
    *,
    base: int = islands.BASE,
    levels: Sequence[int] = (1, 2),
    steps: int = 3,
    solver: str = "paper",
) -> Figure | None:
    """Seconds for an outer linear iteration of island coalescence. Ours are on one core."""
    values = published.LOW
    sizes = {level: islands.time_step(base, level) for level in levels}
    results = store.run(
        Job(
            f"island --solver {solver} --base {base} --levels {level} --Re {Re} --Rem {Rem} "
            f"--dt {dt} --t-end {max(steps, 2) * dt}",
            "history",
        )
        for (level, dt), Rem, Re in product(sizes.items(), values, values)
    )
    if not _solved(results):
        return None
    ours = np.reshape(
        [_seconds_per_iteration(each) for each in results], (len(sizes), len(values), len(values))
    )
    series = {
        f"pymhd, {solver}": {
            (base << level, 1): times for level, times in zip(sizes, ours, strict=True)
        },
        "the paper": {
            key: 60 * np.array(minutes) for key, minutes in published.ISLAND_MINUTES.items()
        },
    }
    figure = Figure((5.5, 4), DPI, layout="constrained")
    ax = figure.subplots()
    for i, (name, runs) in enumerate(series.items()):
        _print_times(name, runs)
        ax.loglog(*np.transpose(_costs(runs)), "o", color=f"C{i}", alpha=0.6, label=name)
    ax.set(
        xlabel="unknowns",
        ylabel="core microseconds an unknown and iteration",
        title="On different machines",
    )
    ax.legend()
    return figure


FIGURES: dict[str, Callable[..., Figure | None]] = {
    each.__name__: each for each in (quadrature, timing, streamlines, reconnection)
}


def draw_figures(
    names: Iterable[str], store: Store, options: Mapping[str, Any], folder: Path = RESULTS
) -> None:
    for name in names:
        print(f"### {name}\n\n{FIGURES[name].__doc__}\n", flush=True)
        if figure := call_with(FIGURES[name], store, options):
            folder.mkdir(parents=True, exist_ok=True)
            figure.savefig(folder / f"{name}.png")
            print(f"![{name}]({name}.png)\n", flush=True)


def main() -> None:
    parser = store_parser(f"{__doc__}\n{describe_defaults(FIGURES)}", FIGURES)
    add = parser.add_argument
    add("--base", type=int, metavar="N", help="cells a side on the coarse mesh")
    add("--levels", type=int, nargs="+", metavar="L", help="its refinements")
    add("--Rem", type=float, nargs="+", metavar="X", help="the values of Re = Rem")
    add(
        "--dt",
        type=float,
        help="on the first of the levels; by default 3.2 / cells a side, as in the paper",
    )
    add(
        "--t-end",
        type=float,
        help="by default past the reference's peak, or else 8; the paper's is 15",
    )
    add("--steps", type=int, metavar="N", help="of each timed run; the first is not counted")
    add("--solver", choices=["paper", "fast"], help="of the timed runs")
    add("--output", type=Path, default=RESULTS, metavar="DIR", help="for the pictures")
    options = parser.parse_args()
    draw_figures(options.names, Store.from_options(options), vars(options), options.output)


if __name__ == "__main__":
    main()
