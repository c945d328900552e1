"""Speed and memory, as ratios measured side by side in one run. Nothing is taken from the store.

    python -m benchmarks.speed [NAME ...] [--firedrake DIR] [--ngsolve PYTHON] [--plot FILE]

Run it on an idle machine. pymhd's time is the wall time from mesh to answer, the median of `--repeats` runs.
"""

import argparse
import json
import shlex
import subprocess
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import bandwidth
from benchmarks.command import print_table
from benchmarks.runs import Job, Result, execute

PEERS = Path(__file__).resolve().parent / "peers"
PHYSICS = "--re 100 --rem 10 --s 10"
# By dimension, each side's best coarse mesh and levels for 64² and 8³.
OURS = {2: "--base 8 --levels 3", 3: "--base 2 --levels 2"}
FIREDRAKE = {2: "--base 8 --levels 3", 3: "--base 4 --levels 1"}
PARALLEL = {
    "128²": "ldc2d --base 8 --levels 4",
    "256²": "ldc2d --base 8 --levels 5",
    "16³": "ldc3d --base 2 --levels 3",
}
SEPARATE = "two separate solves"
HARD = [
    (10_000, 1, 1),
    (1, 1, 10_000),
    (10_000, 1, 10_000),
    (1, 10_000, 1),
    (1000, 1000, 1),
]  # Re, Rem, S
PAPER_ISLAND = (
    0.12 * 60 * 16 / 1_148_000 * 1e6
)  # core-µs an unknown for one linear iteration: 0.12 min on 16 cores


