"""SciPy's BLAS inside kernels, on parts of a square matrix that is stored row by row.

BLAS stores by columns, so it sees every matrix transposed, and is given the transposed equation.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import inlined

DOUBLE = 8  # bytes
# A BLAS has integers of 32 bits (LP64) or of 64 (ILP64), and takes them by address. Ours have 64,
# which suits both: numba's processors are little-endian, so the lower half comes first.
INTEGER = 8  # bytes

# BLAS takes its options as the addresses of letters.
LETTERS = np.frombuffer(b"LRUN", dtype=np.uint8)
L, R, U, N = range(len(LETTERS))


def _routine(name: str, arguments: int) -> Any:
    """Return a BLAS routine whose arguments are all addresses.

    It is linked by name, so that the kernels which call it can be cached.
    """
    add_symbol(f"pymhd_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(f"pymhd_{name}", types.void(*[types.intp] * arguments))


_dgemm = _routine("dgemm", 13)
_dtrsm = _routine("dtrsm", 11)


class Step(NamedTuple):
    """One step of block LU, on rows and columns `first` to `end` of the n × n matrix a.

    The diagonal block up to `last` holds L₁₁ and U₁₁. BLAS takes its numbers by address.
    """

    a: Array
    n: int
    first: int
    last: int
    end: int
    integers: Array  # room for four of 64 bits
    signs: Array  # 1 and −1


@inlined
def solve_right(step: Step) -> None:
    """A₁₂ ← L₁₁⁻¹ A₁₂"""
    stride, pivots, rest, _ = _integers(step, step.last, step.end)
    one = int(step.signs.ctypes.data)
    a11 = _entry(step, step.first, step.first)
    a12 = _entry(step, step.first, step.last)
    right, upper, as_is, unit = _letter(R), _letter(U), _letter(N), _letter(U)
    _dtrsm(right, upper, as_is, unit, rest, pivots, one, a11, stride, a12, stride)


@inlined
def solve_below(step: Step) -> None:
    """A₂₁ ← A₂₁ U₁₁⁻¹"""
    stride, pivots, rest, _ = _integers(step, step.last, step.end)
    one = int(step.signs.ctypes.data)
    a11 = _entry(step, step.first, step.first)
    a21 = _entry(step, step.last, step.first)
    left, lower, as_is, nonunit = _letter(L), _letter(L), _letter(N), _letter(N)
    _dtrsm(left, lower, as_is, nonunit, pivots, rest, one, a11, stride, a21, stride)


@inlined
def update(step: Step, top: int, bottom: int) -> None:
    """A₂₂ ← A₂₂ − A₂₁ A₁₂ in the rows from `top` to `bottom`, and the columns from `top` on."""
    stride, pivots, width, height = _integers(step, top, bottom)
    one = int(step.signs.ctypes.data)
    minus_one = one + DOUBLE
    a12 = _entry(step, step.first, top)
    a21 = _entry(step, top, step.first)
    a22 = _entry(step, top, top)
    as_is = _letter(N)  # not transposed
    sizes = width, height, pivots
    _dgemm(as_is, as_is, *sizes, minus_one, a12, stride, a21, stride, one, a22, stride)


@inlined
def _integers(step: Step, top: int, bottom: int) -> tuple[int, int, int, int]:
    """The addresses of the stride, the number of pivots, and the width and height of a block."""
    integers = step.integers
    integers[0] = step.n
    integers[1] = step.last - step.first
    integers[2] = step.end - top
    integers[3] = bottom - top
    first = int(integers.ctypes.data)
    return first, first + INTEGER, first + 2 * INTEGER, first + 3 * INTEGER


@inlined
def _entry(step: Step, row: int, column: int) -> int:
    return int(step.a.ctypes.data) + DOUBLE * (row * step.n + column)


@inlined
def _letter(number: int) -> int:
    return int(LETTERS.ctypes.data) + number
