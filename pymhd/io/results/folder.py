"""An output folder: the names in it, and the care for what an earlier run left there."""

import logging
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from pymhd.errors import InputError, printable
from pymhd.io.results import checkpoint
from pymhd.io.results.writing import check_writable, writing
from pymhd.linalg.ranks import Ranks

SERIES, FRAMES, SUMMARY, HISTORY, FAILURE = (
    "solution.pvd",
    "solution",
    "summary.json",
    "history.csv",
    "failed.txt",
)
PICTURES = ("u.png", "B.png", "convergence.png", "history.png")
RESULTS = (SUMMARY, SERIES, HISTORY, *PICTURES)


def results(folder: Path) -> list[str]:
    """What a run would overwrite."""
    return [name for name in RESULTS if os.path.lexists(folder / name)] + (
        [checkpoint.FOLDER] if checkpoint.has_checkpoint(folder) else []
    )


def same_folder(one: Path, other: Path | None) -> bool:
    """Whether `other` names the folder `one`, or the checkpoint in it."""
    return other is not None and os.path.realpath(other) in map(
        os.path.realpath, (one, one / checkpoint.FOLDER)
    )


def check_folder(folder: Path, restart: Path | None, ranks: Ranks) -> None:
    """Refuse a folder that cannot be written, or whose results this run neither continues nor tries again."""
    for place in (folder, folder / checkpoint.FOLDER, folder / FRAMES):
        check_writable(place, ranks)
    with writing(folder, ranks):
        if (
            (found := results(folder))
            and not same_folder(folder, restart)
            and not (folder / FAILURE).exists()
        ):
            go_on = ". To continue it, restart from it" * checkpoint.has_checkpoint(folder)
            raise InputError(
                f"{printable(folder)} already holds results ({found[0]}); choose another output folder "
                f"or remove this one{go_on}"
            )


@contextmanager
def claimed(folder: Path, ranks: Ranks) -> Iterator[None]:
    """Keep other runs out of a folder, where the file system can lock one. The lock ends with the process."""
    with ExitStack() as held:
        with writing(folder, ranks):
            if ranks.rank == 0 and sys.platform != "win32":
                import fcntl

                for place in (*reversed(folder.parents), folder):
                    if not place.is_dir():
                        place.mkdir(exist_ok=True)
                        held.callback(_remove_if_empty, place)
                descriptor = os.open(folder, os.O_RDONLY)
                held.callback(os.close, descriptor)
                with suppress(OSError):
                    try:
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    except BlockingIOError:
                        raise InputError(
                            f"another run is writing to {printable(folder)}; wait for it, or choose "
                            "another output folder"
                        ) from None
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def set_aside(folder: Path) -> None:
    """Move earlier results into a subfolder. The checkpoint is copied, so that there is one at every moment."""
    if not results(folder):
        return
    aside = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    aside.mkdir()
    if checkpoint.has_checkpoint(folder):
        shutil.copytree(folder / checkpoint.FOLDER, aside / checkpoint.FOLDER)
    for name in (*RESULTS, FRAMES, FAILURE):
        if os.path.lexists(folder / name):
            (folder / name).rename(aside / name)
    logging.getLogger("pymhd").warning("the earlier results are kept in %s", printable(aside))
