"""Boundaries with a given pressure, and the notices about inlets and outlets."""

from dataclasses import replace

import numpy as np
import pytest
from samples import solve

import pymhd
from pymhd import Boundary, InputError, Problem

MESH = pymhd.box([[0, 2], [0, 1]], [4, 2])
PARABOLA = Boundary(velocity=["4*y*(1 - y)", 0])
OUTFLOW = Boundary(velocity="outflow")
SLIP = Boundary(velocity="slip")


@pytest.mark.parametrize("element", ["bdm", "sv"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("Re", [1, 100])
def test_a_pressure_drop_drives_poiseuille_flow_either_way(Re, direction, element, caplog):
    ends = {"xmin": Boundary(pressure=5 + direction * 16 / Re), "xmax": Boundary(pressure=5)}
    solution = solve(Problem(MESH, levels=1, Re=Re, boundaries=ends), velocity_element=element)
    assert solution.flux("xmax") == pytest.approx(direction * 2 / 3, rel=1e-6)
    assert solution.at([[1, 0.3]])["p"][0] == pytest.approx(5 + direction * 8 / Re, rel=1e-6)
    assert not caplog.text


def test_suction_draws_fluid_in_without_resistance(caplog):
    ends = {"xmin": Boundary(pressure=0), "xmax": PARABOLA}
    values = solve(Problem(MESH, levels=1, Re=100, boundaries=ends)).at([[0, 0.5]])
    assert [values["u"][0, 0], values["p"][0]] == pytest.approx([1, 0], abs=1e-6)
    assert not caplog.text


def test_flow_that_enters_through_an_outflow_is_told(caplog):
    solve(Problem(MESH, Re=10, boundaries={"xmin": PARABOLA, "xmax": OUTFLOW}))
    solve(Problem(MESH, force=[0, -1], boundaries={"ymax": OUTFLOW}))  # at rest
    assert not caplog.text
    solve(Problem(MESH, Re=10, boundaries={"xmin": OUTFLOW, "xmax": PARABOLA}))
    assert "a flux of 0.667 enters through the outflow at 'xmin'" in caplog.text


@pytest.mark.parametrize("velocity", [None, "outflow"])
def test_an_outlet_under_gravity_takes_the_hydrostatic_pressure(velocity, caplog):
    ends = {"xmin": PARABOLA, "xmax": Boundary(velocity=velocity, pressure="-10*y")}
    problem = Problem(MESH, Re=10, force=[0, -10], boundaries=ends)
    found = solve(problem).at([[2, 0.25], [2, 0.75]])["u"]
    np.testing.assert_allclose(found, [[0.75, 0]] * 2, atol=1e-6)
    assert not caplog.text
    pymhd.Solver(replace(problem, boundaries={"xmin": PARABOLA, "xmax": OUTFLOW}))
    assert "the force acts along the outflow at 'xmax'" in caplog.text


@pytest.mark.parametrize("scheme", ["bdf2", "cn"])
def test_a_pressure_that_varies_accelerates_plug_flow(scheme):
    """U′ = (p_in − p_out) / length = t."""
    sides = {"xmin": Boundary(pressure="2*t"), "xmax": Boundary(pressure=0)}
    sides |= {"ymin": SLIP, "ymax": SLIP}
    solution = solve(Problem(MESH, boundaries=sides, dt=0.1, t_end=0.4, scheme=scheme))
    assert solution.flux("xmax") == pytest.approx(0.08, rel=1e-6)


def test_a_pressure_drop_that_nothing_resists_is_refused():
    sides = {"xmin": Boundary(pressure=1), "xmax": Boundary(pressure=0), "ymin": SLIP, "ymax": SLIP}
    with pytest.raises(InputError, match=r"nothing resists the net force along \(1, 0\)"):
        solve(Problem(MESH, boundaries=sides))


@pytest.mark.parametrize("velocity", ["no-slip", "slip", [1, 0]])
def test_a_pressure_cannot_go_with_a_velocity(velocity):
    with pytest.raises(InputError, match="pressure on boundary 'xmin' makes it open"):
        Problem(MESH, boundaries={"xmin": Boundary(velocity=velocity, pressure=1)})


@pytest.mark.parametrize(
    ("ends", "walls", "is_told"),
    [
        (None, "insulating", True),
        (None, 0.1, True),
        (None, None, False),
        ("insulating", "insulating", False),
        ("conducting", "insulating", False),
    ],
)
def test_ends_that_short_circuit_a_channel_by_default_are_told(ends, walls, is_told, caplog):
    sides = {
        "xmin": replace(PARABOLA, magnetic=ends),
        "xmax": Boundary(pressure=0, magnetic=ends),
        **dict.fromkeys(["ymin", "ymax"], Boundary(magnetic=walls)),
    }
    pymhd.Solver(Problem(MESH, B0=[0, 1], boundaries=sides))
    assert ("at 'xmax' and 'xmin' conducts by default" in caplog.text) == is_told


@pytest.mark.parametrize("scheme", ["bdf2", "cn", "euler"])
def test_an_abrupt_inflow_does_not_spoil_the_pressure(scheme):
    problem = Problem(MESH, levels=1, boundaries={"xmin": PARABOLA, "xmax": OUTFLOW}, scheme=scheme)
    problem = replace(problem, dt=0.1, t_end=0.6)
    _, *states = pymhd.Solver(problem, threads=1).steps()
    assert [each.at([[0, 0.5]])["p"][0] for each in states] == pytest.approx([16] * 6, rel=0.01)
    assert [each.force("ymin")[0] for each in states] == pytest.approx([8] * 6, rel=0.01)
    resumed = solve(problem, states[0])
    assert resumed.force("ymin") == pytest.approx(states[-1].force("ymin"), rel=1e-6)


def test_a_restart_with_another_inflow_does_not_spoil_it_either():
    problem = Problem(MESH, boundaries={"xmin": PARABOLA, "xmax": OUTFLOW}, dt=0.1, t_end=0.3)
    doubled = {"xmin": Boundary(velocity=["8*y*(1 - y)", 0]), "xmax": OUTFLOW}
    later = solve(replace(problem, boundaries=doubled, t_end=0.5), solve(problem))
    assert later.at([[0, 0.5]])["p"][0] == pytest.approx(32, rel=0.01)
