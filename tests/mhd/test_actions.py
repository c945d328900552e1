"""The compiled terms, against the same terms in NumPy and in matrices."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from samples import (
    USUAL,
    distorted,
    holed,
    pump,
    random,
    shuffled,
    system_of,
    unit_box,
    walled_duct,
)

from pymhd import Boundary, Problem
from pymhd.discrete.actions import Linearised
from pymhd.discrete.data import Data
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.fem.meshes.refinement import refine
from pymhd.linalg.parallel import threads

C = USUAL.updated(
    nu=0.7, eta=1.3, S=2.1, gamma=3, gamma_B=0.9, sigma=12, mu=0.2, mu_B=0.1, rate=0.6, t=0.4
)


def with_every_wall(mesh):
    dim = mesh.dim
    walls = {
        "xmin": Boundary(velocity=["sin(y) + t", "1 + x", "x*y"][:dim], magnetic="insulating"),
        "xmax": Boundary(velocity="outflow", magnetic=0.3),
        "ymin": Boundary(pressure="x * t", magnetic=0.7),
        "ymax": Boundary(velocity="slip"),
    }
    return Problem(mesh, B0=["y", "-x", 1][:dim], boundaries=walls, dt=0.1, t_end=1)


def with_curved_slip():
    mesh = holed()
    bulges = 0.01 * random(len(mesh.cells), 3, 2)
    return Problem(replace(mesh, bulges=bulges), boundaries={"hole": Boundary(velocity="slip")})


SYSTEMS = {
    "2D": lambda: system_of(with_every_wall(refine(refine(distorted(2))))),
    "2D, degree 1": lambda: system_of(with_every_wall(distorted(2)), 1),
    "2D, degree 4": lambda: system_of(with_every_wall(distorted(2)), 4),
    "3D": lambda: system_of(with_every_wall(distorted(3))),
    "3D, degree 3": lambda: system_of(with_every_wall(shuffled(unit_box(3, 1))), 3),
    "Scott–Vogelius": lambda: system_of(Problem(distorted(2)), continuous=True),
    "one periodic cell": lambda: system_of(Problem(unit_box(2, [1, 2], periodic="x"))),
    "curved slip": lambda: system_of(with_curved_slip()),
    "electrodes": lambda: system_of(pump(B0=["0.2*y", "1 + 0.2*x", 0])),
    "solids": lambda: system_of(walled_duct(ratio=3)),
}


@pytest.fixture(scope="module", params=SYSTEMS)
def system(request):
    return SYSTEMS[request.param]()


def assert_close(system, found, expected):
    for field in system.model.names:
        rows = system.holds(field)
        error = np.abs(found - expected)[rows].max()
        assert error <= 1e-11 * np.abs(expected[rows]).max(), field


@pytest.mark.parametrize("c", [C, C.updated(S=0, mu=0, mu_B=0, rate=0, t=0.9)], ids=["all", "few"])
def test_the_residual_is_that_of_the_terms_in_numpy(system, c):
    x, deviation = random(2, system.size)
    expected = np.zeros(system.size)
    for vector, on_deviation in (x, False), (deviation, True):
        form = system.form(
            lambda term, on=on_deviation: term.on_deviation == on and not term.jacobian_only
        )
        expected += system.vector(form, vector, c)
    assert_close(system, system.residual(x, c, deviation=deviation), expected * system.active)


@pytest.mark.parametrize("picard", [False, True])
def test_each_part_acts_as_its_matrices_do(system, picard):
    x, v, b = random(3, system.size)
    matrices = system.jacobian(x, C, picard)
    blocks = system.model.blocks
    spans = [blocks[i : j + 1] for i, j in combinations_with_replacement(range(len(blocks)), 2)]
    for rows, columns in product(spans, spans) if picard else [(blocks, blocks)]:
        expected = b.copy()
        for row, column in matrices.keys() & product(rows, columns):
            expected[system.slices[row]] -= matrices[row, column] @ v[system.slices[column]]
        part = Linearised(system.actions, x, C, picard, rows, columns)
        found = b.copy()
        part.combine(b[part.rows], -1.0, v[part.columns], found[part.rows])
        assert_close(system, found, expected)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_rough_jacobian_is_exact_in_a_uniform_state(dim):
    system = system_of(with_every_wall(distorted(dim)))
    uniform = {"u": [0.7, -0.3, 0.2], "B": [0.1, 1, 0.4]}
    x = DiscreteData(system).interpolant(
        {name: Data(name, values[:dim], dim, dim) for name, values in uniform.items()}
    )
    blocks = system.model.blocks
    exact, rough = (
        Linearised(system.actions, x, C, False, blocks, blocks, each) for each in (False, True)
    )
    v = random(system.size)
    assert_close(system, rough @ v, exact @ v)


def test_threads_change_only_the_rounding(monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1)
    problem = with_every_wall(unit_box(2, 24))
    residuals = []
    for count in 1, 3:
        with threads.using(count):
            system = system_of(problem)
            residuals.append(system.residual(random(system.size), C))
    assert len({batch.thread_part.number for batch, _ in system.placement.for_vectors}) == 3
    assert_close(system, *residuals)


def test_the_action_leaves_its_argument_alone_even_if_that_is_the_state():
    system = system_of(with_every_wall(distorted(2)))
    x = random(system.size)
    before = x.copy()
    whole = Linearised(system.actions, x, C, False, system.model.blocks, system.model.blocks)
    np.testing.assert_array_equal(whole @ x, whole @ before.copy())
    np.testing.assert_array_equal(x, before)
