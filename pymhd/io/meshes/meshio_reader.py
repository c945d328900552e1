"""Calling meshio so that every failure is an InputError.

Left alone, it prints its complaints, exits on a file that it rejects, raises any kind of
exception on a damaged one, and hangs on some truncated ones.
"""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from pymhd.errors import InputError, printable
from pymhd.io.meshes.unsupported import ANY_REMEDY, refuse_known_variant

MOST_EMPTY_READS = 100


class Format(NamedTuple):
    name: str  # in meshio
    is_text: bool


# meshio's readers of these formats wait for ever for the rest of a truncated file.
HANGING_FORMATS = {
    ".ply": Format("ply", is_text=False),
    ".mdpa": Format("mdpa", is_text=False),
    ".off": Format("off", is_text=True),
    ".dat": Format("tecplot", is_text=True),
    ".tec": Format("tecplot", is_text=True),
}


class FiniteFile(io.FileIO):
    """A file that raises EOFError if its reader keeps asking for more after the end."""

    empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        if not count:
            self.empty_reads += 1
        if self.empty_reads > MOST_EMPTY_READS:
            raise EOFError("the file ends too early")
        return count


def read_with_meshio(path: Path) -> Any:
    """Return the `meshio.Mesh` in a file."""
    import meshio

    known = sorted(meshio.extension_to_filetypes)
    if not path.name.lower().endswith(tuple(known)):
        refuse_known_variant(path)
        raise InputError(
            f"the extension {path.suffix!r} is unsupported; {ANY_REMEDY}; known: {', '.join(known)}"
        )
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            return _read(path)
    except ImportError as error:
        message = f"this format needs the package {error.name}; install it with pip"
        raise InputError(message) from None
    except SystemExit:
        raise _failure(path, printed.getvalue()) from None
    except Exception as error:
        raise _failure(path, f"{type(error).__name__}: {error}") from None


def _read(path: Path) -> Any:
    import meshio

    hanging = HANGING_FORMATS.get(path.suffix.lower())
    with warnings.catch_warnings(action="ignore"):
        if hanging is None:
            return meshio.read(path)
        with io.BufferedReader(FiniteFile(path)) as file:
            stream = io.TextIOWrapper(file, "utf-8", "replace") if hanging.is_text else file
            return meshio.read(stream, hanging.name)


def _failure(path: Path, cause: str) -> InputError:
    refuse_known_variant(path)
    one_line = printable(" ".join(cause.split())[:200])
    return InputError(
        f"meshio cannot read the file, which is incomplete or an unsupported variant of its format "
        f"({one_line}); if it is complete, {ANY_REMEDY}"
    )
