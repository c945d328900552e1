"""Results as text: a summary, tables of iteration counts in the paper's layout, and the profile."""

from collections.abc import Sequence
from itertools import islice, product
from typing import Any, NamedTuple

from pymhd.errors import printable
from pymhd.linalg.memory import MIB
from pymhd.linalg.profile import Profile
from pymhd.mhd.reports.entries import Entry, as_text, entries

RESULT_COLUMNS = ("kinetic_energy", "magnetic_energy", "l2_p", "l2_E")
REQUESTED = ("driving_force", "forces", "fluxes", "pressures", "heat_flows", "sections")
STABILITY = ("eigenvalues", "critical")
ERROR_DIGITS = 2
UNLIMITED_WIDTH = 10_000  # so that a table is never wrapped or cut to fit the terminal


class Result(NamedTuple):
    """The outcome of one combination of the parameters."""

    combination: dict[str, float]
    summary: dict[str, Any]
    steps: int  # the time steps that the summary's iteration counts cover


def show(results: list[Result]) -> None:
    """Print the summary of a lone result, or tables of several."""
    if len(results) == 1:
        _show_summary(results[0].summary)
        return
    varied = _varied_parameters(results)
    _show_iterations(results, varied)
    _show_results(results, varied)


def iteration_cell(summary: dict[str, Any], steps: int | None = None) -> str:
    """Return "(nonlinear iterations) linear iterations for each", as in the paper's tables.

    A transient run gives its nonlinear iterations for each time step. After a restart, the counts
    may cover fewer `steps` than the summary has.
    """
    if not summary["converged"]:
        return "failed"
    nonlinear = summary["nonlinear_iterations"]
    mean_linear = summary["linear_iterations"] / max(nonlinear, 1)
    if "steps" not in summary:
        return f"({nonlinear}) {mean_linear:.1f}"
    mean_nonlinear = nonlinear / max(steps or summary["steps"], 1)
    return f"({mean_nonlinear:.1f}) {mean_linear:.1f}"


def show_profile(profile: Profile) -> None:
    """Print the time and memory of each phase on standard error, the slowest first."""
    total = sum(profile.seconds.values())
    header = ["phase", "level", "calls", "seconds", "share", "resident MiB"]
    rows = [
        [
            name,
            "" if level is None else str(level),
            str(profile.calls[name, level] or ""),
            f"{seconds:.3f}",
            f"{seconds / total:.1%}",
            f"{profile.bytes[name, level] / MIB:+.0f}",
        ]
        for (name, level), seconds in profile.seconds.most_common()
    ]
    _print_table(f"profile of rank 0, {total:.2f} s", header, rows, stderr=True)


def _show_summary(summary: dict[str, Any]) -> None:
    if not summary["converged"]:
        return
    rounded = {key: round(summary[key], 2) for key in ("seconds", "peak_mb")}
    lines = [
        (printable(entry.label), printable(f"{_with_error(entry)} {entry.unit}".strip()))
        for entry in entries(summary | rounded)
    ]
    width = max(len(label) for label, _ in lines)
    for label, value in lines:
        print(f"{label:{width}}  {value}")


def _with_error(entry: Entry) -> str:
    has_error = entry.error is not None and not isinstance(entry.value, str)
    error = f" ± {as_text(entry.error, ERROR_DIGITS)}" if has_error else ""
    return as_text(entry.value) + error


def _varied_parameters(results: list[Result]) -> dict[str, list[float]]:
    """Return the values of each parameter that has several. The last one varies fastest."""
    varied = {}
    for name in results[0].combination:
        values = list(dict.fromkeys(result.combination[name] for result in results))
        if len(values) > 1:
            varied[name] = values
    return varied


def _show_iterations(results: list[Result], varied: dict[str, list[float]]) -> None:
    """Print the iteration counts, with the last parameter across and the one before it down.

    Each combination of any further parameters gets a table of its own.
    """
    *outer, across = varied
    if outer:
        down = outer.pop()
        corner = f"{down} \\ {across}"
        row_labels = [f"{value:,g}" for value in varied[down]]
    else:
        corner = across
        row_labels = [""]
    header = [corner, *(f"{value:,g}" for value in varied[across])]

    # The results come in the order in which the cells are read.
    cells = (iteration_cell(result.summary, result.steps) for result in results)
    for fixed in product(*(varied[name] for name in outer)):
        prefix = "".join(f"{name} = {value:g}: " for name, value in zip(outer, fixed, strict=True))
        rows = [[label, *islice(cells, len(varied[across]))] for label in row_labels]
        _print_table(f"{prefix}(nonlinear iterations) linear iterations for each", header, rows)


def _show_results(results: list[Result], varied: dict[str, list[float]]) -> None:
    """Print some norms, and the integrals that the problem asks for. sweep.csv has the rest."""
    cells = [
        {entry.heading: _with_error(entry) for entry in entries(result.summary) if _is_shown(entry)}
        for result in results
    ]
    columns = list(dict.fromkeys(name for row in cells for name in row)) or [*RESULT_COLUMNS]
    if "parameters" in results[0].summary:  # the user's own case: what it asks for, if that varies
        requested = [name for name in columns if name.split()[0] not in RESULT_COLUMNS]
        values = {
            name: {row.get(name, "").partition(" ±")[0] for row in cells} for name in requested
        }
        columns = [name for name in requested if len(values[name]) > 1] or columns
    rows = [
        [as_text(result.combination[name]) for name in varied]
        + [row.get(name, "-") for name in columns]
        for result, row in zip(results, cells, strict=True)
    ]
    _print_table("results", [*varied, *map(printable, columns)], rows)


def _is_shown(entry: Entry) -> bool:
    is_geometry = entry.quantity in ("area", "centre")
    return entry.key in (*RESULT_COLUMNS, *REQUESTED, *STABILITY) and not is_geometry


def _print_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], stderr: bool = False
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(header[0], justify="left")
    for name in header[1:]:
        table.add_column(name, justify="right")
    for row in rows:
        table.add_row(*row)
    console = Console(stderr=stderr, markup=False, highlight=False, width=UNLIMITED_WIDTH)
    console.print(title, table)
