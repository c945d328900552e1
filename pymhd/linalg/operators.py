"""The base of every solver piece: a SciPy LinearOperator that can describe itself."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array, offsets

ZERO = np.empty(0)  # stands for a vector of zeros of any length


class Operator(LinearOperator):
    """Subclasses define `apply`, which returns a new vector, and say in `describe` and `pieces` what they are."""

    def __init__(self, rows: int, columns: int | None = None) -> None:
        super().__init__(np.float64, (int(rows), int(rows if columns is None else columns)))

    def apply(self, x: Array) -> Array:
        raise NotImplementedError

    def combine(self, b: Array, sign: float, x: Array, y: Array) -> Array:
        """y = b + sign · A x, where b may be y itself, or `ZERO`."""
        return np.add(b if len(b) else 0.0, sign * self.apply(x), out=y)

    def describe(self) -> str:
        return type(self).__name__

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {}

    def _matvec(self, x: Array) -> Array:
        if x.dtype.kind == "c":
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        if x.ndim != 1 or x.dtype != np.float64 or not (x.flags.c_contiguous and x.flags.writeable):
            x = np.array(x, dtype=float).ravel()
        return self.apply(x)

    def __str__(self) -> str:
        return "\n".join(_tree(self))


def _tree(operator: LinearOperator) -> Iterator[str]:
    if not isinstance(operator, Operator):
        yield repr(operator)
        return
    yield operator.describe()
    pieces = operator.pieces()
    for i, (name, piece) in enumerate(pieces.items(), 1):
        first, *rest = _tree(piece)
        yield f"{'└─' if i == len(pieces) else '├─'} {name}: {first}"
        yield from (("   " if i == len(pieces) else "│  ") + line for line in rest)


def residual(A: LinearOperator, b: Array, x: Array) -> Array:
    """b − A x, in one pass if A allows it."""
    return A.combine(b, -1.0, x, np.empty(len(b))) if isinstance(A, Operator) else b - A @ x


def slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(offsets(list(sizes)).tolist())]


class BlockOperator(Operator):
    """A matrix of operators, given by (row, column); those left out are zero."""

    def __init__(
        self,
        blocks: Mapping[tuple[int, int], Operator],
        rows: Sequence[int],
        columns: Sequence[int] | None = None,
    ) -> None:
        self.blocks, self.rows, self.columns = blocks, slices(rows), slices(columns or rows)
        super().__init__(self.rows[-1].stop, self.columns[-1].stop)

    def apply(self, x: Array) -> Array:
        return self.combine(ZERO, 1.0, x, np.empty(self.shape[0]))

    def combine(self, b: Array, sign: float, x: Array, y: Array) -> Array:
        sums = [b[rows] for rows in self.rows]
        for (i, j), block in self.blocks.items():
            sums[i] = block.combine(sums[i], sign, x[self.columns[j]], y[self.rows[i]])
        for i in set(range(len(sums))) - {i for i, _ in self.blocks}:
            y[self.rows[i]] = sums[i] if len(b) else 0.0
        return y

    def _rmatvec(self, x: Array) -> Array:
        y = np.zeros(self.shape[1])
        for (i, j), block in self.blocks.items():
            y[self.columns[j]] += block.rmatvec(x.ravel()[self.rows[i]])
        return y


def block_diagonal(blocks: Sequence[Operator]) -> Operator:
    if len(blocks) == 1:
        return blocks[0]
    return BlockOperator(
        {(i, i): block for i, block in enumerate(blocks)},
        *zip(*(block.shape for block in blocks), strict=True),
    )
