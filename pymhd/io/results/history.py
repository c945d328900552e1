"""history.csv: a row for each time, on the disk before the checkpoint of that time is."""

from pathlib import Path

from pymhd.errors import InputError, printable
from pymhd.io.results.writing import replace_text, sync

Row = dict[str, float]


def begin_history(path: Path, first: Row) -> list[Row]:
    """Make the file end at the time of a run's first row, keeping what it says up to then. Returns all its rows."""
    rows = _read(path, first) if path.exists() else []
    if not rows or rows[-1]["t"] < first["t"]:
        rows.append(first)
    replace_text(path, ",".join(first) + "\n" + "".join(map(_line, rows)))
    return rows


def append_row(path: Path, row: Row) -> None:
    with path.open("ab") as file:
        file.write(_line(row).encode())


def flush_history(path: Path) -> None:
    with path.open("ab") as file:
        sync(file)


def _line(row: Row) -> str:
    return ",".join(map(str, row.values())) + "\n"


def _read(path: Path, last: Row) -> list[Row]:
    """The rows up to the time of `last`, and like it in their columns."""
    lines = path.read_text("utf-8-sig", "replace").split("\n")[
        :-1
    ]  # a crash may leave a line without its end
    if lines and lines[0].split(",") != list(last):
        raise InputError(
            f"{printable(path)} has other columns than this run writes; choose another output folder"
        )
    rows: list[Row] = []
    for number, line in enumerate(lines[1:], start=2):
        if rows and rows[-1]["t"] >= last["t"]:
            break
        try:
            rows.append(
                {
                    name: type(like)(text)
                    for (name, like), text in zip(last.items(), line.split(","), strict=True)
                }
            )
        except ValueError:
            raise InputError(
                f"{printable(path)} is damaged in line {number}; mend or remove it"
            ) from None
    return [row for row in rows if row["t"] <= last["t"]]
