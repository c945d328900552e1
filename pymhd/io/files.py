"""Reading a user's file, whatever its encoding, and saying where in it an error lies."""

import codecs
import locale
import logging
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pymhd.errors import InputError, printable
from pymhd.linalg.launcher import own_rank

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",  # first, as one begins like UTF-16's
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def located(place: str | Path) -> Iterator[None]:
    """Put a file's name, a section or a key before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(place)}: {error}") from None


def notice(message: str, *values: object) -> None:
    """Tell the user something about a file, once however many ranks read it."""
    if own_rank() == 0:
        logging.getLogger("pymhd").warning(message, *values)


def file_size(path: Path) -> int:
    """The size in bytes of an ordinary file that has some."""
    try:
        size = path.stat().st_size
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except (OSError, ValueError) as error:
        raise _unreadable(error) from None
    if not path.is_file():
        raise InputError(
            "this is a folder, not a file" if path.is_dir() else "this is not an ordinary file"
        )
    if not size:
        raise InputError("the file is empty")
    return size


def read_bytes(path: Path) -> bytes:
    """The contents without a byte-order mark. UTF-16 and UTF-32 become UTF-8; all else is left as it is."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise _unreadable(error) from None
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(
                f"the file begins as {encoding.upper()} text, but is damaged or not text"
            ) from None
    return data.removeprefix(codecs.BOM_UTF8)


def decode(data: bytes) -> str:
    """Text in UTF-8, or else in this machine's code page, or else in the Western one."""
    for encoding in ("utf-8", locale.getencoding(), "cp1252"):
        with suppress(UnicodeError):
            return data.decode(encoding)
    return data.decode("latin-1")


def plain_name(name: str) -> str:
    """A boundary's name in one spelling: some systems store é as two characters."""
    return unicodedata.normalize("NFC", name.strip())


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character. A binary Gmsh file begins with 20 of text.
    even, odd = data[0:20:2].count(0), data[1:20:2].count(0)
    return None if even == odd else "utf-16-le" if odd > even else "utf-16-be"


def _unreadable(error: Exception) -> InputError:
    return InputError(f"the file cannot be read: {getattr(error, 'strerror', None) or error}")
