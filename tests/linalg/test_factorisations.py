"""The two sparse LUs: that of patches, and the multifrontal one."""

import ctypes
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launch import run_script
from samples import random, random_matrix, unit_box
from scipy import sparse
from threadpoolctl import threadpool_info

from pymhd import InputError
from pymhd.fem import elements
from pymhd.fem.space import Space
from pymhd.linalg import memory
from pymhd.linalg.arrays import Lists, offsets
from pymhd.linalg.direct import multifrontal
from pymhd.linalg.direct import sparse_lu as direct
from pymhd.linalg.direct.dissection import plan_fronts
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.pattern import Pattern, place_blocks
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz

repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=40)
node_sizes = st.lists(st.integers(1, 20), min_size=1, max_size=30).map(np.array)
seeds = st.integers(0, 2**16)
densities = st.sampled_from([0, 0.05, 0.2, 1])


def dominant(sizes, density, seed):
    """A directed graph of nodes, and a dense array with that pattern and a strong diagonal."""
    graph = (np.random.default_rng(seed).random((len(sizes),) * 2) < density) | np.eye(
        len(sizes), dtype=bool
    )
    dense = graph.repeat(sizes, axis=0).repeat(sizes, axis=1) * random(
        sizes.sum(), sizes.sum(), seed=seed
    )
    return graph, dense + np.diag(np.abs(dense).sum(axis=1) + 1)


def as_matrix(graph, dense, sizes):
    starts = offsets(sizes)
    layout = Layout(
        Ranks(),
        starts,
        lambda: np.arange(len(dense)),
        lambda: np.arange(len(sizes)),
        np.zeros(len(sizes), int),
        np.ones(len(sizes), bool),
    )
    columns = [np.flatnonzero(row.repeat(sizes)) for row in graph]
    lengths = np.array([len(each) for each in columns])
    pattern = Pattern(
        starts,
        offsets(lengths),
        np.concatenate(columns).astype(np.uint32),
        *place_blocks(lengths * sizes),
    )
    matrix = Matrix(pattern, layout, layout)
    matrix.values[: pattern.value_starts[-1]] = np.concatenate(
        [
            dense[starts[node] : starts[node + 1], each].T.ravel()
            for node, each in enumerate(columns)
        ]
    )
    return matrix


def one_patch(matrix, nodes, dtype=np.float64):
    return AdditiveSchwarz(
        matrix, schedule(Lists(np.array([0, len(nodes)]), nodes.astype(np.int32)), matrix), dtype
    )


def inverses(graph, dense, sizes, seed):
    matrix = as_matrix(graph, dense, sizes)
    order = np.random.default_rng(seed).permutation(len(sizes))
    return [
        (direct.SparseLU(matrix), 1e-13),
        (direct.SparseLU(matrix, dtype=np.float32), 1e-6),
        (one_patch(matrix, order), 1e-13),
        (one_patch(matrix, order, np.float32), 1e-6),
    ]


@repeatable
@given(node_sizes, densities, seeds)
def test_the_factors_invert_a_sparse_matrix_in_any_order(sizes, density, seed):
    graph, dense = dominant(sizes, density, seed)
    x = random(len(dense), seed=seed)
    for inverse, tolerance in inverses(graph, dense, sizes, seed):
        np.testing.assert_allclose(inverse @ (dense @ x), x, atol=tolerance)


@repeatable
@given(node_sizes, densities, seeds)
def test_the_units_of_rows_and_columns_change_no_accuracy(sizes, density, seed):
    """The entries as a whole lie beyond the range of single precision."""
    graph, dense = dominant(sizes, density, seed)
    rng = np.random.default_rng(seed)
    rows, columns = 10 ** (rng.choice([-40, 40]) + rng.uniform(-12, 12, (2, len(dense))))
    x = random(len(dense), seed=seed)
    for inverse, tolerance in inverses(graph, rows[:, None] * dense * columns, sizes, seed):
        np.testing.assert_allclose(columns * (inverse @ (rows * (dense @ x))), x, atol=tolerance)


def test_the_factors_of_a_band_stay_in_the_band():
    sizes = np.ones(2000, dtype=int)
    dense = 4 * np.eye(2000) - np.eye(2000, k=1) - np.eye(2000, k=-1)
    inverse = one_patch(as_matrix(dense != 0, dense, sizes), np.arange(2000))
    assert len(inverse.factors.panels) + len(inverse.factors.inverses) <= 18 * 2000
    np.testing.assert_allclose(inverse @ dense.sum(axis=1), 1)


