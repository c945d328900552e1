"""The default solver on users' own problems: ducts, strong fields, stretched cells and unrefined meshes.

Times are given for an unknown, over that of the 3D cavity, which is solved before, among and after the others.
Nothing is taken from the store. `pipes` needs `pip install gmsh`, and `cavities` a checkout of another version.
"""

import argparse
import shlex
import statistics
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from benchmarks import pipes
from benchmarks.command import print_table
from benchmarks.runs import ROOT, Job, Result, execute

CAVITY = Job("ldc3d")
CAVITY_EVERY = 6  # runs
DUCT = """
[mesh]
box = [[0, {length}], [-1, 1], [-1, 1]]
cells = {cells}
grading = [1, 30, 6]
levels = 1
[physics]
Re = 100
Rem = 1e-4
Ha = 100
B0 = [0, 1, 0]
[boundary]
xmin.velocity = ["2.25*(1-y^2)*(1-z^2)", 0, 0]
xmin.magnetic = "insulating"
xmax.velocity = "outflow"
xmax.magnetic = "insulating"
ymin.magnetic = {wall}
ymax.magnetic = {wall}
zmin.magnetic = {wall}
zmax.magnetic = {wall}
"""
WALLS = {"insulating": '"insulating"', "thin": "0.02"}
COMPARED = ("kinetic_energy", "magnetic_energy", "l2_p", "l2_E")
CAVITIES = (
    "ldc2d",
    "ldc2d --levels 4",
    "ldc3d",
    "ldc2d --Re 1e4 --Rem 1 --S 1e4",
    "ldc3d --Re 1000 --Rem 1 --S 1000",
)


def duct(folder: Path, wall: str = "insulating", short: bool = False) -> str:
    """The case file of a duct from an inlet to an outlet, as an argument."""
    path = folder / f"{wall}{'-short' * short}.toml"
    path.write_text(
        DUCT.format(
            wall=WALLS[wall], length=4 if short else 8, cells=[2, 4, 3] if short else [4, 6, 4]
        )
    )
    return shlex.quote(str(path))


def run(jobs: Sequence[Job], options: argparse.Namespace) -> list[Result]:
    def attend(job: Job) -> Result:
        result = execute(job, options.timeout)
        print(
            f"{result.seconds:7.1f} s  {result.outcome:9}  {job.label}",
            *result.notices,
            file=sys.stderr,
            flush=True,
        )
        return result

    with ThreadPoolExecutor(options.jobs) as pool:
        return list(pool.map(attend, jobs))


def cost(result: Result) -> float:
    """Microseconds an unknown."""
    return 1e6 * result.number("seconds") / result.number("dofs")


def beside_the_cavity(
    jobs: Sequence[Job], options: argparse.Namespace
) -> tuple[list[Result], float]:
    """The results, and the median cost of the cavity."""
    mixed = [CAVITY]
    for first in range(0, len(jobs), CAVITY_EVERY):
        mixed += [*jobs[first : first + CAVITY_EVERY], CAVITY]
    results = list(zip(mixed, run(mixed, options), strict=True))
    unit = statistics.median(cost(result) for job, result in results if job is CAVITY)
    print(f"The cavity on 8³ takes {unit:.0f} µs an unknown.\n")
    return [result for job, result in results if job is not CAVITY], unit


def count(result: Result) -> str:
    """The linear iterations on the finest mesh, marked if the solver had to fall back."""
    stalled = any("stalled" in notice for notice in result.notices)
    return result.remark or f"{result.number('total_linear_iterations')}{' (stalled)' * stalled}"


def show(title: str, names: Sequence[str], results: Sequence[Result], unit: float) -> None:
    print_table(
        [
            title,
            "unknowns",
            "linear iterations",
            "factorised",
            "seconds",
            "over the cavity",
            "peak GiB",
        ],
        [
            [
                name,
                f"{each.number('dofs'):,}",
                count(each),
                f"{each.number('factorised_dofs') / each.number('dofs'):.1%}",
                f"{each.number('seconds'):.0f}",
                f"{cost(each) / unit:.1f}",
                f"{each.number('peak_mb') / 1024:.1f}",
            ]
            for name, each in zip(names, results, strict=True)
        ],
    )


def ducts(folder: Path, options: argparse.Namespace) -> None:
    rows = list(product((1, 100, 1000), (1, 100)))
    columns = list(product(WALLS, (1e-7, 1e-4, 0.1)))
    jobs = [
        Job(f"{duct(folder, wall)} --Ha {Ha} --Re {Re} --Rem {Rem}")
        for Ha, Re in rows
        for wall, Rem in columns
    ]
    results, unit = beside_the_cavity(jobs, options)
    cells = iter(f"{count(each)}, {cost(each) / unit:.1f}×" for each in results)
    print_table(
        ["Ha", "Re", *(f"{wall}, Rem = {Rem:g}" for wall, Rem in columns)],
        [[str(Ha), str(Re), *(next(cells) for _ in columns)] for Ha, Re in rows],
    )
    share = max(each.number("factorised_dofs") / each.number("dofs") for each in results)
    print(f"At most {share:.1%} of the unknowns are factorised.\n")


