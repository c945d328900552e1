"""Reading a user's file, whatever its encoding, and saying where in it an error lies."""

import codecs
import json
import locale
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pymhd.errors import InputError, printable


@contextmanager
def located(place: str | Path) -> Iterator[None]:
    """Put a file's name, a section or a key before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(place)}: {error}") from None


def find_file(folder: Path, name: str) -> Path:
    """Return the path of a file, even if another system wrote its separators or accents."""
    with_slashes = name.replace("\\", "/")
    composed = unicodedata.normalize("NFC", with_slashes)
    decomposed = unicodedata.normalize("NFD", with_slashes)
    paths = [
        folder / (os.path.expanduser(spelling) if spelling.startswith("~/") else spelling)
        for spelling in (name, composed, decomposed)
    ]
    return next(filter(os.path.exists, paths), paths[0])


def file_size(path: Path) -> int:
    """Return a file's size in bytes. Refuse one that is missing, empty or not an ordinary file."""
    try:
        size = path.stat().st_size
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except (OSError, ValueError) as error:
        raise _unreadable(error) from None
    if path.is_dir():
        raise InputError("this is a folder, not a file")
    if not path.is_file():
        raise InputError("this is not an ordinary file")
    if not size:
        raise InputError("the file is empty")
    return size


def read_bytes(path: Path) -> bytes:
    """Return a file's contents without a byte-order mark, and with UTF-16 or UTF-32 as UTF-8."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise _unreadable(error) from None
    encoding = json.detect_encoding(data)  # by the mark, or by a first character in Latin-1
    if encoding.startswith(("utf-16", "utf-32")):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            message = f"the file begins as {encoding.upper()} text, but is damaged or not text"
            raise InputError(message) from None
    return data.removeprefix(codecs.BOM_UTF8)


def decode(data: bytes) -> str:
    """Decode text as UTF-8, or else in this machine's code page, or else in the Western one."""
    from bs4 import UnicodeDammit  # it keeps to this order; a guess would misread short names

    if not data:  # which the library would log as a failure
        return ""
    encodings = ["utf-8", locale.getencoding(), "cp1252", "latin-1"]
    return UnicodeDammit(data, encodings).unicode_markup or ""


def plain_name(name: str) -> str:
    """Return a boundary's name in one spelling: some systems store é as two characters."""
    return unicodedata.normalize("NFC", name.strip())


def _unreadable(error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"the file cannot be read: {cause}")
