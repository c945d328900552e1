"""An output folder: the names of its files, and their protection from other runs."""

import json
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from pymhd.errors import InputError, printable
from pymhd.io.results import checkpoint
from pymhd.io.results.writing import check_writable, writing
from pymhd.linalg.parallel.ranks import Ranks

SERIES = "solution.pvd"
FRAMES = "solution"  # the subfolder of the files that SERIES lists
SUMMARY = "summary.json"
HISTORY = "history.csv"
UNITS = "history_units.csv"
LINES = "lines"
ERRORS = "estimated_errors"  # the subfolder of the differences on each cell
MODES = "modes"  # the subfolder of a stability analysis
FAILURE = "failed.txt"
LOCK = ".lock"  # there only while a run is, or after a crash
PICTURES = ("u.png", "B.png", "T.png", "convergence.png", "history.png", "animation.gif")
RESULTS = (SUMMARY, SERIES, HISTORY, *PICTURES)


def results(folder: Path) -> list[str]:
    """Return the names in a folder that a run would overwrite."""
    found = [name for name in (*RESULTS, f"{LINES}/1.csv") if os.path.lexists(folder / name)]
    if checkpoint.has_checkpoint(folder):
        found.append(checkpoint.FOLDER)
    return found


def same_folder(one: Path, other: Path | None) -> bool:
    """Return whether `other` names the folder `one`, or the checkpoint in it."""
    if other is None:
        return False
    own_paths = (os.path.realpath(one), os.path.realpath(one / checkpoint.FOLDER))
    return os.path.realpath(other) in own_paths


def check_folder(folder: Path, restart: Path | None, ranks: Ranks) -> None:
    """Refuse a folder that cannot be written, or that holds results.

    Results are allowed if this run restarts from them, or if they are those of a failed run or
    an unfinished steady one.
    """
    for place in (folder, folder / checkpoint.FOLDER, folder / FRAMES):
        check_writable(place, ranks)
    with writing(folder, ranks):
        found = results(folder)
        if not found or same_folder(folder, restart) or (folder / FAILURE).exists():
            return
        if found == [checkpoint.FOLDER] and _is_unfinished(folder):
            return
        message = (
            f"{printable(folder)} already holds results ({found[0]}); "
            "choose another output folder or remove this one"
        )
        if checkpoint.has_checkpoint(folder):
            message += ". To continue it, restart from it"
        raise InputError(message)


@contextmanager
def claimed(folder: Path, ranks: Ranks) -> Iterator[None]:
    """Lock a folder against other runs, where the file system can. A crash releases the lock."""
    with ExitStack() as cleanup:
        with writing(folder, ranks):
            if ranks.rank == 0:
                _lock(folder, cleanup)
        yield


def new_earlier_folder(folder: Path) -> Path:
    """Make the first subfolder earlier-N that is not there yet."""
    candidates = (folder / f"earlier-{number}" for number in count(1))
    aside = next(path for path in candidates if not path.exists())
    aside.mkdir()
    return aside


def set_aside(folder: Path) -> None:
    """Move earlier results into a new subfolder, earlier-N.

    The checkpoint is copied, so that the folder has one at every moment.
    """
    if not results(folder):
        return
    aside = new_earlier_folder(folder)
    if checkpoint.has_checkpoint(folder):
        shutil.copytree(folder / checkpoint.FOLDER, aside / checkpoint.FOLDER)
    for name in (*RESULTS, UNITS, FRAMES, LINES, ERRORS, MODES, FAILURE):
        if os.path.lexists(folder / name):
            (folder / name).rename(aside / name)
    logging.getLogger("pymhd").warning("the earlier results are kept in %s", printable(aside))


def _is_unfinished(folder: Path) -> bool:
    """Return whether a folder's checkpoint is only a step of a continuation."""
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        manifest = folder / checkpoint.FOLDER / checkpoint.MANIFEST
        return json.loads(manifest.read_bytes())["unfinished"] is True
    return False


def _lock(folder: Path, cleanup: ExitStack) -> None:
    """Make and lock a folder. `cleanup` unlocks it, and removes what was made but left empty."""
    from filelock import FileLock, Timeout

    for place in (*reversed(folder.parents), folder):
        if not place.is_dir():
            place.mkdir(exist_ok=True)
            cleanup.callback(_remove_if_empty, place)
    path = folder / LOCK
    path.touch()  # so that an OSError below can only come from locking
    try:
        cleanup.enter_context(FileLock(path, blocking=False, fallback_to_soft=False))
    except Timeout:
        raise InputError(
            f"another run is writing to {printable(folder)}; "
            "wait for it, or choose another output folder"
        ) from None
    except OSError:
        message = "%s is on a file system without locks, so nothing keeps other runs out of it"
        logging.getLogger("pymhd").warning(message, printable(folder))
    cleanup.callback(_remove_lock_file, path)


def _remove_lock_file(path: Path) -> None:
    """It goes while it is still locked. Windows refuses that, and there filelock removes it."""
    with suppress(OSError):
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
