from itertools import count

import numpy as np
import pytest
from samples import random
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.krylov import Fgmres, fgmres
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.ranks import Ranks

N = 60
A, B, IDENTITY = np.eye(N) + random(N, N) / (2 * N**0.5), random(N, seed=1), np.eye(N)


@pytest.mark.parametrize("restart", [1, 4, 100])
@pytest.mark.parametrize("weights", [None, np.geomspace(1, 2, N)], ids=["plain", "weighted"])
def test_the_reported_residuals_are_the_true_ones(restart, weights):
    result = fgmres(
        A, B, IDENTITY, Ranks(), tolerance=1e-9, iterations=200, restart=restart, weights=weights
    )
    scale = 1 if weights is None else weights
    assert result.residuals[0] == pytest.approx(np.linalg.norm(scale * B))
    assert result.residuals[-1] == pytest.approx(
        np.linalg.norm(scale * (B - A @ result.x)), rel=1e-4
    )
    assert result.reduction <= 1e-9 < result.residuals[-2] / result.residuals[0]
    assert (np.diff(result.residuals) <= 0).all()


def test_the_weighted_residual_is_the_least_in_the_krylov_space():
    weights = np.geomspace(1e-3, 1e3, N)
    space = np.column_stack([np.linalg.matrix_power(A, i) @ B for i in range(4)])
    best = space @ np.linalg.lstsq(weights[:, None] * A @ space, weights * B)[0]
    np.testing.assert_allclose(
        fgmres(A, B, IDENTITY, Ranks(), iterations=4, weights=weights).x, best, atol=1e-8
    )


@pytest.mark.parametrize("restart", [2, 3, 6, 50])
def test_the_limit_on_iterations_holds_across_restarts(restart):
    assert fgmres(A, B, IDENTITY, Ranks(), iterations=6, restart=restart).iterations == 6


def test_the_preconditioner_may_vary():
    seeds = count()
    changing = LinearOperator(
        (N, N), lambda r: r * (1 + random(N, seed=next(seeds)) / 10), dtype=float
    )
    for preconditioner in changing, Fgmres(A, IDENTITY, Ranks(), 3):
        x = fgmres(A, B, preconditioner, Ranks(), tolerance=1e-11).x
        np.testing.assert_allclose(x, np.linalg.solve(A, B), atol=1e-9)


def test_an_exact_preconditioner_takes_one_iteration():
    assert fgmres(A, B, np.linalg.inv(A), Ranks(), tolerance=1e-12).iterations == 1


def test_a_zero_right_hand_side_takes_none():
    result = fgmres(A, 0 * B, IDENTITY, Ranks(), tolerance=1e-8)
    assert (result.iterations, result.reduction, result.x.any()) == (0, 0, False)


@pytest.mark.parametrize("factor", [0, np.nan])
def test_a_useless_preconditioner_does_not_look_like_convergence(factor):
    result = fgmres(A, B, factor * IDENTITY, Ranks(), tolerance=1e-8)
    assert not result.reduction < 1
    assert result.iterations == 1


def test_giving_up():
    assert (
        fgmres(A, B, IDENTITY, Ranks(), give_up=lambda residuals: len(residuals) > 3).iterations
        == 3
    )


def test_an_iteration_takes_two_reductions():
    ranks = Ranks()
    fgmres(A, B, IDENTITY, ranks, iterations=12)
    assert ranks.traffic["reductions"] <= 1 + 2 * 12


def test_threads_change_only_the_rounding(monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1)
    with threads.using(3):
        shared = fgmres(A, B, IDENTITY, Ranks(), iterations=10).x
    np.testing.assert_allclose(shared, fgmres(A, B, IDENTITY, Ranks(), iterations=10).x, atol=1e-12)
