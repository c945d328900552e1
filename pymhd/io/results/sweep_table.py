"""sweep.csv: a row for each combination of a sweep, with all its results."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from pymhd.io.results.folder import new_earlier_folder
from pymhd.io.results.writing import replace_text, writing
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.reports.entries import Entry, Summary, entries, results
from pymhd.mhd.reports.history import as_heading

TABLE = "sweep.csv"
PLOT = "sweep.png"
COUNTS = ("nonlinear_iterations", "linear_iterations", "seconds")

Combination = Mapping[str, float]  # one value for each swept name


def subfolder_name(combination: Combination) -> str:
    """Return a name such as "S=10_Re=100"."""
    return "_".join(f"{name}={value:.15g}" for name, value in combination.items())


class SweepTable:
    """The file is whole after each solve, so a sweep that is stopped keeps its rows."""

    def __init__(self, folder: Path, ranks: Ranks) -> None:
        self.folder = folder
        self.ranks = ranks
        self.rows: list[tuple[Combination, Summary]] = []

    def add(self, combination: Combination, summary: Summary) -> None:
        self.rows.append((combination, summary))
        with writing(self.folder / TABLE, self.ranks):
            if self.ranks.rank == 0:
                if len(self.rows) == 1:
                    self._set_earlier_aside()
                replace_text(self.folder / TABLE, self._text())

    def _text(self) -> str:
        cells = [_cells(combination, summary) for combination, summary in self.rows]
        columns = list(dict.fromkeys(name for row in cells for name in row))
        text = io.StringIO()
        writer = csv.DictWriter(text, columns, restval="nan", lineterminator="\n")
        writer.writeheader()
        writer.writerows(cells)
        return text.getvalue()

    def _set_earlier_aside(self) -> None:
        if found := [path for name in (TABLE, PLOT) if (path := self.folder / name).exists()]:
            aside = new_earlier_folder(self.folder)
            for path in found:
                path.rename(aside / path.name)


def numbers(summary: Summary) -> list[Entry]:
    """Return each number among a summary's results."""
    keys = results(summary)
    parts = [part for entry in entries(summary) if entry.key in keys for part in entry.components()]
    return [part for part in parts if isinstance(part.value, float)]


def _cells(combination: Combination, summary: Summary) -> dict[str, object]:
    cells: dict[str, object] = {"converged": int(summary["converged"])}
    for entry in numbers(summary) if summary["converged"] else ():
        cells[as_heading(entry.heading)] = entry.value
        if entry.error is not None:
            cells[as_heading(f"error of {entry.heading}")] = entry.error
    cells |= {name: summary[name] for name in COUNTS if name in summary}
    return {**combination, **{name: x for name, x in cells.items() if name not in combination}}
