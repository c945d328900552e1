"""Reading a user's file, whatever its encoding, and saying where in it an error lies."""

import codecs
import locale
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pymhd.errors import InputError, printable

# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
HEAD_BYTES = 20  # even a binary Gmsh file begins with this much text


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
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            message = f"the file begins as {encoding.upper()} text, but is damaged or not text"
            raise InputError(message) from None
    return data.removeprefix(codecs.BOM_UTF8)


def decode(data: bytes) -> str:
    """Decode text as UTF-8, or else in this machine's code page, or else in the Western one."""
    for encoding in ("utf-8", locale.getencoding(), "cp1252"):
        with suppress(UnicodeError):
            return data.decode(encoding)
    return data.decode("latin-1")


def plain_name(name: str) -> str:
    """Return a boundary's name in one spelling: some systems store é as two characters."""
    return unicodedata.normalize("NFC", name.strip())


def _wide_encoding(data: bytes) -> str | None:
    """Return the name of the encoding if it is UTF-16 or UTF-32, and otherwise None."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    even_zeros = data[0:HEAD_BYTES:2].count(0)
    odd_zeros = data[1:HEAD_BYTES:2].count(0)
    if even_zeros == odd_zeros:
        return None
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _unreadable(error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"the file cannot be read: {cause}")
