"""Adaptive steps follow what the data do between the output times."""

import numpy as np
import pytest
from samples import solve, unit_box

from pymhd import Boundary, Problem
from pymhd.discrete.formula import Formula

SLIP = Boundary(velocity="slip")
TOLERANCE = 5e-3  # of each step; their errors add up
PULSE = "step(t - 0.21) * step(0.23 - t)"


def run(dim=2, **given):
    """A periodic layer between slip walls, in which the mean speed is the force's integral."""
    defaults = {"Rem": 0, "dt": 1, "t_end": 1, "time_tolerance": TOLERANCE}
    defaults["boundaries"] = {"ymin": SLIP, "ymax": SLIP}
    mesh = unit_box(dim, 4 - dim, periodic="xz"[: dim - 1])
    return solve(Problem(mesh, **{**defaults, **given}), degree=1, solver="direct")


def speed(solution):
    return solution.summary["mean_velocity"][0]


@pytest.mark.parametrize(
    ("force", "integral", "options"),
    [
        ("step(t - 2.2) * step(2.7 - t)", 0.5, {"t_end": 4}),
        ("t + 1000*step(0.5 - y)*exp(-((t - 0.6)/1e-3)^2)", (1 + np.pi**0.5) / 2, {}),
        ("step(0.02 - mod(t - 0.3, 1))", 0.02, {}),
        ("100*step(0.01 - t)", 1, {"scheme": "cn"}),
        ("step(0.4 - t)", 0.4, {"scheme": "euler"}),
        (lambda t: 1 + 99 * np.exp(-(((t - 0.9) / 0.01) ** 2)), 1 + 0.99 * np.pi**0.5, {"dim": 3}),
    ],
)
def test_a_pulse_of_force_gives_its_impulse(force, integral, options):
    solution = run(force=[force, 0, 0][: options.get("dim", 2)], **options)
    assert speed(solution) == pytest.approx(integral, rel=10 * TOLERANCE)


def test_a_pulse_of_the_magnet_brakes_the_flow():
    solution = run(S=50, magnet=[0, PULSE], initial_velocity=[1, 0])
    assert speed(solution) == pytest.approx(np.exp(-1), rel=10 * TOLERANCE)


def test_a_pulse_of_the_source_adds_its_flux():
    solution = run(Rem=1, B0=[1, 0], source=["50*step(t - 0.98)*step(0.999 - t)", 0])
    assert solution.at([[0.3, 0.4]])["B"][0, 0] == pytest.approx(1.95, rel=10 * TOLERANCE)


def test_a_pulse_of_pressure_is_found_beside_a_high_level():
    ends = {"xmin": Boundary(pressure=f"1e4 + 5*{PULSE}"), "xmax": Boundary(pressure=1e4)}
    sides = {**ends, "ymin": SLIP, "ymax": SLIP}
    problem = Problem(
        unit_box(2, 1), Rem=0, boundaries=sides, dt=1, t_end=1, time_tolerance=TOLERANCE
    )
    assert speed(solve(problem, degree=1, solver="direct")) == pytest.approx(
        0.1, rel=10 * TOLERANCE
    )


def test_smooth_data_that_vanish_at_the_output_times_get_no_notice(caplog):
    solution = run(force=["sin(2*pi*50*t)^2", 0], dt=0.04, t_end=0.04, time_tolerance=1e-3)
    assert speed(solution) == pytest.approx(0.02, rel=0.01)
    assert not caplog.messages


def test_the_far_tail_of_a_smooth_pulse_gets_no_notice(caplog):
    run(force=["exp(-((t - 2.3)/0.0873)^2)", 0])
    assert not caplog.messages


def test_data_that_cancel_to_rounding_do_not_shorten_the_steps():
    assert run(force=[1, "sin(t)^2 + cos(t)^2 - 1"], t_end=3).steps < 10


def test_a_pulse_below_the_shortest_step_gets_a_notice(caplog):
    run(force=["1e7*step(t - 0.9)*step(0.9000001 - t)", 0])
    assert caplog.text.count("shorter than the shortest step") == 1


@pytest.mark.parametrize(
    "shape",
    [
        "step(t - A) - step(t - A - W)",
        "step(x - 5) * step(W - abs(t - A))",
        "exp(-(x - 5)^2 - ((t - A)/W)^2)",
        "step(W^2 - (x - 5)^2 - (A - t)^2)",
        "max(0, min(t - A, A + 2*W - t)) / W",
        "tanh((t - A)/W) - tanh((t - A)/W - 3)",
        "1/cosh(sin(t - A)/W)",
    ],
)
def test_a_formula_is_large_at_or_between_its_critical_times(shape):
    """They are looked for at x = 0, and the pulse may act only at x = 5."""
    rng = np.random.default_rng(0)
    for centre, width in zip(rng.uniform(0.1, 0.9, 10), 10 ** rng.uniform(-7, -2, 10), strict=True):
        formula = Formula(shape.replace("A", f"{centre:.17g}").replace("W", f"{width:.17g}"))
        times = np.unique(formula.critical_times(0, 1, x=np.zeros(1)))
        assert len(times) < 30
        assert formula(x=5, t=np.append(times, (times[1:] + times[:-1]) / 2)).max() > 0.4
