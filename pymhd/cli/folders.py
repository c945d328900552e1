"""The folders that the options name. Each combination of a table has a subfolder in them."""

import os
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from pymhd.cli.choice import Combination
from pymhd.errors import InputError, printable
from pymhd.io.results.checkpoint import has_checkpoint
from pymhd.io.results.folder import check_folder
from pymhd.io.results.sweep_table import subfolder_name
from pymhd.io.results.writing import check_writable, writing
from pymhd.linalg.parallel.ranks import Ranks


class Folders(NamedTuple):
    """The folders of one combination. Each is None unless its option is given."""

    output: Path | None
    restart: Path | None
    matrices: Path | None


def checked_folders(
    options: Namespace, combinations: list[Combination], ranks: Ranks
) -> list[Folders]:
    """Return the folders of each combination.

    All are checked now, so that no solve is spent on results that cannot be kept.
    """
    output = _folder("--output", options.output)
    restart = _folder("--restart", options.restart)
    matrices = _folder("--export-matrices", options.export_matrices)
    names = _subfolder_names(combinations)
    chosen = [
        Folders(_subfolder(output, name), start, _subfolder(matrices, name))
        for name, start in zip(names, _restarts(restart, names), strict=True)
    ]
    for folders in chosen:
        if folders.output:
            check_folder(folders.output, folders.restart, ranks)
        if folders.matrices:
            _check_matrices(folders.matrices, ranks)
    return chosen


def _folder(option: str, text: str | None) -> Path | None:
    if text == "":
        raise InputError(f"{option} needs the name of a folder")
    return None if text is None else Path(os.path.expanduser(text))


def _subfolder(folder: Path | None, name: str) -> Path | None:
    return None if folder is None else folder / name


def _subfolder_names(combinations: list[Combination]) -> list[str]:
    """A lone combination uses the folder itself."""
    return [""] if len(combinations) == 1 else [*map(subfolder_name, combinations)]


def _restarts(folder: Path | None, names: list[str]) -> list[Path | None]:
    """Return the folder from which each combination restarts.

    In the folder of a table, each takes its own checkpoint if it has one. Any other folder
    serves them all.
    """
    own = [folder / name if folder and has_checkpoint(folder / name) else None for name in names]
    return own if any(own) else [folder] * len(names)


def _check_matrices(folder: Path, ranks: Ranks) -> None:
    """Refuse a folder that cannot be written, or that already holds exported matrices."""
    check_writable(folder, ranks)
    with writing(folder, ranks):
        found = [*sorted(folder.glob("[upEB]_[upEB].mtx")), *folder.glob("key.csv")]
        if found:
            raise InputError(
                f"{printable(folder)} already holds matrices ({found[0].name}); "
                "choose another folder"
            )
