"""Each decision of Newton's method and of continuation, apart from any flow."""

import math
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from samples import STOKES, unit_box

from pymhd import Settings
from pymhd.linalg.krylov import fgmres
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.precond.augmentation import Augmentation
from pymhd.solve.newton.history import Iteration
from pymhd.solve.newton.krylov_rules import InexactRule, PaperRule, Request
from pymhd.solve.newton.linear import have_same_matrices
from pymhd.solve.newton.policies import (
    LOOSEST,
    Forcing,
    Lagging,
    LineSearch,
    StepRejection,
    Stopping,
)
from pymhd.solve.parameters import distance, toward
from pymhd.solve.transient.schemes import TimeLevel, difference, extrapolate, next_time


def step(size, contraction, **others):
    return Iteration({"u": size}, contraction, **others)


def test_forcing_finishes_if_it_can_but_solves_no_further_than_is_of_use():
    def forcing(error):
        return Forcing(goal=1e-8).worthwhile([step(error, contraction=1)])

    assert forcing(1) == LOOSEST
    assert 1e-6 < forcing(1e-2) < 1e-2  # the nonlinearity spoils more
    assert 1e-9 < forcing(1e-5) * 1e-5 < 1e-8
    assert forcing(1e-9) == forcing(0) == LOOSEST


def test_a_solve_goes_on_if_its_update_would_just_miss_the_goal():
    forcing = Forcing(goal=1e-8)
    assert forcing.revised(1e-5, contraction=1e-4) == 1
    assert 1e-9 < forcing.revised(3e-5, contraction=5e-4) * 3e-5 < 1e-8
    assert forcing.revised(1e-2, contraction=5e-4) == 1  # the nonlinearity would spoil it

    A = np.diag(np.linspace(1, 2, 100))
    seen = []
    solve = partial(fgmres, A, np.ones(100), np.eye(100), Ranks())
    revised = solve(tolerance=1e-2, revise=lambda result: seen.append(result.x) or 1e-6)
    np.testing.assert_array_equal(seen, [solve(tolerance=1e-2).x])
    np.testing.assert_array_equal(revised.x, solve(tolerance=1e-6).x)


def test_the_line_search_lets_the_residual_rise_once_and_backs_away_from_overflow():
    accepts = LineSearch(tolerance=1e-8).accepts
    rise = step(1, contraction=2.5)
    assert accepts(rise, [step(1, contraction=0.5)])
    assert not accepts(rise, [rise])
    assert accepts(step(1, contraction=0.75), [rise])
    assert accepts(step(1e-5, contraction=2.5), [rise])  # its square is below the tolerance
    assert not accepts(step(1, contraction=math.nan), [])


@pytest.mark.parametrize("rate", [0.9, 0.5, 0.01, 1e-3])
@pytest.mark.parametrize("picard", [False, True])
def test_stopping_meets_the_tolerance_without_a_needless_step(rate, picard):
    """An iteration that leaves the same share of its error in each step."""
    stopping = Stopping(1e-7, picard=picard or rate > 0.5)
    error = 1.0
    history = [step(1 - rate, rate)]
    while not stopping.is_met(history):
        error *= rate
        history.append(step(error * (1 - rate), rate))
    assert error * rate <= 1e-7
    assert error > 1e-7 / 10


def test_no_step_is_the_last_that_is_damped_or_makes_a_field_from_nothing():
    stopping = Stopping(1e-7)
    assert stopping.is_met([step(0.5, 1e-12)])
    assert not stopping.is_met([step(1.0, 1e-12)])
    assert not stopping.is_met([step(1e-9, 0.5, length=0.5)])


@pytest.mark.parametrize(
    ("size", "picard", "reduced", "ends"),
    [(1e-5, 0, 0, 1), (1e-2, 0, 0, 0), (1e-5, 1, 0, 0), (1e-5, 0, 1, 0)],
)
def test_two_small_exact_steps_that_leave_the_residual_are_rounding(size, picard, reduced, ends):
    stopping = Stopping(size / 10, picard=picard)
    stagnant = step(size, 0.9, reduced_quadrature=reduced)
    assert not stopping.is_met([stagnant])
    assert stopping.is_met([stagnant] * 2) == stopping.is_rounding([stagnant] * 2) == ends


def test_a_field_whose_update_does_not_shrink_has_not_converged():
    def is_met(*updates_of_E):
        history = [Iteration({"u": 1e-3**k, "E": E}, 1e-9) for k, E in enumerate(updates_of_E)]
        return Stopping(1e-7).is_met(history)

    assert not is_met(2e-3, 2e-3)
    assert is_met(2e-3, 2e-4)
    assert is_met(5e-8, 5e-8)  # below the tolerance


def test_only_a_divergence_that_outlasts_convergence_is_accepted():
    accepts = Stopping(1e-7).accepts_divergence
    assert accepts([step(1e-3, 1e-6, divergence=0.9)])
    assert not accepts([step(1e-3, 1e-6, divergence=9), step(1e-9, 0.1, divergence=3)])
    assert accepts([step(1e-3, 1e-6, divergence=9), step(1e-9, 0.1, divergence=8)])


