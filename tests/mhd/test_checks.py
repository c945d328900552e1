import numpy as np
import pytest
from samples import holed, solve, unit_box

from pymhd import Boundary, InputError, Problem

TRANSIENT = {"dt": 0.1, "t_end": 0.2}
INSULATED = dict.fromkeys(["xmin", "xmax", "ymin", "ymax"], Boundary(magnetic="insulating"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"B0": ["x", 1]}, "B0 is not divergence-free"),
        ({"B0": ["1e-9*x", 1e-9]}, "B0 is not divergence-free"),
        ({"B0": ["t*x", 1], "boundaries": INSULATED, **TRANSIENT}, "B0 is not divergence-free"),
        ({"initial_B": ["x*(1 - x)", 0], **TRANSIENT}, "initial_B is not divergence-free"),
        ({"source": ["x*(1 - x)", 0]}, "source is not divergence-free"),
        ({"B0": [0, 1], "initial_B": [1, 0], **TRANSIENT}, "different normal components"),
        ({"B0": [0, "1 + t"], **TRANSIENT}, "Faraday's law forbids"),
        ({"source": [0, 1]}, "no steady state exists"),
        ({"boundaries": {"ymax": Boundary(E="sin(pi*x)")}}, "no steady state exists"),
        ({"boundaries": {"xmin": Boundary(velocity=[2, 0])}}, "net inflow of 2,"),
        ({"boundaries": {"xmin": Boundary(velocity=[-1e-20, 0])}}, "net outflow of 1e-20,"),
        (
            {"boundaries": {"xmin": Boundary(velocity=["t", 0])}, **TRANSIENT},
            "net inflow of .* at t = ",
        ),
        ({"force": ["log(x - 0.5)", 0]}, "force is not finite"),
        ({"boundaries": {"ymax": Boundary(velocity=["sqrt(x - 0.5)", 0])}}, "'ymax' is not finite"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_impossible_data_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(unit_box(2, 2), **given))


@pytest.mark.parametrize(
    "given",
    [
        {"B0": ["sin(3*x)*cosh(3*y)", "-cos(3*x)*sinh(3*y)"]},
        {"B0": [0, "1 + t"], "boundaries": INSULATED, **TRANSIENT},
        {"boundaries": dict.fromkeys(INSULATED, Boundary(E=1))},
        {"boundaries": {"ymax": Boundary(velocity=[1, "sin(2*pi*x)"])}},
        {"boundaries": {"ymax": Boundary(velocity=[1, "sin(pi*y)"])}},
        {
            "boundaries": {
                "xmin": Boundary(velocity=["abs(y - 0.3)", 0]),
                "xmax": Boundary(velocity=[0.29, 0]),
            }
        },
    ],
    ids=["potential field", "growing field", "uniform E", "blowing", "rounding", "kinked inflow"],
)
def test_data_close_to_those_are_solved(given):
    summary = solve(Problem(unit_box(2, 2), levels=1, **given)).summary
    assert max(summary["div_u"], summary["div_B"]) < 1e-8


def test_the_first_step_removes_the_divergence_of_the_initial_velocity(caplog):
    solution = solve(Problem(unit_box(2, 2), initial_velocity=["x*(1 - x)", 0], **TRANSIENT))
    assert "initial_velocity is not divergence-free" in caplog.text
    assert solution.summary["div_u"] < 1e-8


def test_a_field_may_flow_out_of_a_hole():
    def radial(x, y):
        return np.array([x - 0.5, y - 0.5]) / ((x - 0.5) ** 2 + (y - 0.5) ** 2)

    coarse, fine = (
        solve(Problem(holed(), levels=levels, B0=radial, exact={"B": radial})).summary["errors"][
            "B"
        ]
        for levels in (1, 2)
    )
    assert np.log2(coarse / fine) > 1.7