def growth(folder: Path, options: argparse.Namespace) -> None:
    case = duct(folder)
    jobs = {
        "refined twice": Job(f"{case} --levels 2"),
        "as it is": Job(case),
        "two ranks": Job(case, ranks=2),
        "Ha = 1000": Job(f"{case} --Ha 1000"),
        "Ha = 1000, two ranks": Job(f"{case} --Ha 1000", ranks=2),
    }
    show("the duct", list(jobs), *beside_the_cavity(list(jobs.values()), options))


def direct(folder: Path, options: argparse.Namespace) -> None:
    """The corners of the ducts' table on a shorter duct, and with `--full` the duct itself."""
    cases = {
        f"short, {wall}, Ha = {Ha}, Re = {Re}, Rem = {Rem:g}": f"{duct(folder, wall, short=True)} --Ha {Ha} --Re {Re} --Rem {Rem}"
        for wall, Ha, Re, Rem in [
            ("insulating", 1, 100, 1e-7),
            ("thin", 1, 1, 0.1),
            ("thin", 100, 100, 1e-4),
            ("insulating", 1000, 1, 1e-7),
            ("insulating", 1000, 100, 0.1),
            ("thin", 1000, 100, 1e-7),
        ]
    }
    if options.full:
        cases = {"the duct": duct(folder), **cases}
    results = run(
        [
            Job(f"{case} --solver {solver}")
            for case in cases.values()
            for solver in ("direct", "fast")
        ],
        options,
    )
    print_table(
        ["against `--solver direct`", "largest relative difference"],
        [
            [name, f"{max(abs(fast.number(key) / exact.number(key) - 1) for key in COMPARED):.0e}"]
            for name, exact, fast in zip(cases, results[::2], results[1::2], strict=True)
        ],
    )


def unrefined_pipes(folder: Path, options: argparse.Namespace) -> None:
    paths = [
        *(pipes.plain_pipe(folder, cells) for cells in options.cells),
        pipes.layered_pipe(folder),
    ]
    results, unit = beside_the_cavity([Job(shlex.quote(str(path))) for path in paths], options)
    names = [f"{result.number('cells'):,}" for result in results]
    show("tetrahedra", [*names[:-1], f"{names[-1]}, with layers"], results, unit)


def hartmann(_: Path, options: argparse.Namespace) -> None:
    numbers = 8, 100, 1000, 10_000
    results = run([Job(f"hartmann --Ha {Ha}") for Ha in numbers], options)
    print_table(
        ["Ha", *(f"{Ha:,}" for Ha in numbers)],
        [
            ["linear iterations", *map(count, results)],
            ["seconds", *(f"{each.number('seconds'):.1f}" for each in results)],
        ],
    )


def cavities(_: Path, options: argparse.Namespace) -> None:
    """The two versions take turns, and the fastest turn of each counts."""
    rows = []
    for arguments in CAVITIES if options.other else ():
        turns = [
            [execute(Job(arguments), root=root).number("seconds") for root in (ROOT, options.other)]
            for _ in range(options.turns)
        ]
        ours, theirs = map(min, zip(*turns, strict=True))
        rows.append([f"`{arguments}`", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"])
    print_table(["cavity", "seconds", "the other version's", "ratio"], rows)


PARTS = {
    "ducts": ducts,
    "growth": growth,
    "direct": direct,
    "pipes": unrefined_pipes,
    "hartmann": hartmann,
    "cavities": cavities,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    add("--jobs", type=int, default=1, metavar="N", help="runs side by side, each on one thread")
    add("--timeout", type=float, metavar="SECONDS", help="for each run")
    add(
        "--cells",
        type=int,
        nargs="+",
        default=[2000, 5000, 10_000, 20_000],
        help="of the pipes, roughly",
    )
    add(
        "--full",
        action="store_true",
        help="give the whole duct to the direct solver too, which takes 8 GiB",
    )
    add(
        "--other",
        type=Path,
        metavar="DIR",
        help="a checkout of the version to time the cavities against",
    )
    add("--turns", type=int, default=3, metavar="N", help="of each cavity")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{unknown.pop()!r} is not one of {', '.join(PARTS)}")
    execute(Job("hartmann --Ha 100 --levels 1"))  # compiles the kernels
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts or PARTS:
            PARTS[part](Path(folder), options)


if __name__ == "__main__":
    main()