@pytest.mark.parametrize("picard", [False, True])
def test_only_picards_iteration_is_given_up_when_it_stops_contracting(picard):
    history = [step(size, 0.99) for size in 0.99 ** np.arange(10)]
    has_stagnated = Stopping(1e-7, picard=picard).has_stagnated
    assert (has_stagnated(history[:4]), has_stagnated(history)) == (False, picard)


def test_a_long_step_is_rejected_unless_it_gains():
    rejection = StepRejection()
    assert rejection.rejects([step(2, 1.5, move=2)])
    assert not rejection.rejects([step(2, 0.5, move=2)])
    assert not rejection.allows_fallback([step(2, 0.5, move=2)])
    assert rejection.allows_fallback([])


def test_the_preconditioner_of_a_linear_problem_does_not_age():
    lagging = Lagging()
    assert lagging.ageing(step(1, 0.1, move=1)) > lagging.stale
    assert lagging.ageing(step(1, 1e-6, move=1)) < lagging.stale / 100
    assert lagging.ageing(step(1, 0.1, move=1, linear_contraction=0.1)) == 0  # solved loosely


def test_the_time_and_rounding_call_for_no_new_matrices():
    c = STOKES.updated(rate=15.0)
    assert have_same_matrices(c, c.updated(t=3, rate=15 + 1e-12))
    assert not have_same_matrices(c, c.updated(rate=20))


def test_each_rule_solves_as_far_as_it_promises():
    A = np.diag(np.linspace(1, 3, 200))
    request = Request(np.ones(200), np.ones(200), tolerance=1e-3, enough=1e-9)
    inexact = InexactRule(Ranks()).run(A, np.eye(200), request, window=20)
    assert 1e-4 < inexact.reduction <= 1e-3
    paper = PaperRule(Ranks()).run(A, np.eye(200), request, window=20)
    assert 1e-8 < paper.reduction <= 1e-7
    nearly_done = request._replace(enough=1e-4)
    paper = PaperRule(Ranks()).run(A, np.eye(200), nearly_done, window=20)
    assert 1e-5 < paper.reduction <= 1e-4


def test_the_inexact_rule_gives_up_when_it_stagnates():
    shift = np.roll(np.eye(100), 1, axis=0)  # GMRES makes no progress on it before the end
    request = Request(np.eye(100)[0], np.ones(100), tolerance=1e-3, enough=1e-9)
    result = InexactRule(Ranks()).run(shift, np.eye(100), request, window=5)
    assert (result.iterations, result.reduction) == (5, 1)


def test_gamma_follows_the_flow_only_when_it_is_far_off():
    augmentation = Augmentation(Settings(), unit_box(2, 1))
    first, near, far = (augmentation.suited(STOKES, {"u": u, "B": 0}).gamma for u in (40, 50, 400))
    assert first == near < far / 3


@pytest.mark.parametrize("start", [0, 1e-9, 5, -3])
def test_a_path_raises_S_then_Rem_then_Re_then_any_other_parameter(start):
    target = {"spin": -40, "Re": 1e4, "Rem": 100, "S": 1e-3, "mu_B": 0}
    path = [{"spin": start, "Re": 1, "Rem": 1, "S": abs(start), "mu_B": 0}]
    while path[-1] != target:
        path.append(toward(path[-1], target, step=0.7))
    for earlier, later in ("S", "Rem"), ("Rem", "Re"), ("Re", "spin"):
        assert all(
            each[earlier] == target[earlier] for each in path if each[later] != path[0][later]
        )
    without_zeros = [(a, b) for a, b in pairwise(path) if a["spin"] * b["spin"] and a["S"]]
    assert all(distance(a, b) < 1 for a, b in without_zeros)
    assert len(path) > 10


@pytest.mark.parametrize(("scheme", "power"), [("euler", 1), ("bdf2", 2)])
def test_a_difference_is_exact_for_its_polynomials(scheme, power):
    past = [TimeLevel(t, np.array([t**power])) for t in (0.3, 0.7)]
    rate, known, _ = difference(scheme, past, 0.8)
    assert rate * 0.8**power - known[0] == pytest.approx(power * 0.8 ** (power - 1))


def test_extrapolation_is_of_high_order_until_it_meets_noise():
    times = 0.1 * np.arange(5)
    smooth = [TimeLevel(t, np.exp([t])) for t in times]
    assert extrapolate(smooth, 0.5, np.linalg.norm) == pytest.approx(np.exp(0.5), abs=2e-5)
    noisy = [TimeLevel(t, np.array([1 + 0.01 * (-1) ** i])) for i, t in enumerate(times)]
    assert extrapolate(noisy, 0.5, np.linalg.norm) == pytest.approx(1, abs=0.031)


@pytest.mark.parametrize(
    ("dt", "steps"), [(1 / 30, 30), (0.0333333, 30), (0.03333, 30), (0.03, 34)]
)
def test_no_last_step_is_a_sliver(dt, steps):
    times = [0.0]
    while times[-1] < 1:
        times.append(next_time(times[-1], dt, 1))
    assert (len(times) - 1, times[-1]) == (steps, 1)
    assert 0.01 * dt < np.diff(times).min() <= np.diff(times).max() < 1.01 * dt
