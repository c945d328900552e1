"""A given velocity, against exact solutions for the fields that it carries."""

from dataclasses import replace

import numpy as np
import pytest
from samples import SOLVERS, solve, unit_box

import pymhd
from pymhd import Boundary, InputError, Problem

INSULATING = Boundary(magnetic="insulating")


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_shear_bends_a_field_and_a_stream_carries_heat(solver, caplog):
    """B_x″ = −Rem u′, and neither B nor a buoyant T acts back. T is carried across by v = 1."""
    channel = pymhd.box([[0, 1], [0, 1]], [1, 3], periodic="x")
    bent = Problem(
        channel,
        levels=2,
        Rem=5,
        S=100,
        B0=[0, 1],
        flow=["cos(pi*y)", 0],
        boundaries={"ymin": INSULATING, "ymax": INSULATING},
        exact={"u": ["cos(pi*y)", 0], "B": ["-5*sin(pi*y)/pi", 1]},
    )
    summary = solve(bent, solver=solver, degree=4).summary
    assert max(summary["errors"].values()) < 2e-5
    assert summary["l2_p"] == 0 and "power_gap" not in summary

    carried = Problem(
        channel,
        levels=2,
        Rem=0,
        flow=[0, 1],
        heat=pymhd.Heat(diffusivity=0.25, buoyancy=[100, 0]),
        boundaries={"ymin": Boundary(temperature=0), "ymax": Boundary(temperature=1)},
        exact={"T": "(exp(4*y) - 1)/(exp(4) - 1)"},
    )
    assert solve(carried, solver=solver, degree=3).summary["errors"]["T"] < 1e-5
    assert not caplog.text


def test_it_may_vary_in_time():
    """A wave of B moves by the integral of the speed, and decays."""
    square = pymhd.box([[0, 2 * np.pi], [0, 1]], [8, 1], periodic="xy")
    problem = Problem(
        square,
        Rem=2,
        flow=["2*t", 0],
        initial_B=[0, "sin(x)"],
        dt=0.025,
        t_end=1,
        exact={"u": ["2*t", 0], "B": [0, "exp(-t/2)*sin(x - t^2)"]},
    )
    errors = solve(problem, degree=4).summary["errors"]
    assert errors["u"] < 1e-12 and errors["B"] < 2e-3


def test_a_flow_beside_a_solid_is_made_solenoidal(caplog):
    solid = pymhd.Region(conductivity=1, y=[0.5, 1])
    problem = Problem(
        unit_box(2, 2),
        Rem=0,
        flow=["x", 0],
        heat=pymhd.Heat(diffusivity=1),
        boundaries={"xmin": Boundary(temperature=1)},
        regions={"lid": solid},
    )
    solution = solve(problem)
    assert "flow is not divergence-free" in caplog.text and solution.summary["div_u"] < 1e-10
    values = solution.at([[0.7, 0.2], [0.7, 0.8]])
    assert values["T"] == pytest.approx(1) and not values["u"][1].any()


def test_the_roberts_flow_is_a_dynamo():
    mesh = pymhd.box([[0, 2 * np.pi], [0, 2 * np.pi], [0, 4 * np.pi]], [3, 3, 2], periodic="xyz")
    problem = Problem(mesh, Rem=2, flow=["cos(y)", "sin(x)", "sin(y) + cos(x)"])
    (mode,) = pymhd.spectrum(pymhd.Solver(problem, degree=4, threads=1)).modes
    assert mode.eigenvalue == pytest.approx(0.0821352, rel=0.01)
    assert mode.field == "B" and not mode.at([[1, 2, 3]])["u"].any()


def test_input_for_the_momentum_equation_is_refused():
    problem = Problem(unit_box(2, 1), flow=[1, 0])
    for changes in {"force": [1, 0]}, {"boundaries": {"xmax": Boundary(velocity="outflow")}}:
        with pytest.raises(InputError, match="the flow is given everywhere"):
            replace(problem, **changes)
    with pytest.raises(InputError, match="nothing left to solve for"):
        solve(replace(problem, Rem=0))
