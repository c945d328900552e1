"""Writing files so that a crash leaves the old contents or the new, and a failure is one line on every rank."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from pymhd.errors import InputError, printable
from pymhd.linalg.ranks import Ranks


@contextmanager
def writing(path: Path, ranks: Ranks) -> Iterator[None]:
    """All ranks leave together, with an InputError if the system refused any. What runs inside must not communicate."""
    with ranks.agreeing():
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {printable(path)}: {error.strerror or error}") from None


def check_writable(folder: Path, ranks: Ranks) -> None:
    """Refuse a folder that can be neither used nor made. Leaves nothing behind."""
    with writing(folder, ranks):
        for place in (folder, *folder.parents):
            with suppress(FileNotFoundError, NotADirectoryError):
                place.lstat()
                break
        if not place.is_dir():
            raise OSError(f"{'it' if place == folder else printable(place)} is not a folder")
        with tempfile.TemporaryFile(dir=place, buffering=0) as probe:
            probe.write(b"room")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole and on the disk."""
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
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def replace_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def sync(file: IO[Any]) -> None:
    file.flush()
    os.fsync(file.fileno())
