"""SciPy's BLAS inside kernels, on parts of a square matrix that is stored row by row.

BLAS stores by columns, so it sees every matrix transposed, and is given the transposed equation.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import subroutine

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


@subroutine
def update_after_pivots(
    a: Array, n: int, first: int, last: int, end: int, integers: Array, signs: Array
) -> None:
    """Do one step of block LU on rows and columns `first` to `end` of the n × n matrix a.

    The diagonal block up to `last` holds L₁₁ and U₁₁. Then

        A₁₂ ← L₁₁⁻¹ A₁₂,   A₂₁ ← A₂₁ U₁₁⁻¹,   A₂₂ ← A₂₂ − A₂₁ A₁₂.

    BLAS takes its numbers by address: `integers` is room for three of 64 bits, and `signs` holds
    1 and −1.
    """
    integers[0] = n
    integers[1] = last - first
    integers[2] = end - last
    stride = np.intp(integers.ctypes.data)
    pivots = stride + INTEGER
    rest = stride + 2 * INTEGER
    one = np.intp(signs.ctypes.data)
    minus_one = one + DOUBLE
    letters = np.intp(LETTERS.ctypes.data)
    left = lower = letters + L
    right = letters + R
    upper = unit = letters + U
    as_is = nonunit = letters + N  # "as is": not transposed

    a11 = np.intp(a.ctypes.data) + DOUBLE * (first * n + first)
    a12 = a11 + DOUBLE * (last - first)
    a21 = a11 + DOUBLE * (last - first) * n
    a22 = a21 + DOUBLE * (last - first)
    _dtrsm(right, upper, as_is, unit, rest, pivots, one, a11, stride, a12, stride)
    _dtrsm(left, lower, as_is, nonunit, pivots, rest, one, a11, stride, a21, stride)
    _dgemm(as_is, as_is, rest, rest, pivots, minus_one, a12, stride, a21, stride, one, a22, stride)
