"""Each decision of Newton's method and of continuation, apart from any flow."""

import math

import numpy as np
import pytest
from samples import STOKES, unit_box

from pymhd import Settings
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.precond.augmentation import Augmentation
from pymhd.precond.methods import Method
from pymhd.solve.newton.failures import Diverged, Stalled
from pymhd.solve.newton.forcing import LOOSEST, forcing
from pymhd.solve.newton.krylov_rules import InexactRule, PaperRule, Request
from pymhd.solve.newton.ladder import Ladder
from pymhd.solve.newton.line_search import LineSearch, Step
from pymhd.solve.newton.reuse import Reuse, have_same_matrices
from pymhd.solve.newton.stopping import Experience, Stopping
from pymhd.solve.parameters import Parameters
from pymhd.solve.steady.step_control import LONGEST, StepControl, distance, toward
from pymhd.solve.transient.schemes import TimeLevel, difference, extrapolate, next_time


def step(ratio, length=1):
    return Step(length, np.empty(0), np.empty(0), None, ratio)


def test_forcing_finishes_if_it_can_but_solves_no_further_than_is_of_use():
    assert forcing(error=1, goal=1e-8) == LOOSEST
    assert 1e-6 < forcing(error=1e-2, goal=1e-8) < 1e-2  # the nonlinearity spoils more
    assert 1e-9 < forcing(error=1e-5, goal=1e-8) * 1e-5 < 1e-8
    assert forcing(error=1e-9, goal=1e-8) == forcing(error=0, goal=1e-8) == LOOSEST


def test_the_line_search_lets_the_residual_rise_once():
    def overshooting(length):
        return step(abs(1 - 3.5 * length), length)

    search = LineSearch(tolerance=1e-8)
    assert [search(overshooting, size=1).length for _ in range(2)] == [1, 0.5]
    assert search(overshooting, size=1e-5).length == 1  # its square is below the tolerance
    with pytest.raises(Diverged):
        search(lambda length: step(1 + length, length), size=1)


def test_the_line_search_backs_away_from_overflow():
    search = LineSearch(tolerance=1e-8)
    assert search(lambda length: step(math.nan if length == 1 else 0.5, length), 1).length == 0.5


@pytest.mark.parametrize("rate", [0.9, 0.5, 0.01, 1e-3])
@pytest.mark.parametrize("picard", [False, True])
def test_stopping_meets_the_tolerance_without_a_needless_step(rate, picard):
    """An iteration that leaves the same share of its error in each step."""
    stopping = Stopping(1e-7, Experience(), picard=picard or rate > 0.5)
    error = 1.0
    while not stopping.is_met(step(rate), size=error * (1 - rate), residual_before=error):
        error *= rate
    assert error * rate <= 1e-7
    assert error > 1e-7 / 10


def test_stopping_trusts_a_first_step_only_as_far_as_experience_goes():
    def is_met(experience):
        return Stopping(1e-7, experience).is_met(step(1e-6), size=1e-3, residual_before=1.0)

    assert not is_met(Experience())
    assert not is_met(Experience(error_per_residual=1))  # so most of that residual was not error
    assert is_met(Experience(error_per_residual=1e-3))


@pytest.mark.parametrize(("size", "picard", "ends"), [(1e-5, 0, 1), (1e-2, 0, 0), (1e-5, 1, 0)])
def test_small_newton_steps_that_leave_the_residual_are_rounding(size, picard, ends):
    stopping = Stopping(size / 10, Experience(), picard=picard)
    verdicts = [stopping.is_met(step(0.9), size, residual_before=1.0) for _ in range(2)]
    assert verdicts == [False, ends] and stopping.is_rounding == ends


def test_a_field_whose_update_does_not_shrink_has_not_converged():
    stopping = Stopping(1e-7, Experience())
    assert stopping.all_contract({"u": 1, "E": 2e-3})
    assert not stopping.all_contract({"u": 3e-3, "E": 2e-3})
    assert stopping.all_contract({"u": 1e-6, "E": 5e-8})
    assert stopping.all_contract({"u": 1e-8, "E": 5e-8})  # below the tolerance


def test_stopping_takes_no_damped_step_for_the_last():
    assert not Stopping(1e-7, Experience()).is_met(step(0.5, length=0.5), 1e-9, 1.0)