def test_a_singular_matrix_gives_no_finite_solution():
    sizes, dense = np.array([9, 4]), np.diag([1.0] * 9 + [0] + [1] * 3)
    for inverse, _ in inverses(np.eye(2, dtype=bool), dense, sizes, 0):
        with np.errstate(invalid="ignore"):
            assert not np.isfinite(inverse @ np.ones(13)).all()


@repeatable
@given(node_sizes, densities, seeds, st.integers(1, 4))
def test_threads_share_the_tree_and_a_symmetric_part_is_inverted(sizes, density, seed, count):
    graph, dense = dominant(sizes, density, seed)
    dense += np.diag(abs(dense).sum(axis=0)) * np.sign(dense)  # dominant by columns too
    weights = 10 ** np.random.default_rng(seed).uniform(-30, 30, len(dense))
    matrix = as_matrix(graph, dense / weights[:, None], sizes)
    x = random(len(dense), seed=seed)
    with threads.using(count), patch.object(threads, "SMALLEST_SHARE", 1e-9):
        for symmetrising, inverted in (None, dense), (weights, (dense + dense.T) / 2):
            inverse = direct.SparseLU(matrix, symmetrising=symmetrising)
            np.testing.assert_allclose(inverse @ (inverted @ x / weights), x, atol=1e-12)


def test_a_front_may_be_wider_than_its_panels():
    sizes = np.full(multifrontal.WIDE_PANEL // 4, 9)
    graph, dense = dominant(sizes, 1, 0)
    dense += dense.T
    for symmetrising in None, np.ones(len(dense)):
        inverse = direct.SparseLU(as_matrix(graph, dense, sizes), symmetrising=symmetrising)
        np.testing.assert_allclose(inverse @ dense.sum(axis=1), 1)


WITH_ILP64 = """
import ctypes, sys
import numpy as np
from llvmlite.binding import add_symbol
from scipy import sparse
from pymhd.linalg.direct.dissection import plan_fronts
from pymhd.linalg.direct.multifrontal import MultifrontalLU

for name in "dgemm", "dtrsm":
    routine = getattr(ctypes.CDLL(sys.argv[1]), f"scipy_{name}_64_")
    add_symbol(f"pymhd_{name}", ctypes.cast(routine, ctypes.c_void_p).value)
matrix = sparse.csr_array(np.random.default_rng(0).random((50, 50)) + 50 * np.eye(50))
factors = MultifrontalLU(matrix, plan_fronts(matrix, np.ones(50, dtype=np.int64)))
print(abs(factors.solve(matrix @ np.ones(50)) - 1).max())
"""


def test_a_blas_with_integers_of_64_bits_gets_the_right_sizes():
    """NumPy's wheels bring such a BLAS, which here takes the place of SciPy's."""
    paths = [library["filepath"] for library in threadpool_info()]
    paths = [path for path in paths if hasattr(ctypes.CDLL(path), "scipy_dgemm_64_")]
    if not paths:
        pytest.skip("this NumPy has no ILP64 OpenBLAS")
    done = run_script(WITH_ILP64, paths[0])
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) < 1e-13


def test_nested_dissection_fills_a_grid_like_n_log_n():
    def entries_a_node(side):
        path = sparse.eye_array(side, k=1)
        return (
            plan_fronts(
                sparse.csr_array(sparse.kronsum(path, path)), np.ones(side**2, int)
            ).entries.sum()
            / side**2
        )

    assert entries_a_node(160) < 1.7 * entries_a_node(40)  # a band would give 4


@pytest.fixture
def laplacian():
    return random_matrix(Space(unit_box(2, 4), {"f": elements.lagrange(2, 2)}))[0]


def test_a_long_factorisation_is_announced_once(laplacian, monkeypatch, caplog):
    monkeypatch.setattr(direct, "LONG_FACTORISATION", 0)
    monkeypatch.setattr(direct, "_plans", {})
    for _ in range(2):
        direct.SparseLU(laplacian)
    assert caplog.text.count("starting a sparse LU of 145 unknowns, which takes 0.0 GiB and") == 1


def test_a_factorisation_that_does_not_fit_is_refused(laplacian, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    with pytest.raises(InputError, match="a sparse LU of 145 unknowns needs about"):
        direct.SparseLU(laplacian)
