"""What the default solver leaves out to save time and memory changes no solution."""

import numpy as np
import pytest
from samples import assert_same_fields, cavity, differences, distorted, duct, random, solve

import pymhd
from pymhd.fem import cross, dot, elements
from pymhd.fem.assembly.interpolation import interpolate, interpolate_uniform
from pymhd.fem.space import Space
from pymhd.linalg.direct import sparse_lu
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.solve.continuation import Continuation
from pymhd.solve.newton import krylov_rules


def spy_on(monkeypatch, owner, name):
    """Return the list that will hold the arguments of each call."""
    calls = []
    usual = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or usual(*given))
    return calls


def test_the_freed_columns_are_not_missed(monkeypatch):
    problem = cavity(base=4, levels=3, Re=10)
    thinned = spy_on(monkeypatch, Matrix, "keep_only")
    lean = solve(problem)
    finest = max((matrix for matrix, _ in thinned), key=lambda matrix: matrix.shape)
    assert np.mean(finest.pattern.lengths > 0) < 0.2

    monkeypatch.setattr(Matrix, "keep_only", lambda *_: None)
    np.testing.assert_array_equal(solve(problem).x, lean.x)


def test_fgmres_restarts_early_where_memory_is_short(monkeypatch):
    problem = cavity(levels=2)
    roomy = solve(problem, tolerance=1e-9)
    monkeypatch.setattr(krylov_rules, "LARGE", 0)
    for iterations, restart in (1000, 40), (12.5, 10), (0, 5):
        monkeypatch.setattr(krylov_rules, "available_bytes", lambda n=iterations: n * 1600)
        assert krylov_rules.affordable_restart(100, Ranks()) == restart
    assert_same_fields(solve(problem, tolerance=1e-9), roomy, 1e-8)


def coriolis(v, u):
    return 50 * dot(cross([0, 0, 1], u.value), v.value)


@pytest.mark.parametrize("terms", [[], [pymhd.Term(coriolis)]])
def test_a_strong_field_needs_no_path_and_one_symmetric_factorisation(monkeypatch, terms):
    problem = pymhd.Problem(
        pymhd.box([[0, 2], [0, 1], [0, 1]], 2),
        levels=1,
        Re=1000,
        Rem=0,
        Ha=1000,
        B0=[0, 1, 0],
        boundaries={
            "xmin": pymhd.Boundary(velocity=["16*y*(1 - y)*z*(1 - z)", 0, 0]),
            "xmax": pymhd.Boundary(velocity="outflow"),
        },
        terms=terms,
    )
    factorised = spy_on(monkeypatch, sparse_lu, "MultifrontalLU")
    seen = []
    found = solve(problem, degree=1, monitor=seen.append)
    assert all(progress.Re == pytest.approx(1000) for progress in seen)
    assert [weights is not None for *_, weights in factorised] == [not terms]
    errors = differences(found, solve(problem, degree=1, solver="direct"))
    assert all(error <= 1e-5 * size for error, size in errors.values())


def test_a_weak_field_keeps_the_path():
    seen = []
    solve(duct(dim=2, Re=1000, Ha=10, Rem=0, levels=0), monitor=seen.append)
    assert seen[0].Re < 10


def test_eliminating_T_saves_steps_from_rest_where_the_flow_carries_the_heat(monkeypatch):
    problem = pymhd.Problem(
        pymhd.box([[0, 1], [0, 4]], [6, 12]),
        levels=0,
        Re=10,
        Rem=0,
        Ha=10,
        B0=[1, 0],
        heat=pymhd.Heat(diffusivity=0.02, buoyancy=[0, 5], source="exp(-3*x)"),
        boundaries={
            "ymin": pymhd.Boundary(velocity=[0, "6*x*(1 - x)"], temperature=0),
            "ymax": pymhd.Boundary(velocity="outflow"),
        },
    )
    seen, seen_without = [], []
    found = solve(problem, monitor=seen.append)
    monkeypatch.setattr(Continuation, "_elimination", lambda *_: None)
    expected = solve(problem, monitor=seen_without.append)
    assert len(seen) < len(seen_without)
    assert all(error <= 1e-6 * size for error, size in differences(found, expected).values())


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("family", ["raviart_thomas", "nedelec", "lagrange"])
def test_a_constant_needs_no_quadrature(dim, family):
    element = getattr(elements, family)(dim, 2)
    space = Space(distorted(dim), {"f": element})
    value = random(element.components)
    found = random(space.size)
    interpolate_uniform(space, "f", value, found)
    expected = interpolate(space, "f", lambda x: np.multiply.outer(value, np.ones(x.shape[1:])))
    np.testing.assert_allclose(found, expected, atol=1e-13)