@pytest.mark.parametrize("picard", [False, True])
def test_only_picards_iteration_is_given_up_when_it_stops_contracting(picard):
    stopping = Stopping(1e-7, Experience(), picard=picard)
    verdicts = []
    for size in 0.99 ** np.arange(10):
        stopping.is_met(step(0.99), size, residual_before=size)
        verdicts.append(stopping.is_hopeless)
    assert (verdicts[3], verdicts[-1]) == (False, picard)


def fresh():
    reuse = Reuse()
    reuse.note_preconditioner()
    return reuse


def test_reuse_renews_the_preconditioner_once_the_state_has_moved_far():
    reuse = fresh()
    is_stale = []
    for _ in range(3):
        is_stale.append(reuse.is_stale)
        reuse.note_move(0.4, contraction=1)
    assert is_stale == [False, False, True]


def test_reuse_keeps_the_preconditioner_of_a_linear_problem():
    reuse = fresh()
    reuse.note_move(1, contraction=1e-6)
    assert not reuse.is_stale


@pytest.mark.parametrize(("next_update", "is_stale"), [(0.003, False), (0.1, True)])
def test_a_large_next_update_shows_that_a_step_was_not_exact(next_update, is_stale):
    reuse = fresh()
    reuse.note_move(1, contraction=1e-6)
    reuse.note_update(next_update)
    assert reuse.is_stale == is_stale


def test_the_time_and_rounding_call_for_no_new_matrices():
    c = STOKES.updated(rate=15.0)
    assert have_same_matrices(c, c.updated(t=3, rate=15 + 1e-12))
    assert not have_same_matrices(c, c.updated(rate=20))


def test_the_ladder_announces_each_method_once_and_goes_back():
    announced = []
    ladder = Ladder((Method(name, None) for name in "abc"), announced.append)
    ladder.climb()
    ladder.trust()
    ladder.climb()
    with pytest.raises(Stalled):
        ladder.climb()
    ladder.go_back()
    assert ladder.method.name == "b"
    ladder.climb()
    assert [method.name for method in announced] == ["b", "c"]


def test_each_rule_solves_as_far_as_it_promises():
    A = np.diag(np.linspace(1, 3, 200))
    request = Request(np.ones(200), np.ones(200), tolerance=1e-3, enough=1e-9)
    inexact, is_solved = InexactRule(Ranks()).run(A, np.eye(200), request, patience=20)
    assert is_solved
    assert 1e-4 < inexact.reduction <= 1e-3
    paper, is_solved = PaperRule(Ranks()).run(A, np.eye(200), request, patience=20)
    assert is_solved
    assert 1e-8 < paper.reduction <= 1e-7
    nearly_done = request._replace(enough=1e-4)
    paper, is_solved = PaperRule(Ranks()).run(A, np.eye(200), nearly_done, patience=20)
    assert is_solved
    assert 1e-5 < paper.reduction <= 1e-4


def test_the_inexact_rule_gives_up_when_its_patience_ends():
    shift = np.roll(np.eye(100), 1, axis=0)  # GMRES makes no progress on it before the end
    request = Request(np.eye(100)[0], np.ones(100), tolerance=1e-3, enough=1e-9)
    result, is_solved = InexactRule(Ranks()).run(shift, np.eye(100), request, patience=5)
    assert (result.iterations, is_solved) == (5, False)


def test_gamma_follows_the_flow_only_when_it_is_far_off():
    augmentation = Augmentation(Settings(), unit_box(2, 1))
    first, near, far = (augmentation.suited(STOKES, {"u": u, "B": 0}).gamma for u in (40, 50, 400))
    assert first == near < far / 3


def test_steps_grow_after_success_and_shrink_after_failure():
    control = StepControl(1.0)
    control.failed(tried=0.1, stalled=False)
    assert control.step < 0.1
    assert not control.can_go_on(shortest=0.1)
    for _ in range(20):
        control.succeeded()
    assert control.step == LONGEST
    for _ in range(3):
        control.failed(tried=LONGEST, stalled=True)
    assert not control.can_go_on(shortest=0)


@pytest.mark.parametrize("S", [0, 1e-9, 5])
def test_a_path_raises_S_then_Rem_then_Re(S):
    target = Parameters(1e4, 100, 1e-3)
    path = [Parameters(1, 1, S)]
    while path[-1] != target:
        path.append(toward(path[-1], target, step=0.7))
    assert all(each.S == target.S for each in path if each.Rem > 1)
    assert all(each.Rem == target.Rem for each in path if each.Re > 1)
    assert max(map(distance, path[1:], path[2:])) < 1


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
