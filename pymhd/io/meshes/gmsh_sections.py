"""The numbers in one section of a Gmsh file, read alike from text and from binary."""

import re
import warnings
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal

import numpy as np

from pymhd.errors import InputError
from pymhd.files import decode
from pymhd.linalg.arrays import Array

Kind = Literal["int", "size", "double"]  # the specification's int, size_t and double

INTEGER = rb"[-+]?\d++"
REAL = rb"(?i:[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf))"
EXACT_INTEGERS = 2**53  # a double holds every integer below this


class Section(ABC):
    """A cursor in data[start:end], the body of the section $name.

    `position` counts numbers in text, and bytes in binary.
    """

    def __init__(self, name: str, data: bytes, start: int, end: int) -> None:
        self.name = name
        self.data = data
        self.start = start
        self.end = end
        self.position = 0

    @property
    @abstractmethod
    def room(self) -> int:
        """How far the position can still advance."""

    @abstractmethod
    def table(self, count: int, *columns: tuple[Kind, int]) -> list[Array]:
        """Read `count` rows, and return an array (count, width) for each (kind, width)."""

    @abstractmethod
    def remaining(self) -> tuple[Array, int]:
        """Return the unread entries, and how far each would advance the position.

        An entry is a number in text, and a 4-byte integer in binary.
        """

    @abstractmethod
    def leading_count(self) -> int:
        """Read the count that opens a section in format 2. It is text even in a binary file."""

    @abstractmethod
    def finish(self) -> None:
        """Raise an error if anything is left unread."""

    @abstractmethod
    def place(self, position: int) -> str:
        """Return the line or byte of a position, as an error message names it."""

    def take(self, kind: Kind, count: int) -> Array:
        """Read `count` numbers."""
        (column,) = self.table(count, (kind, 1))
        return column[:, 0]

    def integers(self, kind: Kind, count: int) -> list[int]:
        return self.take(kind, count).tolist()

    def integer(self, kind: Kind) -> int:
        return self.integers(kind, 1)[0]

    def counted_integers(self) -> list[int]:
        """Read a length, and then that many integers."""
        return self.integers("int", self.integer("size"))

    def checked_range(self, count: int) -> range:
        """Return range(count), if the section has room for that many entities or blocks."""
        self.require(count, self.room)
        return range(count)

    def as_integers(self, rows: Array, positions: Array) -> Array:
        """Convert rows that begin at these positions to integers, or refuse them."""
        if rows.dtype.kind == "f":
            wrong = ~(np.abs(rows) < EXACT_INTEGERS) | (rows != np.rint(rows))
            if wrong.any():
                cause = f"expected a whole number below 2^53, not {rows[wrong][0]:g}"
                raise self.error(cause, positions[wrong.any(axis=1).argmax()])
        return rows.astype(np.int64, copy=False)

    def error(self, cause: str, position: int | None = None) -> InputError:
        """Return an error at a position, by default that of the last number read."""
        if position is None:
            position = max(self.position - 1, 0)
        return InputError(f"{self.place(position)}: {cause}")

    def require(self, count: int, room: int) -> None:
        """Refuse a count that exceeds the room, before anything is allocated for it."""
        if not 0 <= count <= room:
            raise self.error(
                f"a count asks for {count:,} more entries, "
                f"but the section can hold at most {room:,}"
            )

    def _surplus_error(self) -> InputError:
        return self.error("the section holds more than its counts announce", self.position)


