"""Inlets with a flow rate, against developed flows that are known or solved in a periodic duct."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from samples import solve

import pymhd
from pymhd import Boundary, Problem, Region

INSULATING = Boundary(magnetic="insulating")
OUTLET = Boundary(velocity="outflow", magnetic="insulating")
TWO_CHANNELS = pymhd.box(x=[0, 1], y=[0, 1, 2, 3, 4])
PLATE = {"plate": Region(conductivity=1, y=[1, 2])}


def inlet(rate):
    return Boundary(flow_rate=rate, magnetic="insulating")


def turned(mesh, rotation):
    """The same mesh after a rotation and a shift, with its names."""
    vertices = mesh.entity_vertices(mesh.dim - 1)
    named = {name: vertices[facets] for name, facets in mesh.boundaries.items()}
    return pymhd.mesh_from_arrays(mesh.points @ rotation.T + 5, mesh.cells, named)


def test_two_channels_have_one_gradient_at_a_high_reynolds_number():
    """Poiseuille's flow is exact, and the flow rates go as the cubes of the widths."""
    problem = Problem(
        TWO_CHANNELS,
        levels=1,
        Re=300,
        Rem=0,
        regions=PLATE,
        boundaries={"xmin": inlet(9), "xmax": OUTLET},
        pressures=["xmin"],
    )
    solution = pickle.loads(pickle.dumps(solve(problem)))
    channels = solution.section("x", 0)["channels"]
    assert [each["flux"] for each in channels] == pytest.approx([8, 1], 1e-5)
    assert [each["p"] for each in channels] == pytest.approx([12 / 300] * 2, 1e-4)
    assert solution.summary["pressures"]["xmin"] == pytest.approx(12 / 300, 1e-4)
    assert solve(replace(solution.problem, Re=1)).pressure("xmin") == pytest.approx(12, 1e-5)


@pytest.mark.parametrize(("element", "sliding"), [("bdm", "t"), ("sv", "1")])
def test_a_sliding_wall_and_a_rate_that_vary_in_time(element, sliding):
    rotation = np.array([[0.6, -0.8], [0.8, 0.6]])
    mesh = turned(pymhd.box([[0, 1], [0, 1]], 2), rotation)
    boundaries = {
        "xmin": inlet("1 + t^2"),
        "xmax": Boundary(flow_rate=lambda t: -1 - t**2),
        "ymax": Boundary(velocity=[f"0.6*{sliding}", f"0.8*{sliding}"]),
    }
    problem = Problem(mesh, Rem=0, boundaries=boundaries, dt=0.1, t_end=0.3, fluxes=["xmin"])
    solver = pymhd.Solver(problem, threads=1, velocity_element=element)
    for solution in list(solver.steps())[1:]:
        t, y = solution.t, 0.3
        assert solution.summary["fluxes"]["xmin"] == pytest.approx(-1 - t**2)
        u = solution.at([rotation @ [0, y] + 5])["u"][0] @ rotation[:, 0]
        wall = t if sliding == "t" else 1
        assert u == pytest.approx(wall * y + 6 * (1 + t**2 - wall / 2) * y * (1 - y))


@pytest.mark.parametrize(
    ("Rem", "sides"),
    [
        (0, {"zmin": Boundary(magnetic="0.1 * (2 + y)"), "zmax": Boundary(magnetic=0.3)}),
        (0, {"zmin": Boundary(potential=-9), "zmax": Boundary(potential="y^2")}),
        (1, {"zmin": Boundary(), "zmax": Boundary()}),  # with induction they float
    ],
    ids=["thin", "electrodes", "floating"],
)
def test_the_flow_that_enters_is_that_of_a_periodic_duct(Rem, sides):
    section = {"y": [-1, -0.8, 0, 0.8, 1], "z": [-1, -0.6, 0.6, 1]}
    walls = {"ymin": INSULATING, "ymax": INSULATING, **sides}
    given = {"Ha": 6, "B0": [0, 1, 0], "Re": 20}
    floating = dict.fromkeys(sides, Boundary(current=0)) if Rem else {}
    periodic = Problem(
        pymhd.box(x=[0, 1], **section, periodic="x"),
        Rem=0,
        mean_velocity=[1, 0, 0],
        boundaries=walls | floating,
        **given,
    )
    expected = solve(periodic).summary["driving_force"][0]
    ends = {"xmin": inlet(4), "xmax": OUTLET}
    duct = Problem(pymhd.box(x=[0, 1, 2], **section), Rem=Rem, boundaries=walls | ends, **given)
    solution = solve(duct)
    assert solution.flux("xmin") == pytest.approx(-4, 1e-9)
    gradient = solution.section("x", 0)["p"] - solution.section("x", 1)["p"]
    assert gradient == pytest.approx(expected, 0.02)


