"""Writing files atomically, so that a crash leaves either the old contents or the new.

A failure to write is an InputError of one line, on every rank.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from pymhd.errors import InputError, printable
from pymhd.linalg.parallel.ranks import Ranks


@contextmanager
def writing(path: Path, ranks: Ranks) -> Iterator[None]:
    """Turn an OSError on any rank into an InputError on all of them.

    The ranks leave this context together, so the code inside must not communicate.
    """
    with ranks.agreeing():
        try:
            _check_name(path)
            yield
        except OSError as error:
            raise InputError(f"cannot write {printable(path)}: {error.strerror or error}") from None


def check_writable(folder: Path, ranks: Ranks) -> None:
    """Refuse a folder that can be neither used nor made. Leaves nothing behind."""
    with writing(folder, ranks):
        place = _nearest_existing(folder)
        if not place.is_dir():
            name = "it" if place == folder else printable(place)
            raise OSError(f"{name} is not a folder")
        with tempfile.TemporaryFile(dir=place, buffering=0) as probe:
            probe.write(b"room")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a file that replaces `path` once it is complete and on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
            sync(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # not every system can flush a folder
        _sync_folder(path.parent)


def replace_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def sync(file: IO[Any]) -> None:
    """Wait until a file's contents are on the disk."""
    file.flush()
    os.fsync(file.fileno())


def _check_name(path: Path) -> None:
    """Raise an OSError for a name that the system cannot even be asked about."""
    with suppress(UnicodeError):
        if b"\0" not in os.fsencode(path):
            return
    raise OSError("its name has a character that no file's name can hold")


def _sync_folder(folder: Path) -> None:
    """Wait until the names in a folder are on the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _nearest_existing(path: Path) -> Path:
    """Return the path, or its nearest ancestor that exists. A broken link counts as existing."""
    for place in (path, *path.parents):
        with suppress(FileNotFoundError, NotADirectoryError):
            place.lstat()
            break
    return place
