"""The paper's tables of iteration counts, with its linear solver, and ours beside its own.

python -m benchmarks.tables [NAME ...] [--levels 3] [--timeout 600] [--jobs 2] [--causes]
"""

import argparse
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from benchmarks import command, published
from benchmarks.published import TABLES, Table
from benchmarks.runs import Job, Result, Store
from pymhd.cli.report import iteration_cell
from pymhd.solve.linear import PAPER_TOLERANCE

SIZES = {"": ("2D", 16, 2), "sv": ("Scott–Vogelius", 8, 2), "3d": ("3D", 4, 1)}
LEGEND = (
    "A cell is (nonlinear iterations, for each time step if transient) linear iterations for each nonlinear one: "
    "ours, then the paper's in brackets, where - and >50 are its failures. **Bold** marks a failure, a timeout, "
    "or more than twice one of the paper's counts. After → stands what is left of ours under the paper's "
    "absolute tolerances. Where the paper fails in a transient table, ours is the first time step alone.\n"
)


class Cell(NamedTuple):
    row: int
    column: int
    job: Job
    paper: str
    cost: tuple[float, ...]  # only its order means anything


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tables").add_argument
    for kind, (name, base, levels) in SIZES.items():
        suffix = f"-{kind}" if kind else ""
        add(
            f"--base{suffix}",
            type=int,
            default=base,
            metavar="N",
            help=f"{name} coarse mesh (default {base})",
        )
        add(
            f"--levels{suffix}",
            type=int,
            default=levels,
            metavar="L",
            help=f"its refinements (default {levels})",
        )
    add(
        "--steps",
        type=int,
        default=published.STEPS,
        metavar="N",
        help="time steps (default %(default)s)",
    )
    add(
        "--causes",
        action="store_true",
        help="try finer coarse meshes and exact blocks on the bold steady cells",
    )
    add("--solver", default="paper", choices=["paper", "fast"], help="default %(default)s")


def _size(table: Table, options: argparse.Namespace) -> tuple[int, int]:
    suffix = "_3d" if table.dim == 3 else "_sv" if table.element == "sv" else ""
    return getattr(options, f"base{suffix}"), getattr(options, f"levels{suffix}")


def _counts(text: str) -> list[float]:
    """The nonlinear and the linear count of a cell, or nothing if it failed."""
    return [float(each) for each in re.findall(r"[\d.]+", text)] if text.startswith("(") else []


def _cells(table: Table, options: argparse.Namespace) -> Iterator[Cell]:
    (base, levels), (down, rows), (across, columns) = (
        _size(table, options),
        table.down,
        table.across,
    )
    common = (
        f"ldc{table.dim}d --solver {options.solver} --base {base} --levels {levels} "
        f"--velocity-element {table.element}"
    )
    for variant, lines in table.variants.items():
        for row, line in zip(rows, lines, strict=True):
            for column, paper in zip(columns, line.split(" | "), strict=True):
                values = {"Re": 1, "Rem": 1, "S": 1, down: row, across: column}
                physics = " ".join(f"--{name} {value}" for name, value in values.items())
                steps = (
                    options.steps if _counts(paper) else 1
                )  # where the paper fails, one step can take minutes
                physics += (
                    f" --dt {published.DT} --t-end {steps * published.DT} --halvings 0"
                    * table.transient
                )
                work = (
                    steps
                    if table.transient
                    else 1 + math.log10(math.prod(values.values()) * values["Rem"])
                )
                yield Cell(
                    row,
                    column,
                    Job(f"{common} {physics} {published.VARIANTS[variant]}", "counts"),
                    paper,
                    (not _counts(paper), table.dim, table.element == "sv", work),
                )


def _stands_out(result: Result, paper: str) -> bool:
    if not result.solved:
        return result.outcome != "not run"
    return any(
        a > 2 * b
        for a, b in zip(_counts(iteration_cell(result.values)), _counts(paper), strict=False)
    )


def _text(result: Result, paper: str) -> str:
    ours = iteration_cell(result.values) if result.solved else result.outcome
    if not _stands_out(result, paper):
        return f"{ours} [{paper}]"
    left = (
        f" → {iteration_cell({**result.values, **result.values['absolute']})}"
        if result.solved
        else ""
    )
    return f"**{ours}**{left} [{paper}]"


def _causes(table: Table, cells: Sequence[Cell], options: argparse.Namespace) -> None:
    """If a count stays high with exact blocks, multigrid is not to blame, but the Schur complements."""

    def count(solve: dict[str, float]) -> str:
        return f"{solve['iterations']}" + f", to {solve['reduction']:.0e}" * (
            solve["reduction"] > PAPER_TOLERANCE
        )

    base, levels = _size(table, options)
    results = Store.from_options(options).run(Job(cell.job.arguments, "coarsest") for cell in cells)
    command.print_table(
        [
            f"{table.down[0]}, {table.across[0]}",
            *(f"from {command.mesh(base, level, table.dim)}" for level in range(levels)),
            "exact blocks",
        ],
        [
            [
                f"{cell.row:,}, {cell.column:,}",
                *(
                    map(count, result.values["solves"])
                    if result.solved
                    else [result.outcome] * (levels + 1)
                ),
            ]
            for cell, result in zip(cells, results, strict=True)
        ],
    )


def _show(name: str, options: argparse.Namespace) -> None:
    table = TABLES[name]
    cells, (base, levels) = list(_cells(table, options)), _size(table, options)
    results = Store(cached=True).run(cell.job for cell in cells)
    (down, rows), (across, columns) = table.down, table.across
    (fixed,) = {"Re", "Rem", "S"} - {down, across}
    dofs = next((f", {each.values['dofs']:,} unknowns" for each in results if each.values), "")
    print(
        f"### {name}: {table.dim}D cavity, "
        f"{f'{options.steps} steps of {published.DT}' if table.transient else 'steady'}"
        f"{', Scott–Vogelius' * (table.element == 'sv')}, {fixed} = 1\n\n"
        f"Mesh {command.mesh(base, levels, table.dim)} (base {base}, levels {levels}){dofs}, solver "
        f"`{options.solver}`. The paper's mesh is {command.mesh(*published.MESHES[table.dim], table.dim)}.\n"
    )
    command.print_table(
        [
            f"{down} \\ {across}",
            *(f"{variant}, {column:,}" for variant in table.variants for column in columns),
        ],
        [
            [
                f"{row:,}",
                *(
                    _text(result, cell.paper)
                    for cell, result in zip(cells, results, strict=True)
                    if cell.row == row
                ),
            ]
            for row in rows
        ],
    )
    if failures := [
        f"- `{each.label}` {each.remark}\n"
        for each in results
        if each.outcome in ("failed", "timed out")
    ]:
        print("".join(failures), flush=True)
    marked = [
        cell
        for cell, result in zip(cells, results, strict=True)
        if _counts(cell.paper) and _stands_out(result, cell.paper)
    ]
    if options.causes and marked and not table.transient:
        _causes(table, marked, options)


def tables(names: Sequence[str], options: argparse.Namespace) -> None:
    """Run the cheap cells first, and last those where the paper reports a failure."""
    cells = [cell for name in names for cell in _cells(TABLES[name], options)]
    Store.from_options(options).run(cell.job for cell in sorted(cells, key=lambda cell: cell.cost))
    print(LEGEND)
    for name in names:
        _show(name, options)


def main() -> None:
    parser = command.parser(__doc__, TABLES)
    add_options(parser)
    options = parser.parse_args()
    tables(options.names, options)


if __name__ == "__main__":
    main()
