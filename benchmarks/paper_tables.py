"""The paper's tables of iteration counts, with its linear solver: ours beside its own."""

import argparse
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from benchmarks.machinery.jobs import Job, Result
from benchmarks.machinery.markdown import mesh_name, print_table
from benchmarks.machinery.options import store_parser
from benchmarks.machinery.store import Store
from benchmarks.references import published
from benchmarks.references.published import TABLES, Table
from pymhd.cli.report import iteration_cell

# By the suffix of their options: the kinds of table, with their default base and levels.
SIZES = {"": ("2D", 16, 2), "sv": ("Scott–Vogelius", 8, 2), "3d": ("3D", 4, 1)}
STANDS_OUT = 2  # times one of the paper's counts
LEGEND = (
    "A cell is (nonlinear iterations, for each time step if transient) linear iterations for each "
    "nonlinear one: ours, then the paper's in brackets. - is a failure of the nonlinear iteration, "
    "and >50 one of the linear solver. **Bold** marks more than twice one of the paper's counts, "
    "or a failure where it has none; exact linear solves then decide its kind.\n"
)


class Cell(NamedTuple):
    """An entry of a table: the values on its axes, our run, and the paper's text."""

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
    add("--solver", default="paper", choices=["paper", "fast"], help="default %(default)s")


def _size(table: Table, options: argparse.Namespace) -> tuple[int, int]:
    """Return the base and the levels of a table's mesh."""
    suffix = "_3d" if table.dim == 3 else "_sv" if table.element == "sv" else ""
    return getattr(options, f"base{suffix}"), getattr(options, f"levels{suffix}")


def _counts(text: str) -> list[float]:
    """The nonlinear and the linear count of a cell, or nothing if it failed."""
    return [float(each) for each in re.findall(r"[\d.]+", text)] if text.startswith("(") else []


def _cell(
    table: Table, variant: str, row: int, column: int, paper: str, options: argparse.Namespace
) -> Cell:
    base, levels = _size(table, options)
    values = {"Re": 1, "Rem": 1, "S": 1, table.down.name: row, table.across.name: column}
    arguments = [
        f"ldc{table.dim}d --solver {options.solver} --base {base} --levels {levels}",
        f"--velocity-element {table.element}",
        *(f"--{name} {value}" for name, value in values.items()),
        published.VARIANTS[variant],
    ]
    paper_fails = not _counts(paper)
    if table.transient:
        steps = options.steps
        arguments.append(f"--dt {published.DT} --t-end {steps * published.DT} --halvings 0")
        work = float(steps)
    else:
        work = 1 + math.log10(math.prod(values.values()) * values["Rem"])
    cost = paper_fails, table.dim, table.element == "sv", work
    measurement = "" if table.transient else "last_step"
    return Cell(row, column, Job(" ".join(arguments), measurement), paper, cost)


def _cells(table: Table, options: argparse.Namespace) -> Iterator[Cell]:
    for variant, lines in table.variants.items():
        for row, line in zip(table.down.values, lines, strict=True):
            for column, paper in zip(table.across.values, line.split(" | "), strict=True):
                yield _cell(table, variant, row, column, paper, options)


def _stands_out(result: Result, paper: str) -> bool:
    if not result.solved:
        return result.outcome != "not run" and bool(_counts(paper))
    pairs = zip(_counts(iteration_cell(result.values)), _counts(paper), strict=False)
    return any(ours > STANDS_OUT * theirs for ours, theirs in pairs)


def _exactly(job: Job) -> Job:
    return replace(job, arguments=f"{job.arguments} --solver direct --eliminate up")


def _is_worse(result: Result, paper: str) -> bool:
    return result.outcome == "failed" and bool(_counts(paper))


def _text(cell: Cell) -> str:
    store = Store(cached=True)
    (result,) = store.run([cell.job])
    ours = iteration_cell(result.values) if result.solved else result.outcome
    if _is_worse(result, cell.paper):
        (exact,) = store.run([_exactly(cell.job)])
        ours = {"solved": ">50", "failed": "-"}.get(exact.outcome, "failed")
    elif result.outcome == "failed":
        ours = ">50" if "linear solver" in result.error else "-"
    if _stands_out(result, cell.paper):
        ours = f"**{ours}**"
    return f"{ours} [{cell.paper}]"


def _print_heading(name: str, results: Sequence[Result], options: argparse.Namespace) -> None:
    table = TABLES[name]
    kind = f"{options.steps} steps of {published.DT}" if table.transient else "steady"
    if table.element == "sv":
        kind += ", Scott–Vogelius"
    (fixed,) = {"Re", "Rem", "S"} - {table.down.name, table.across.name}
    print(f"### {name}: {table.dim}D cavity, {kind}, {fixed} = 1\n")

    base, levels = _size(table, options)
    ours = f"{mesh_name(base, levels, table.dim)} (base {base}, levels {levels})"
    dofs = next((f", {each.values['dofs']:,} unknowns" for each in results if each.values), "")
    theirs = mesh_name(*published.MESHES[table.dim], table.dim)
    print(f"Mesh {ours}{dofs}, solver `{options.solver}`. The paper's mesh is {theirs}.\n")


def _print_one(name: str, options: argparse.Namespace) -> None:
    """Print a table from the store, with its failures."""
    table = TABLES[name]
    cells = list(_cells(table, options))
    results = Store(cached=True).run(cell.job for cell in cells)
    _print_heading(name, results, options)

    rows = {value: [f"{value:,}"] for value in table.down.values}
    for cell in cells:
        rows[cell.row].append(_text(cell))
    columns = [f"{each}, {value:,}" for each in table.variants for value in table.across.values]
    print_table([f"{table.down.name} \\ {table.across.name}", *columns], rows.values())

    if failures := [each for each in results if each.outcome in ("failed", "timed out")]:
        print("".join(f"- `{each.label}` {each.remark}\n" for each in failures), flush=True)


def print_tables(names: Sequence[str], options: argparse.Namespace) -> None:
    """Run and print some tables: the cheap cells first, and last those where the paper fails."""
    cells = [cell for name in names for cell in _cells(TABLES[name], options)]
    store = Store.from_options(options)
    cells.sort(key=lambda cell: cell.cost)
    results = zip(cells, store.run(cell.job for cell in cells), strict=True)
    store.run(_exactly(cell.job) for cell, result in results if _is_worse(result, cell.paper))
    print(LEGEND)
    for name in names:
        _print_one(name, options)


def main() -> None:
    parser = store_parser(__doc__, TABLES)
    add_options(parser)
    options = parser.parse_args()
    print_tables(options.names, options)


if __name__ == "__main__":
    main()
