"""A given mean velocity, against flows whose driving force is known."""

from dataclasses import replace

import numpy as np
import pytest
from samples import solve, unit_box, walled_duct

import pymhd

INSULATING = pymhd.Boundary(magnetic="insulating")


@pytest.mark.parametrize(("Rem", "solver"), [(0, "fast"), (1, "fast"), (1, "paper")])
def test_hartmann_flow(Rem, solver):
    Ha = 4
    mesh = pymhd.box([[0, 1], [-1, 1]], [1, 4], periodic="x")
    walls = dict.fromkeys(mesh.boundary_names, INSULATING)
    problem = pymhd.Problem(
        mesh, levels=1, Rem=Rem, Ha=Ha, B0=[0, 1], mean_velocity=[3, 0], boundaries=walls
    )
    summary = solve(problem, solver=solver, mu=0).summary
    assert summary["mean_velocity"] == pytest.approx([3, 0], abs=1e-7)
    assert summary["driving_force"] == pytest.approx([3 * Ha**2 / (Ha / np.tanh(Ha) - 1), 0], 1e-3)
    assert summary["power_input"] == pytest.approx(2 * 3 * summary["driving_force"][0])


def test_it_finds_the_force_that_gave_the_flow_in_si_units():
    fluid = {"density": 5, "kinematic_viscosity": 0.5, "conductivity": 40, "induction": False}
    duct = walled_duct(cells=2)
    given = {"levels": 1, "B0": [0, 1, 0], "boundaries": duct.boundaries, "regions": duct.regions}
    forced = pymhd.Problem(duct.mesh, force=[7, 0, 0], speed=1, length=3, **fluid, **given)
    first = solve(forced)
    mean = [first.summary["mean_velocity"][0], 0, 0]
    second = solve(replace(forced, force=[2, 0, 0], mean_velocity=mean))
    assert second.summary["driving_force"] == pytest.approx([5, 0, 0], 1e-6)
    assert second.linear_iterations <= 1.5 * first.linear_iterations
    assert second.summary["Ha"] == pytest.approx(3 * (40 / 2.5) ** 0.5)


@pytest.mark.parametrize(("scheme", "when"), [("bdf2", 0.4), ("cn", 0.35)])
def test_the_force_that_accelerates_a_free_fluid(scheme, when):
    """The start is abrupt, and Crank–Nicolson's force belongs to the middle of its step."""
    square = unit_box(2, 2, periodic="xy")
    problem = pymhd.Problem(
        square, Rem=0, mean_velocity=["1 + t^2", "-t"], dt=0.1, t_end=0.4, scheme=scheme
    )
    solution = solve(problem)
    assert solution.summary["mean_velocity"] == pytest.approx([1.16, -0.4])
    assert solution.summary["driving_force"] == pytest.approx([2 * when, -1])
    assert solution.history[2]["driving_force_y"] == pytest.approx(-1)


def test_two_channels_share_the_force_and_are_reported_apart():
    mesh = pymhd.box(x=[0, 1], y=[0, 1, 2, 3, 4], periodic="x")
    solid = {"plate": pymhd.Region(conductivity=1, y=[1, 2])}
    problem = pymhd.Problem(mesh, Rem=0, regions=solid, mean_velocity=[3, 0])
    wide, narrow = solve(problem).section("x", 0.3)["channels"]
    assert [wide["area"], wide["flux"], *wide["centre"]] == pytest.approx([2, 8, 0.3, 3])
    assert [narrow["area"], narrow["flux"], *narrow["centre"]] == pytest.approx([1, 1, 0.3, 0.5])


def test_a_steady_flow_that_nothing_resists():
    problem = pymhd.Problem(unit_box(2, 2, periodic="xy"), levels=1, mean_velocity=[1, 2])
    summary = solve(problem).summary
    assert summary["mean_velocity"] == pytest.approx([1, 2])
    assert summary["driving_force"] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("periodic", "given", "message"),
    [
        ("x", {"mean_velocity": [1, 0.1]}, r"the part \(0, 0.1\) across a wall.*along \(1, 0\)"),
        ("x", {"mean_velocity": ["y", 0]}, "cannot depend on x, y or z"),
        ("x", {"mean_velocity": ["t", 0]}, "the problem is steady"),
        ((), {"mean_velocity": [1, 0]}, "needs a periodic mesh"),
        ("x", {"mean_velocity": [1, 0], "regions": "plug"}, "solid regions block its way"),
        ("xy", {"mean_velocity": [1, 1], "regions": "plug"}, r"only along \(0, 1\)"),
        ("x", {"length": 1}, "length belongs to a fluid in SI units"),
    ],
)
def test_refusals(periodic, given, message):
    mesh = pymhd.box([[0, 3], [0, 1]], [3, 1], periodic=periodic)
    if "regions" in given:
        given = {**given, "regions": {"plug": pymhd.Region(conductivity=1, x=[1, 2])}}
    with pytest.raises(pymhd.InputError, match=message):
        pymhd.Problem(mesh, Rem=0, **given)
