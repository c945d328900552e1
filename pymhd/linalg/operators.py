"""The base of every solver piece: a SciPy LinearOperator that can describe itself."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.parallel import threads

ZERO = np.empty(0)  # stands for a vector of zeros of any length


class Operator(LinearOperator):
    """A real `LinearOperator` that prints as a tree of its pieces.

    A subclass defines `apply` or `write`, and may define `describe` and `pieces`.
    """

    def __init__(self, rows: int, columns: int | None = None) -> None:
        columns = rows if columns is None else columns
        super().__init__(np.float64, (int(rows), int(columns)))

    def apply(self, x: Array) -> Array:
        """Return A x as a new vector, for a contiguous vector of doubles. `A @ x` takes any."""
        return self.write(x, np.empty(self.shape[0]))

    def write(self, x: Array, y: Array) -> Array:
        """Set y = A x, and return y. That saves a copy where y is a part of a longer vector."""
        return threads.copy(self.apply(x), into=y)

    def combine(self, b: Array, sign: float, x: Array, y: Array) -> Array:
        """Set y = b + sign · A x, and return y. The vector b may be y itself, or `ZERO`."""
        if not len(b) and sign == 1:
            return self.write(x, y)
        return np.add(b if len(b) else 0.0, sign * self.apply(x), out=y)

    def describe(self) -> str:
        """Return one line that says what this operator is."""
        return type(self).__name__

    def pieces(self) -> Mapping[str, LinearOperator]:
        """Return the operators that this one is made of, by name."""
        return {}

    def _matvec(self, x: Array) -> Array:
        if x.dtype.kind == "c":
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        # Kernels are compiled for one type of array, and ghosts are filled in place.
        is_plain = x.ndim == 1 and x.dtype == np.float64 and x.flags.c_contiguous
        if not (is_plain and x.flags.writeable):
            x = np.array(x, dtype=float).ravel()
        return self.apply(x)

    def __str__(self) -> str:
        return "\n".join(_tree(self))


def _tree(operator: LinearOperator) -> Iterator[str]:
    """Yield the lines that describe an operator and, indented, its pieces."""
    if not isinstance(operator, Operator):
        yield repr(operator)
        return
    yield operator.describe()
    pieces = operator.pieces()
    for i, (name, piece) in enumerate(pieces.items(), 1):
        branch, indent = ("└─", "   ") if i == len(pieces) else ("├─", "│  ")
        first, *rest = _tree(piece)
        yield f"{branch} {name}: {first}"
        yield from (indent + line for line in rest)


def write(A: LinearOperator, x: Array, y: Array) -> Array:
    """Set y = A x for any operator, and return y."""
    return A.write(x, y) if isinstance(A, Operator) else threads.copy(A @ x, into=y)


def residual(A: LinearOperator, b: Array, x: Array) -> Array:
    """Return b − A x, in one pass over the vectors if A allows it."""
    if isinstance(A, Operator):
        return A.combine(b, -1.0, x, np.empty(len(b)))
    return b - A @ x


def slices(sizes: Sequence[int]) -> list[slice]:
    """Return the slices of consecutive segments of these sizes."""
    return [slice(start, stop) for start, stop in pairwise(offsets(list(sizes)).tolist())]


class BlockOperator(Operator):
    """A matrix of operators, given by (row, column); those left out are zero."""

    def __init__(
        self,
        blocks: Mapping[tuple[int, int], Operator],
        rows: Sequence[int],
        columns: Sequence[int] | None = None,
    ) -> None:
        self.blocks = blocks
        self.rows = slices(rows)
        self.columns = slices(columns or rows)
        super().__init__(self.rows[-1].stop, self.columns[-1].stop)

    def write(self, x: Array, y: Array) -> Array:
        return self.combine(ZERO, 1.0, x, y)

    def combine(self, b: Array, sign: float, x: Array, y: Array) -> Array:
        sums = [b[rows] for rows in self.rows]
        for (i, j), block in self.blocks.items():
            sums[i] = block.combine(sums[i], sign, x[self.columns[j]], y[self.rows[i]])
        empty_rows = set(range(len(sums))) - {i for i, _ in self.blocks}
        for i in empty_rows:
            y[self.rows[i]] = sums[i] if len(b) else 0.0
        return y

    def _rmatvec(self, x: Array) -> Array:
        y = np.zeros(self.shape[1])
        for (i, j), block in self.blocks.items():
            y[self.columns[j]] += block.rmatvec(x.ravel()[self.rows[i]])
        return y


def block_diagonal(blocks: Sequence[Operator]) -> Operator:
    """Return the operator with these blocks on its diagonal."""
    if len(blocks) == 1:
        return blocks[0]
    rows, columns = zip(*(block.shape for block in blocks), strict=True)
    return BlockOperator({(i, i): block for i, block in enumerate(blocks)}, rows, columns)
