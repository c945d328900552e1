import numpy as np
import pytest
from samples import distorted, random, random_matrix, unit_box

from pymhd.fem import elements
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Lists, ranges
from pymhd.linalg.direct.sparse_lu import SparseLU
from pymhd.linalg.operators import BlockOperator, residual
from pymhd.linalg.parallel import threads
from pymhd.linalg.sparse.merge import join_layouts, merge


@pytest.fixture(
    params=[
        (2, 1, "ab"),
        (2, 2, "ab"),
        (2, 4, "ab"),
        (3, 1, "ab"),
        (3, 3, "ab"),
        (2, 2, "b"),
        (3, 2, "b"),
    ],
    ids=str,
)
def space(request):
    """Nodes of 1 to 20 unknowns, some constrained. With one field, the columns come in threes."""
    dim, degree, names = request.param
    fields = {"a": elements.lagrange(dim, degree), "b": elements.brezzi_douglas_marini(dim, degree)}
    return Space(
        distorted(2) if dim == 2 else unit_box(3, 1),
        {name: fields[name] for name in names},
        fixed=[0, 2],
    )


def test_products_and_copies_match_the_dense_matrix(space):
    matrix, dense = random_matrix(space)
    x, b = random(2, space.size)
    np.testing.assert_allclose(matrix.to_scipy().toarray(), dense, atol=1e-12)
    np.testing.assert_allclose(matrix @ x, dense @ x, atol=1e-11)
    np.testing.assert_allclose(residual(matrix, b, x), b - dense @ x, atol=1e-11)


def test_threads_give_the_same_product(space, monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1)
    x = random(space.size)
    alone = random_matrix(space)[0] @ x
    with threads.using(3):
        np.testing.assert_array_equal(random_matrix(space)[0] @ x, alone)


def test_products_take_whatever_scipy_passes(space):
    matrix, dense = random_matrix(space)
    columns = random(space.size, 2)
    for x in (
        columns,
        columns[:, 0],
        columns @ [1, 1j],
        np.arange(space.size),
        np.broadcast_to(1.0, space.size),
    ):
        np.testing.assert_allclose(matrix @ x, dense @ x, atol=1e-9)


def test_lu_inverts_on_the_free_unknowns(space):
    matrix, dense = random_matrix(space)
    x = random(space.size) * space.layout.free
    np.testing.assert_allclose(SparseLU(matrix) @ (dense @ x + ~space.layout.free), x, atol=1e-11)


def test_lu_of_blocks(space):
    blocks = {
        key: random_matrix(space, seed)[0]
        for seed, key in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)])
    }
    x = (random(2, space.size) * space.layout.free).ravel()
    merged = merge(blocks, join_layouts([space.layout] * 2))
    np.testing.assert_allclose(
        SparseLU(merged) @ (BlockOperator(blocks, [space.size] * 2) @ x), x, atol=1e-11
    )


def test_lu_of_a_singular_matrix_gives_no_numbers(space):
    matrix = random_matrix(space)[0]
    matrix.values[:] = 0
    assert np.isnan(SparseLU(matrix) @ np.ones(space.size))[space.layout.free].all()


def test_every_unknown_may_be_constrained():
    mesh = unit_box(3, 1)
    space = Space(mesh, {"a": elements.lagrange(3, 1)}, fixed=range(len(mesh.parts)))
    matrix = random_matrix(space)[0]
    assert not (matrix @ np.ones(8)).any()
    assert not (SparseLU(matrix) @ np.ones(8)).any()


def test_lists():
    assert ranges(np.array([5, 0, 2]), np.array([2, 0, 3])).tolist() == [5, 6, 2, 3, 4]
    holders = Lists.holders(np.array([[0, 2], [2, 3], [3, 0]]), 5)
    assert holders.sizes.tolist() == [2, 0, 2, 2, 0]
    assert holders.take(np.array([3, 1, 0])).items.tolist() == [1, 2, 0, 2]
