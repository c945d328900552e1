"""Guards around reading: limits of size, and the failures of other people's parsers."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pymhd.errors import InputError, printable, shortened
from pymhd.files import read_bytes
from pymhd.linalg.memory import require_memory

MIB = 2**20
MEMORY_PER_BYTE = 8  # reading takes at least this many times the size of a file's contents
HIGHEST_COMPRESSION = 100  # the ratio of a real mesh is below 20
ANY_COMPRESSION_BYTES = 64 * MIB  # contents up to this size may have any ratio
EXTRA = "formats"  # it holds h5py and netCDF4


def check_size(unpacked: int, stored: int) -> None:
    """Refuse contents of `unpacked` bytes, in a file of `stored` bytes, before they are read."""
    if unpacked > max(ANY_COMPRESSION_BYTES, HIGHEST_COMPRESSION * stored):
        raise InputError(
            f"the file unpacks to more than {ANY_COMPRESSION_BYTES // MIB} MiB and "
            f"{HIGHEST_COMPRESSION} times its size, which is the limit; if it is a mesh, "
            "save it without compression"
        )
    require_memory(MEMORY_PER_BYTE * unpacked, "reading it")


def check_hdf5_size(path: Path) -> None:
    import h5py

    sizes = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, entry: sizes.append(getattr(entry, "nbytes", 0)))
    check_size(sum(sizes), stored=path.stat().st_size)


def unpacked_bytes(path: Path) -> bytes:
    """Return a file's contents, unpacked if its name ends in .gz."""
    if path.suffix.lower() != ".gz":
        return read_bytes(path)
    try:
        with gzip.open(path) as file:
            size = 0
            while chunk := file.read(16 * MIB):  # nothing is kept until the size is known
                size += len(chunk)
                check_size(size, stored=path.stat().st_size)
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the file cannot be unpacked: {error}") from None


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
