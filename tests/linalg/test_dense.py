import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import random

from pymhd.linalg import dense, simd

sizes, seeds = st.integers(1, 40), st.integers(0, 2**16)
repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@numba.njit
def multiply(strips, at, rows, columns, x, out):
    dense.strips_product(strips, at, rows, columns, x, out)


@repeatable
@given(sizes, sizes, seeds)
def test_products_in_strips(rows, columns, seed):
    matrices, x, out = (
        random(2, rows, columns, seed=seed),
        random(columns),
        np.empty(rows + simd.PADDING),
    )
    for i, matrix in enumerate(matrices):
        multiply(dense.in_strips(matrices), i * matrix.size, rows, columns, x, out)
        np.testing.assert_allclose(out[:rows], matrix @ x, atol=1e-13)
