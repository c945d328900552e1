import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import random

from pymhd.linalg import dense, simd

sizes, seeds = st.integers(1, 40), st.integers(0, 2**16)
repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@numba.njit
def factorise_and_solve(strips, n, order, factors, columns):
    dense.factorise(strips, n, order, factors, 0)
    for column in columns:
        dense.solve(factors, 0, n, column)


@numba.njit
def multiply(strips, at, rows, columns, x, out):
    dense.strips_product(strips, at, rows, columns, x, out)


def inverse(matrix):
    n = len(matrix)
    strips = dense.in_strips(np.pad(matrix, [(0, -n % 8), (0, 0)])[None])
    order, columns = np.arange(n), np.eye(n, n + simd.PADDING)
    factorise_and_solve(strips, n, order, np.zeros(n * n + simd.PADDING), columns)
    return columns[:, np.argsort(order)].T


@repeatable
@given(sizes, seeds, st.integers(-100, 100))
def test_inversion_is_as_accurate_as_the_condition_allows(n, seed, exponent):
    matrix = random(n, n, seed=seed) * 10.0**exponent
    assert np.abs(matrix @ inverse(matrix) - np.eye(n)).max() < 1e-14 * np.linalg.cond(matrix)


@repeatable
@given(sizes, seeds)
def test_inversion_pivots_past_zeros(n, seed):
    permutation = np.random.default_rng(seed).permutation(np.eye(n))
    np.testing.assert_array_equal(inverse(permutation), permutation.T)


@repeatable
@given(sizes, sizes, seeds)
def test_products_in_strips(rows, columns, seed):
    matrices, x, out = random(2, rows, columns, seed=seed), random(columns), np.empty(rows + simd.PADDING)
    for i, matrix in enumerate(matrices):
        multiply(dense.in_strips(matrices), i * matrix.size, rows, columns, x, out)
        np.testing.assert_allclose(out[:rows], matrix @ x, atol=1e-13)
