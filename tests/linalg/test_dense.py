import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import random

from pymhd.linalg import dense, simd, strip_lu

sizes, seeds = st.integers(1, 40), st.integers(0, 2**16)
repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@numba.njit
def factorise_and_solve(strips, n, order, values, listed, columns):
    strip_lu.factorise(strips, n, order, np.empty(n, np.int64), 1.0)
    ends = strip_lu.pack(strips, n, values, 0, listed, 0)
    for column in columns:
        strip_lu.solve(values, 0, listed, 0, n, column)
    return ends


@numba.njit
def multiply(strips, at, rows, columns, x, out):
    dense.strips_product(strips, at, rows, columns, x, out)


def inverse(matrix):
    """And the number of values in its factors, which must keep to their room and leave the work array clean."""
    n = len(matrix)
    strips = dense.in_strips(np.pad(matrix, [(0, -n % 8), (0, 0)])[None])
    order, columns = np.arange(n), np.eye(n, n + simd.PADDING)
    values, listed = (np.full(room + 8, 77, dtype) for room, dtype in zip(strip_lu.most_entries(n), "dH", strict=True))
    stored, _ = factorise_and_solve(strips, n, order, values, listed, columns)
    assert not strips.any() and (values[-8:] == 77).all() and (listed[-8:] == 77).all()
    return columns[:, np.argsort(order)].T, stored


@repeatable
@given(sizes, seeds, st.integers(-100, 100), st.sampled_from([0, 0.01, 0.1, 1]))
def test_inversion_is_as_accurate_as_the_condition_allows(n, seed, exponent, density):
    rng = np.random.default_rng(seed)
    pattern = (rng.random((n, n)) < density) | rng.permutation(np.eye(n, dtype=bool))
    matrix = pattern * random(n, n, seed=seed) * 10.0**exponent
    assert np.abs(matrix @ inverse(matrix)[0] - np.eye(n)).max() < 1e-14 * np.linalg.cond(matrix)


@repeatable
@given(sizes, seeds)
def test_inversion_pivots_past_zeros(n, seed):
    permutation = np.random.default_rng(seed).permutation(np.eye(n))
    np.testing.assert_array_equal(inverse(permutation)[0], permutation.T)


def test_the_factors_of_a_band_stay_in_the_band():
    n = 200
    assert inverse(4 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))[1] <= 17 * n


def test_a_singular_matrix_spoils_only_its_own_solves():
    assert not np.isfinite(inverse(np.diag([1.0] * 9 + [0] + [1] * 3))[0]).all()


@repeatable
@given(sizes, sizes, seeds)
def test_products_in_strips(rows, columns, seed):
    matrices, x, out = random(2, rows, columns, seed=seed), random(columns), np.empty(rows + simd.PADDING)
    for i, matrix in enumerate(matrices):
        multiply(dense.in_strips(matrices), i * matrix.size, rows, columns, x, out)
        np.testing.assert_allclose(out[:rows], matrix @ x, atol=1e-13)
