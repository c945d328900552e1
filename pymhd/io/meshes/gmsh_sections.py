"""The numbers in one section of a Gmsh file, read alike from text and from binary."""

import re
import warnings
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from pymhd.errors import InputError
from pymhd.io.files import decode
from pymhd.linalg.arrays import Array

Kind = Literal["int", "size", "double"]  # the specification's int, size_t and double

WHOLE = rb"[-+]?\d++"
REAL = rb"(?i:[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf))"


class Section(ABC):
    """The body data[start:end] of the section $name. `position` counts numbers in text, and bytes in binary."""

    def __init__(self, name: str, data: bytes, start: int, end: int) -> None:
        self.name, self.data, self.start, self.end = name, data, start, end
        self.position = 0

    @property
    @abstractmethod
    def room(self) -> int:
        """How far the position can still advance."""

    @abstractmethod
    def table(self, count: int, *columns: tuple[Kind, int]) -> list[Array]:
        """The next `count` rows, as an array (count, width) for each pair of a kind and a width."""

    @abstractmethod
    def remaining(self) -> tuple[Array, int]:
        """What is left, as numbers of text or 4-byte integers, and how far each would advance the position."""

    @abstractmethod
    def leading_count(self) -> int:
        """The count that opens a section in format 2. It is text even in a binary file."""

    @abstractmethod
    def finish(self) -> None:
        """Refuse what is left over."""

    @abstractmethod
    def place(self, position: int) -> str:
        """Where a position is, for a message."""

    def take(self, kind: Kind, count: int) -> Array:
        return self.table(count, (kind, 1))[0][:, 0]

    def integers(self, kind: Kind, count: int) -> list[int]:
        return self.take(kind, count).tolist()

    def counted(self) -> list[int]:
        """A list of integers that follows its length."""
        return self.integers("int", self.integers("size", 1)[0])

    def each(self, count: int) -> range:
        """The range of a loop over entities or blocks."""
        self.require(count, self.room)
        return range(count)

    def whole(self, values: Array, positions: Array) -> Array:
        """Rows of values, which begin at these positions, as integers."""
        if values.dtype.kind == "f":
            wrong = ~(np.abs(values) < 2**53) | (values != np.rint(values))
            if wrong.any():
                row = wrong.any(axis=1).argmax()
                raise self.error(
                    f"expected a whole number below 2^53, not {values[wrong][0]:g}", positions[row]
                )
        return values.astype(np.int64, copy=False)

    def error(self, cause: str, position: int | None = None) -> InputError:
        """An error at a position, by default that of the last number read."""
        return InputError(
            f"{self.place(max(self.position - 1, 0) if position is None else position)}: {cause}"
        )

    def require(self, count: int, room: int) -> None:
        """Refuse a count before anything is allocated for it."""
        if not 0 <= count <= room:
            raise self.error(
                f"a count asks for {count:,} more entries, but the section can hold at most {room:,}"
            )

    def _surplus(self) -> InputError:
        return self.error("the section holds more than its counts announce", self.position)


class TextSection(Section):
    @cached_property
    def numbers(self) -> Array:
        body = self.data[self.start : self.end]
        if not body or body.isspace():
            return np.empty(0, dtype=np.int64)
        whole = self.name == "Elements"  # integers are parsed several times as fast
        try:
            with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops early
                return np.fromstring(body, dtype=np.int64 if whole else float, sep=" ")
        except (ValueError, DeprecationWarning):
            raise self._not_a_number(WHOLE if whole else REAL) from None

    @property
    def room(self) -> int:
        return len(self.numbers) - self.position

    def table(self, count: int, *columns: tuple[Kind, int]) -> list[Array]:
        length = sum(width for _, width in columns)
        self.require(count, self.room // length)
        rows = self.numbers[self.position : self.position + count * length].reshape(count, length)
        arrays, first = [], 0
        for kind, width in columns:
            values = rows[:, first : first + width]
            if kind != "double":
                values = self.whole(values, self.position + first + length * np.arange(count))
            arrays.append(values)
            first += width
        self.position += count * length
        return arrays

    def remaining(self) -> tuple[Array, int]:
        return self.numbers[self.position :], 1

    def leading_count(self) -> int:
        return self.integers("size", 1)[0]

    def finish(self) -> None:
        if self.room:
            raise self._surplus()

    def place(self, position: int) -> str:
        blank = np.frombuffer(self.data, np.uint8, self.end - self.start, self.start) <= ord(" ")
        starts = np.flatnonzero(~blank & np.append(True, blank[:-1]))
        return self._line(self.start + starts[position] if position < len(starts) else self.end)

    def _line(self, offset: int) -> str:
        return f"line {line_number(self.data, offset)}, in ${self.name}"

    def _not_a_number(self, number: bytes) -> InputError:
        wrong = re.compile(rb"(?<!\S)(?!%b(?!\S))\S+" % number).search(
            self.data, self.start, self.end
        )
        word, offset = (wrong[0], wrong.start()) if wrong else (b"", self.start)
        what = "a whole number" if number == WHOLE else "a number"
        return InputError(f"{self._line(offset)}: {decode(word[:30])!r} is not {what}")


class BinarySection(Section):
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
    def rest(self) -> memoryview:
        return memoryview(self.data)[self.start + self.position : self.end]

    @property
    def room(self) -> int:
        return len(self.rest)

    def remaining(self) -> tuple[Array, int]:
        return np.frombuffer(self.rest, self.types["int"], self.room // 4), 4

    def table(self, count: int, *columns: tuple[Kind, int]) -> list[Array]:
        row = np.dtype([("", self.types[kind], (width,)) for kind, width in columns])
        self.require(count, self.room // row.itemsize)
        rows = np.frombuffer(self.rest, row, count)
        self.position += rows.nbytes
        return [
            rows[f"f{i}"].astype(float if kind == "double" else np.int64)
            for i, (kind, _) in enumerate(columns)
        ]

    def leading_count(self) -> int:
        line = re.match(rb"\s*(\d{1,18})[ \t\r]*\n", self.rest)
        if not line:
            raise self.error("the section must begin with a count")
        self.position += line.end()
        return int(line[1])

    def finish(self) -> None:
        if bytes(self.rest).strip():
            raise self._surplus()

    def place(self, position: int) -> str:
        return f"byte {self.start + position}, in ${self.name}"


def line_number(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def record_starts(lengths: Array) -> Array:
    """Where consecutive records start, from 0, if one at place i has lengths[i] entries; then where they stop.

    They stop at the end, or at a record that has no positive length or does not fit. This is a walk along the graph
    i → i + lengths[i], which SciPy makes in compiled code however often the length changes.
    """
    count = len(lengths)
    targets = np.arange(count + 1)
    targets[:-1] += np.where((lengths > 0) & (lengths <= count - targets[:-1]), lengths, 0)
    graph = csr_array(
        (np.ones(count + 1), targets, np.arange(count + 2)), shape=(count + 1, count + 1)
    )
    return breadth_first_order(graph, 0, return_predecessors=False).astype(np.int64)
