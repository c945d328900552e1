"""history.csv: a row for each time, on the disk before the checkpoint of that time is."""

from pathlib import Path

from pymhd.errors import InputError, printable
from pymhd.io.results.writing import replace_text, sync

Row = dict[str, float]


def begin_history(path: Path, first: Row) -> list[Row]:
    """Cut or extend the file so that it ends at the time of a run's first row. Return its rows."""
    rows = _read(path, first) if path.exists() else []
    if not rows or rows[-1]["t"] < first["t"]:
        rows.append(first)
    header = ",".join(first) + "\n"
    replace_text(path, header + "".join(map(_line, rows)))
    return rows


def append_row(path: Path, row: Row) -> None:
    with path.open("ab") as file:
        file.write(_line(row).encode())


def flush_history(path: Path) -> None:
    """Wait until the appended rows are on the disk."""
    with path.open("ab") as file:
        sync(file)


def _line(row: Row) -> str:
    return ",".join(map(str, row.values())) + "\n"


def _read(path: Path, last: Row) -> list[Row]:
    """Return the rows up to the time of `last`, whose columns they must have."""
    text = path.read_text("utf-8-sig", "replace")
    *lines, _unfinished = text.split("\n")  # a crash may leave a line without its end
    if lines and lines[0].split(",") != list(last):
        raise InputError(
            f"{printable(path)} has other columns than this run writes; "
            "choose another output folder"
        )
    rows: list[Row] = []
    for number, line in enumerate(lines[1:], start=2):
        if rows and rows[-1]["t"] >= last["t"]:
            break
        try:
            rows.append(_parse_row(line, like=last))
        except ValueError:
            message = f"{printable(path)} is damaged in line {number}; mend or remove it"
            raise InputError(message) from None
    return [row for row in rows if row["t"] <= last["t"]]


def _parse_row(line: str, like: Row) -> Row:
    """Return a line's values, with the names and the types (int or float) of another row."""
    texts = line.split(",")
    return {name: type(like[name])(text) for name, text in zip(like, texts, strict=True)}
