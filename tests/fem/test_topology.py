import numpy as np
import pytest

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.arrays import mesh_from_arrays
from pymhd.fem.meshes.boxes import box
from pymhd.fem.meshes.mesh import INTERIOR, row_labels

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = [(0, 1, 2), (0, 2, 3)]


@pytest.mark.parametrize("dim", [2, 3])
def test_neighbours_agree_however_the_input_is_numbered(dim):
    regular, rng = box([[0, 1]] * dim, 3), np.random.default_rng(dim)
    order = rng.permutation(len(regular.points))
    cells = rng.permuted(rng.permutation(np.argsort(order)[regular.cells]), axis=1)
    mesh = mesh_from_arrays(regular.points[order], cells)
    assert mesh.totals == regular.totals and mesh.volumes.sum() == pytest.approx(1)
    for m in range(dim):
        corners = mesh.corners[:, simplex.entities(dim, m)]
        shared = np.empty((mesh.totals[m], m + 1, dim))
        shared[mesh.entities[m]] = corners
        np.testing.assert_array_equal(shared[mesh.entities[m]], corners)

    cells, sides = mesh.facet_cells
    np.testing.assert_array_equal(cells[1] >= 0, mesh.facet_parts == INTERIOR)
    assert (mesh.entities[-2][cells, sides] == np.arange(mesh.totals[-2]))[cells >= 0].all()


def test_boundaries_by_vertices_or_by_function_may_overlap():
    mesh = mesh_from_arrays(
        [*SQUARE, (9, 9)],
        HALVES,
        {
            "walls": [(1, 0), (2, 3), (0, 2)],
            7: lambda x, y: y > 0.9,
            "inside": [(0, 2)],
            "empty": [],
        },
    )
    assert mesh.totals == (4, 5, 2)
    assert set(mesh.parts) == {frozenset(), frozenset(["walls"]), frozenset(["walls", "7"])}
    assert mesh.facet_corners(mesh.boundaries["7"]).tolist() == [[[1, 1], [0, 1]]]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_stretched_cells_of_any_size_are_not_degenerate(scale):
    assert mesh_from_arrays(np.array(SQUARE) * [scale, scale * 1e-6], HALVES).totals[-1] == 2


def test_equal_rows_get_equal_labels():
    rows = np.random.default_rng(0).integers(0, 3, (200, 4)) * 10**9
    np.testing.assert_array_equal(
        row_labels(rows), np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([(0, 0), (1,)], HALVES), "rectangular"),
        (([0, 1, 2], HALVES), "shape"),
        ((SQUARE, [(0, 1, 2, 3)]), "shape"),
        ((SQUARE, [(0.0, 1.0, 2.0)]), "integers"),
        ((SQUARE, [(1, 2, 4)]), "there are 0 to 3"),
        (([*SQUARE[:3], (0, np.inf)], HALVES), "not finite"),
        ((SQUARE, [(0, 1, 1)]), "degenerate"),
        ((SQUARE, [(0, 1, 2), (2, 1, 0)]), "repeated"),
        ((SQUARE, [(0, 1, 2), (0, 1, 3)]), "tangled"),
        ((SQUARE * 2, [(0, 1, 2), (4, 6, 7)]), "2 pieces"),
        ((SQUARE, HALVES, {"a": [0, 1]}), "boundary 'a' must"),
        ((SQUARE, HALVES, {"a": [(0, 9)]}), "does not exist"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        mesh_from_arrays(*arguments)


@pytest.mark.parametrize(
    "is_lid",
    [
        lambda y: y > 0.99,
        lambda y, x: y > 0.99,
        lambda x, y, z: y > 0.99 + z,
        lambda y, low=0.99: y > low,
        lambda *x: x[1] > 0.99,
        lambda x, *others: others[0] > 0.99,
        lambda a, b: b > 0.99,
        lambda x, z: z > 0.99,
        lambda _, y: y > 0.99,
        np.vectorize(lambda x, y: y > 0.99),
    ],
)
def test_boundary_functions_take_coordinates_by_name_or_by_position(is_lid):
    mesh = mesh_from_arrays(SQUARE, HALVES, {"lid": is_lid})
    assert mesh.facet_corners(mesh.boundaries["lid"]).tolist() == [[[1, 1], [0, 1]]]


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda height: True, r"among x, y and z.*\(height\)"), (lambda x: None, "true or false")],
)
def test_bad_boundary_functions(function, cause):
    with pytest.raises(InputError, match=f"boundary 'lid': .*{cause}"):
        mesh_from_arrays(SQUARE, HALVES, {"lid": function})