def middle(results: Sequence[Result]) -> Result:
    return sorted(results, key=lambda result: result.number("seconds"))[len(results) // 2]


def ours(arguments: str, repeats: int = 1, ranks: int = 1) -> Result:
    results = [execute(Job(arguments, ranks=ranks)) for _ in range(repeats)]
    if not all(result.solved for result in results):
        raise SystemExit(f"{arguments}: {[result.remark for result in results]}")
    return middle(results)


def peer(script: str) -> dict[str, Any]:
    """With a bare environment, since the peer must find its own MPI compiler."""
    environment = {
        "PATH": "/usr/bin:/bin",
        "HOME": str(Path.home()),
        "OMP_NUM_THREADS": "1",
        "MKL_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    output = subprocess.run(
        ["bash", "-c", script], cwd=PEERS, env=environment, capture_output=True, text=True
    )
    if output.returncode:
        raise SystemExit(output.stderr)
    return json.loads(output.stdout.splitlines()[-1])


def firedrake(folder: Path, dim: int) -> dict[str, Any]:
    script = f"source {shlex.quote(str(folder.resolve()))}/env.sh; python firedrake/cavity.py --dim {dim}"
    peer(f"{script} --base 2 --levels 1 {PHYSICS}")  # fills its caches
    return peer(f"{script} {FIREDRAKE[dim]} {PHYSICS}")


def peers(options: argparse.Namespace) -> None:
    """pymhd runs before, between and after the peers, so that a slow minute of the machine does not decide."""
    solves, iterations = [], []
    for dim in options.dims:
        cavity = f"ldc{dim}d {OURS[dim]} {PHYSICS}"
        turns, others = [ours(cavity, options.repeats)], []
        if options.firedrake:
            theirs = firedrake(options.firedrake, dim)
            others.append(
                ("Firedrake, nonlinear solve", theirs["cpu_solve"], theirs["kinetic_energy"])
            )
            paper = execute(
                Job(f"ldc{dim}d --solver paper {FIREDRAKE[dim]} {PHYSICS}", "iteration")
            )
            each, outer = paper.number("seconds_per_iteration"), theirs["cpu_per_outer"]
            iterations.append([f"{dim}D", f"{each:.2f}", f"{outer:.2f}", f"{outer / each:.1f}"])
            turns.append(ours(cavity, options.repeats))
        if options.ngsolve:
            theirs = peer(
                f"{shlex.quote(options.ngsolve)} ngsolve_mhd.py --inverse pardiso {cavity}"
            )
            count = theirs["newton"] - 1  # the last one only confirms
            others.append(
                (
                    f"NGSolve with PARDISO, {count} linear solves",
                    count * theirs["cpu_seconds_per_linear_solve"],
                    theirs["kinetic_energy"],
                )
            )
            turns.append(ours(cavity, options.repeats))
        mine = [middle(turns).number(key) for key in ("seconds", "kinetic_energy")]
        solves += [
            [f"{dim}D", name, f"{seconds:.2f}", f"{seconds / mine[0]:.1f}", f"{energy:.8f}"]
            for name, seconds, energy in [("pymhd, whole solve", *mine), *others]
        ]
    print_table(["cavity", "one core", "seconds", "over pymhd's", "kinetic energy"], solves)
    if iterations:
        print_table(
            ["one outer iteration", "`--solver paper`, seconds", "Firedrake, seconds", "ratio"],
            iterations,
        )


def hard(options: argparse.Namespace) -> None:
    """The paper's solver keeps the paper's coarse mesh, which helps it at high Rem."""
    rows = []
    for Re, Rem, S in HARD:
        physics = f"--Re {Re} --Rem {Rem} --S {S}"
        fast, paper = (
            ours(f"ldc2d {solver} {physics}").number("seconds")
            for solver in (OURS[2], "--solver paper --base 16 --levels 2")
        )
        rows.append(
            [f"{Re:,}", f"{Rem:,}", f"{S:,}", f"{fast:.1f}", f"{paper:.1f}", f"{paper / fast:.1f}"]
        )
    print_table(["Re", "Rem", "S", "fast, seconds", "paper, seconds", "ratio"], rows)


def size(options: argparse.Namespace) -> None:
    series = {
        2: [
            ours(f"ldc2d --base 8 --levels {n}", options.repeats if n < 4 else 1)
            for n in range(2, 6)
        ],
        3: [ours(f"ldc3d --base 2 --levels {levels}") for levels in range(1, 4)],
    }
    print_table(
        ["cavity", "unknowns", "seconds", "µs an unknown", "peak MiB", "KiB an unknown"],
        [
            [
                f"{dim}D",
                f"{dofs:,}",
                f"{seconds:.2f}",
                f"{seconds / dofs * 1e6:.1f}",
                f"{peak:,.0f}",
                f"{peak / dofs * 1024:.2f}",
            ]
            for dim, results in series.items()
            for dofs, seconds, peak in (
                [each.number(key) for key in ("dofs", "seconds", "peak_mb")] for each in results
            )
        ],
    )
    if options.plot:
        from matplotlib.figure import Figure

        ax = Figure((5, 3.6), layout="constrained").subplots()
        for dim, results in series.items():
            dofs, seconds = ([each.number(key) for each in results] for key in ("dofs", "seconds"))
            (line,) = ax.loglog(dofs, seconds, "o-", label=f"{dim}D cavity")
            ax.loglog(
                dofs, [seconds[-1] * each / dofs[-1] for each in dofs], ":", color=line.get_color()
            )
        ax.set(
            xlabel="unknowns",
            ylabel="seconds, mesh to answer",
            title="One core; dotted lines grow linearly",
        )
        ax.legend()
        ax.figure.savefig(options.plot, dpi=130)


def two_at_once(arguments: str) -> Result:
    with ThreadPoolExecutor(2) as pool:
        return middle(list(pool.map(ours, [arguments] * 2)))


def parallel(options: argparse.Namespace) -> None:
    """The ways take turns, so that a slow minute of the machine meets all of them.

    Two separate solves at once show what a second core is worth on this machine, with nothing to share.
    """
    rows = []
    for mesh, cavity in PARALLEL.items():
        rounds = [
            {
                "one core": ours(f"{cavity} --threads 1"),
                "two threads": ours(f"{cavity} --threads 2"),
                "two ranks": ours(f"{cavity} --threads 1", ranks=2),
                **(
                    {"four ranks": ours(f"{cavity} --threads 1", ranks=4)} if mesh == "128²" else {}
                ),
                SEPARATE: two_at_once(f"{cavity} --threads 1"),
            }
            for _ in range(options.repeats)
        ]
        serial = middle([each["one core"] for each in rounds])
        for way in rounds[0]:
            run, solves = middle([each[way] for each in rounds]), 2 if way == SEPARATE else 1
            gains = [
                solves * each["one core"].number("seconds") / each[way].number("seconds")
                for each in rounds
            ]
            rows.append(
                [
                    mesh,
                    way,
                    f"{run.number('seconds'):.1f}",
                    f"{solves * serial.number('seconds') / run.number('seconds'):.2f}",
                    f"{min(gains):.2f} to {max(gains):.2f}",
                    f"{run.number('peak_mb'):,.0f}",
                ]
            )
    print_table(
        ["mesh", "way", "seconds", "speed-up", "in single turns", "largest peak, MiB"], rows
    )


def start(options: argparse.Namespace) -> None:
    seconds = median(ours("ldc2d --base 4 --levels 1").seconds for _ in range(options.repeats))
    print_table(
        ["run", "seconds from start to exit"], [["ldc2d --base 4 --levels 1", f"{seconds:.2f}"]]
    )


def island(options: argparse.Namespace) -> None:
    """The cost of the steps from t = 0.1 to 0.25, as the difference of two runs."""
    short, long = (
        ours(f"island --base 16 --levels 3 --dt 0.025 --t-end {end}") for end in (0.1, 0.25)
    )
    steps, seconds, linear = (
        long.number(key) - short.number(key) for key in ("steps", "seconds", "linear_iterations")
    )
    each = seconds / long.number("dofs") * 1e6
    print_table(
        ["island at 128², core-µs an unknown", "a time step", "a linear iteration"],
        [
            ["pymhd", f"{each / steps:.1f}", f"{each / linear:.2f}"],
            ["the paper, on other hardware", "", f"{PAPER_ISLAND:.0f}"],
        ],
    )


BENCHMARKS: dict[str, Callable[[argparse.Namespace], None]] = {
    "peers": peers,
    "bandwidth": lambda _: bandwidth.main(),
    "size": size,
    "parallel": parallel,
    "start": start,
    "hard": hard,
    "island": island,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)}; by default all"
    )
    parser.add_argument(
        "--firedrake",
        type=Path,
        metavar="DIR",
        help="where peers/firedrake/install.sh installed it",
    )
    parser.add_argument(
        "--ngsolve", metavar="PYTHON", help="an interpreter with ngsolve, scipy and pypardiso"
    )
    parser.add_argument(
        "--dims", type=int, nargs="+", default=[2, 3], choices=[2, 3], help="for the peers"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="for the picture of time against size"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {unknown.pop()!r}")
    for problem in (
        "ldc2d --base 4 --levels 2 --threads 2",
        "island --base 4 --levels 1 --t-end 0.1",
    ):
        ours(problem)  # fills the kernel cache
    for name in options.names or BENCHMARKS:
        BENCHMARKS[name](options)


if __name__ == "__main__":
    main()
