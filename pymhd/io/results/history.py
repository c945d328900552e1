"""history.csv: a row for each time, on the disk before the checkpoint of that time is.

A continued file keeps its columns, and gains new ones at the end. What a row lacks is nan.
"""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path

from pymhd.errors import InputError, printable
from pymhd.io.results.writing import replace_text, sync
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.history import STEP_COUNTS, Row, is_optional
from pymhd.mhd.reports.si_units import unit_of


def begin_history(path: Path, first: Row) -> list[Row]:
    """Cut or extend the file so that it ends at the time of a run's first row. Return its rows."""
    rows = _read(path, first) if path.exists() else []
    if not rows or rows[-1]["t"] < first["t"]:
        rows.append(first)
    columns = list(rows[0] | first)
    # The last state is known, so its new columns are too; but not the steps that led to it.
    rows[-1] = {name: first[name] for name in first.keys() - STEP_COUNTS} | rows[-1]
    rows = [with_columns(row, columns) for row in rows]
    replace_text(path, _text([columns, *(row.values() for row in rows)]))
    return rows


def write_units(path: Path, row: Row, problem: Problem) -> None:
    """Write the history's header, and under it the units. The history itself has only numbers."""
    replace_text(path, _text([row, [unit_of(problem, column) for column in row]]))


def with_columns(row: Row, columns: Iterable[str]) -> Row:
    return {name: row.get(name, math.nan) for name in columns}


def append_row(path: Path, row: Row, columns: Iterable[str]) -> None:
    with path.open("ab") as file:
        file.write(_text([with_columns(row, columns).values()]).encode())


def flush_history(path: Path) -> None:
    """Wait until the appended rows are on the disk."""
    with path.open("ab") as file:
        sync(file)


def _text(lines: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(str, line) for line in lines)
    return text.getvalue()


def _read(path: Path, last: Row) -> list[Row]:
    """Return the rows up to the time of `last`. Only optional columns may differ from its."""
    text = path.read_text("utf-8-sig", "replace")
    *lines, _unfinished = text.split("\n")  # a crash may leave a line without its end
    if not lines:
        return []
    columns = _header(lines[0])
    if not all(map(is_optional, last.keys() ^ columns)):
        raise InputError(
            f"{printable(path)} has other columns than this run writes; "
            "choose another output folder"
        )
    rows: list[Row] = []
    for number, line in enumerate(lines[1:], start=2):
        if rows and rows[-1]["t"] >= last["t"]:
            break
        try:
            rows.append(_parse_row(line, columns))
        except ValueError:
            message = f"{printable(path)} is damaged in line {number}; mend or remove it"
            raise InputError(message) from None
    return [row for row in rows if row["t"] <= last["t"]]


def _header(line: str) -> list[str]:
    try:
        return next(csv.reader([line]))
    except csv.Error:
        return []


def _parse_row(line: str, columns: list[str]) -> Row:
    """Counts stay integers."""
    values = [int(text) if text.isdigit() else float(text) for text in line.split(",")]
    return dict(zip(columns, values, strict=True))
