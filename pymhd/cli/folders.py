"""The folders that the options name. Each combination of a table has a subfolder in them."""

import os
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from pymhd.errors import InputError, printable
from pymhd.io.results.checkpoint import has_checkpoint
from pymhd.io.results.folder import check_folder
from pymhd.io.results.writing import check_writable, writing
from pymhd.linalg.ranks import Ranks


class Folders(NamedTuple):
    output: Path | None
    restart: Path | None
    matrices: Path | None


def folders(
    options: Namespace, combinations: list[dict[str, float]], ranks: Ranks
) -> list[Folders]:
    """For each combination. All are checked now, so that no solve is spent on results that cannot be kept."""
    given = {
        "output": options.output,
        "restart": options.restart,
        "export-matrices": options.export_matrices,
    }
    for option, text in given.items():
        if text == "":
            raise InputError(f"--{option} needs the name of a folder")
    output, restart, matrices = (text and Path(os.path.expanduser(text)) for text in given.values())
    names = [
        "_".join(f"{name}={value:.15g}" for name, value in combination.items())
        * (len(combinations) > 1)
        for combination in combinations
    ]
    chosen = [
        Folders(output and output / name, start, matrices and matrices / name)
        for name, start in zip(names, _restarts(restart, names), strict=True)
    ]
    for each in chosen:
        if each.output:
            check_folder(each.output, each.restart, ranks)
        if each.matrices:
            _check_matrices(each.matrices, ranks)
    return chosen


def _restarts(folder: Path | None, names: list[str]) -> list[Path | None]:
    """In a table's folder each combination takes its own checkpoint, if it has one; otherwise all take the same."""
    own = [folder / name if folder and has_checkpoint(folder / name) else None for name in names]
    return own if any(own) else [folder] * len(names)


def _check_matrices(folder: Path, ranks: Ranks) -> None:
    check_writable(folder, ranks)
    with writing(folder, ranks):
        if found := [*sorted(folder.glob("[upEB]_[upEB].mtx")), *folder.glob("key.csv")]:
            raise InputError(
                f"{printable(folder)} already holds matrices ({found[0].name}); choose another folder"
            )
