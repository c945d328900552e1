"""Turning the failures of other people's parsers into an InputError with the cause."""

from collections.abc import Iterator
from contextlib import contextmanager

from pymhd.errors import InputError, printable, shortened

EXTRA = "formats"  # it holds h5py and netCDF4


def missing_package(error: ImportError) -> InputError:
    return InputError(
        f"this format needs the package {error.name}; install it with pip, "
        f"or install pymhd with its extra [{EXTRA}]"
    )


def one_line(cause: object) -> str:
    return printable(shortened(" ".join(str(cause).split()), 200))


@contextmanager
def reading(format_name: str) -> Iterator[None]:
    """Refuse a file on which a library fails, or which lacks an entry that its format requires."""
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        raise missing_package(error) from None
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"the file is not valid {format_name}: {one_line(cause)}") from None