class TextSection(Section):
    """A section of numbers between white space, which are all parsed at once."""

    @cached_property
    def numbers(self) -> Array:
        body = self.data[self.start : self.end]
        if not body or body.isspace():
            return np.empty(0, dtype=np.int64)
        integral = self.name == "Elements"  # integers are parsed several times as fast
        try:
            with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops early
                return np.fromstring(body, dtype=np.int64 if integral else float, sep=" ")
        except (ValueError, DeprecationWarning):
            raise self._parsing_error(integral) from None

    @property
    def room(self) -> int:
        return len(self.numbers) - self.position

    def table(self, count: int, *columns: tuple[Kind, int]) -> list[Array]:
        length = sum(width for _, width in columns)
        self.require(count, self.room // length)
        stop = self.position + count * length
        rows = self.numbers[self.position : stop].reshape(count, length)
        arrays = []
        first = 0
        for kind, width in columns:
            values = rows[:, first : first + width]
            if kind != "double":
                positions = self.position + first + length * np.arange(count)
                values = self.as_integers(values, positions)
            arrays.append(values)
            first += width
        self.position = stop
        return arrays

    def remaining(self) -> tuple[Array, int]:
        return self.numbers[self.position :], 1

    def leading_count(self) -> int:
        return self.integer("size")

    def finish(self) -> None:
        if self.room:
            raise self._surplus_error()

    def place(self, position: int) -> str:
        characters = np.frombuffer(self.data, np.uint8, self.end - self.start, self.start)
        blank = characters <= ord(" ")
        after_blank = np.append(True, blank[:-1])
        word_starts = self.start + np.flatnonzero(~blank & after_blank)
        return self._line(word_starts[position] if position < len(word_starts) else self.end)

    def _line(self, offset: int) -> str:
        return f"line {line_number(self.data, offset)}, in ${self.name}"

    def _parsing_error(self, integral: bool) -> InputError:
        """Return an error that quotes the first word which is not a number."""
        number = INTEGER if integral else REAL
        expected = "a whole number" if integral else "a number"
        other_word = re.compile(rb"(?<!\S)(?!%b(?!\S))\S+" % number)
        found = other_word.search(self.data, self.start, self.end)
        word = decode(found[0][:30]) if found else ""
        offset = found.start() if found else self.start
        return InputError(f"{self._line(offset)}: {word!r} is not {expected}")


class BinarySection(Section):
    """A section of C numbers, in the byte order and with the size_t that the file declares."""

    def __init__(
        self, name: str, data: bytes, start: int, end: int, byte_order: str, size_bytes: int
    ) -> None:
        super().__init__(name, data, start, end)
        self.types = {
            "int": np.dtype(f"{byte_order}i4"),
            "size": np.dtype(f"{byte_order}i{size_bytes}"),
            "double": np.dtype(f"{byte_order}f8"),
        }

    @property
    def unread(self) -> memoryview:
        return memoryview(self.data)[self.start + self.position : self.end]

    @property
    def room(self) -> int:
        return len(self.unread)

    def table(self, count: int, *columns: tuple[Kind, int]) -> list[Array]:
        # NumPy names the unnamed fields of a record f0, f1 and so on.
        record = np.dtype([("", self.types[kind], (width,)) for kind, width in columns])
        self.require(count, self.room // record.itemsize)
        rows = np.frombuffer(self.unread, record, count)
        self.position += rows.nbytes
        dtypes = [float if kind == "double" else np.int64 for kind, _ in columns]
        return [rows[f"f{i}"].astype(dtype) for i, dtype in enumerate(dtypes)]

    def remaining(self) -> tuple[Array, int]:
        entry = self.types["int"]
        return np.frombuffer(self.unread, entry, self.room // entry.itemsize), entry.itemsize

    def leading_count(self) -> int:
        line = re.match(rb"\s*(\d{1,18})[ \t\r]*\n", self.unread)
        if not line:
            raise self.error("the section must begin with a count")
        self.position += line.end()
        return int(line[1])

    def finish(self) -> None:
        if bytes(self.unread).strip():
            raise self._surplus_error()

    def place(self, position: int) -> str:
        return f"byte {self.start + position}, in ${self.name}"


def line_number(data: bytes, offset: int) -> int:
    """Return the line, counted from 1, that holds the byte at an offset."""
    return data.count(b"\n", 0, offset) + 1