def test_a_turned_duct_has_the_same_flow():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    mesh = pymhd.box([[0, 1], [-1, 1], [-1, 1]], [1, 3, 3])
    walls = {**dict.fromkeys(mesh.boundary_names, Boundary(magnetic=0.1)), "xmax": OUTLET}
    problem = Problem(mesh, Rem=0, Ha=3, B0=[0, 1, 0], boundaries=walls | {"xmin": inlet(1)})
    other = replace(problem, mesh=turned(mesh, rotation), B0=rotation[:, 1])
    assert solve(other).pressure("xmin") == pytest.approx(solve(problem).pressure("xmin"), 0.01)


def test_two_inlets_are_coupled_through_their_wall():
    """The currents of one channel drive a flow in the other, although that has no flow rate."""
    box = pymhd.box(x=[0, 1], y=[-1, 0, 1], z=[0, 0.5, 1, 1.2, 1.7, 2.2])
    names = {
        "first": lambda x, z: (x == 0) & (z < 1),
        "second": lambda x, z: (x == 0) & (z > 1.2),
        "outlet": lambda x: x == 1,
        "ends": lambda x: x % 1 == 0,
        "walls": lambda x: x % 1 > 0,
    }
    problem = Problem(
        pymhd.mesh_from_arrays(box.points, box.cells, names),
        Rem=0,
        Ha=5,
        B0=[0, 1, 0],
        regions={"wall": Region(conductivity=[1, 3, "5 + y^2"], z=[1, 1.2])},
        boundaries={
            **{"first": inlet(2), "second": inlet(0), "outlet": OUTLET},
            **{"ends": INSULATING, "walls": Boundary(magnetic=0.5)},
        },
    )
    solution = solve(problem)
    assert [solution.flux("first"), solution.flux("second")] == pytest.approx([-2, 0], abs=1e-9)
    entering, leaving = solution.at([[0, 0.1, 1.4], [1, 0.1, 1.4]])["u"][:, 0]
    assert abs(entering) > 0.01 and entering == pytest.approx(leaving, 0.2)


def test_slip_walls_let_a_plug_enter():
    slip = Boundary(velocity="slip")
    boundaries = {"xmin": inlet(2), "xmax": OUTLET, "ymin": slip, "ymax": slip}
    solution = solve(Problem(TWO_CHANNELS, Rem=0, boundaries=boundaries))
    assert solution.at([[0, 0.1], [0, 2.7]])["u"][:, 0] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ({"xmin": inlet(1)}, "flow rates of 'xmin' sum to 1, but the flow is enclosed"),
        ({"xmin": inlet(1), "xmax": inlet(-0.9)}, "sum to 0.1"),
        ({"xmin": inlet(1), "ymax": OUTLET}, "net inflow of 0.11.*each channel"),
        ({"xmin": inlet("y"), "xmax": OUTLET}, "cannot depend on x, y or z"),
        ({"xmin": inlet("t"), "xmax": OUTLET}, "the problem is steady"),
        ({"xmin": Boundary(flow_rate=1, pressure=0)}, "give one or the other"),
        ({"plate": Boundary(flow_rate=1)}, "cannot set flow_rate"),
    ],
)
def test_refusals(boundaries, message):
    with pytest.raises(pymhd.InputError, match=message):
        solve(Problem(TWO_CHANNELS, Rem=0, regions=PLATE, boundaries=boundaries))


def test_a_boundary_that_is_no_end_of_a_duct_is_refused():
    square = pymhd.box([[0, 1], [0, 1]], 2)
    names = {"around": lambda x: x < 1, "end": lambda x: x == 1}
    mesh = pymhd.mesh_from_arrays(square.points, square.cells, names)
    with pytest.raises(pymhd.InputError, match="'around' turns too far"):
        solve(Problem(mesh, boundaries={"around": inlet(1), "end": OUTLET}))
