import numpy as np
import pytest
from samples import USUAL, distorted, random, shuffled, system_of, unit_box

from pymhd import Boundary, Problem, Settings

C = USUAL.updated(
    nu=0.7, eta=1.3, S=2.1, gamma=3.0, gamma_B=0.9, sigma=12, mu=0.2, rate=0.6, shift_u=1.1
)
CONDITIONS = {
    "no-slip": {},
    "given": {"velocity": ["sin(y)", "1 + x", "x*y"]},
    "slip": {"velocity": "slip"},
    "outflow": {"velocity": "outflow"},
    "insulating": {"magnetic": "insulating"},
    "thin": {"magnetic": 0.3},
}
ELEMENTS = [
    (2, 1, False),
    (2, 2, False),
    (2, 3, False),
    (2, 2, True),
    (3, 1, False),
    (3, 2, False),
    (3, 3, True),
]


def times(system, blocks, x):
    y = np.zeros(system.size)
    for (row, column), matrix in blocks.items():
        y[system.slices[row]] += matrix @ x[system.slices[column]]
    return y


def assert_rows_match(system, found, expected, tolerance):
    for field in system.model.names:
        rows = system.holds(field)
        assert np.linalg.norm((found - expected)[rows]) <= tolerance * np.linalg.norm(
            expected[rows]
        ), field


def assert_jacobian_matches_differences(system):
    x, direction = random(2, system.size)
    blocks = system.jacobian(x, C)
    for field in system.model.names:
        step = 1e-6 * direction * system.active * system.holds(field)
        expected = (system.residual(x + step, C) - system.residual(x - step, C)) / 2
        found = times(system, blocks, step)
        assert np.linalg.norm(found - expected) <= 1e-6 * np.linalg.norm(expected), field
    step = 1e-6 * direction * system.active
    assert_rows_match(
        system,
        times(system, blocks, step),
        (system.residual(x + step, C) - system.residual(x - step, C)) / 2,
        1e-6,
    )


@pytest.mark.parametrize(
    ("dim", "degree", "continuous", "condition"),
    [
        (*element, condition)
        for element in ELEMENTS
        for condition in CONDITIONS
        if not (element[2] and condition == "slip")
    ],
)
def test_the_jacobian_matches_finite_differences(dim, degree, continuous, condition):
    given = {
        key: value[:dim] if isinstance(value, list) else value
        for key, value in CONDITIONS[condition].items()
    }
    problem = Problem(
        distorted(2) if dim == 2 else shuffled(unit_box(3, 1)),
        B0=["y", "x", 1][:dim],
        boundaries=dict.fromkeys(["xmax", "ymin"], Boundary(**given)),
    )
    assert_jacobian_matches_differences(system_of(problem, degree, continuous))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_jacobian_matches_with_the_projected_current(dim):
    problem = Problem(unit_box(dim, 1), boundaries={"xmax": Boundary(magnetic=0.3)})
    assert_jacobian_matches_differences(system_of(problem, current="projected"))


@pytest.mark.parametrize("cells", [1, 2, 3])
@pytest.mark.parametrize(("dim", "periodic"), [(2, "x"), (2, "xy"), (3, "z")])
def test_the_jacobian_matches_on_periodic_meshes(dim, periodic, cells):
    mesh = unit_box(dim, [cells, 2] if dim == 2 else [1, 1, cells], periodic=periodic)
    assert_jacobian_matches_differences(system_of(Problem(mesh)))


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(
    "mesh",
    [distorted(2), unit_box(2, 4, grading=[1, 1000]), unit_box(3, 1)],
    ids=["distorted", "stretched", "3D"],
)
def test_the_viscous_term_is_symmetric_and_positive_with_the_default_penalty(mesh, degree):
    system = system_of(Problem(mesh), degree)
    c = C.updated(S=0, gamma=0, mu=0, rate=0, shift_u=0, sigma=Settings(degree=degree).penalty)
    free = system.blocks["u"].layout.free
    matrix = (
        system.jacobian(np.zeros(system.size), c)["u", "u"].to_scipy().toarray()[np.ix_(free, free)]
    )
    assert matrix.diagonal().min() > 0
    matrix /= np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix)[0] > 0
