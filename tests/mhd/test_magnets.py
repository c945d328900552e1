"""Applied fields whose currents flow outside the fluid, and small magnetic Reynolds numbers."""

from dataclasses import replace

import numpy as np
import pytest
from samples import (
    assert_same_fields,
    cavity,
    notices_but_of_thick_cells,
    shuffled,
    solve,
    unit_box,
)

import pymhd
from pymhd import Boundary, InputError, Problem
from pymhd.discrete.data import Data
from pymhd.mhd.inputs.circulation import largest_curl

INSULATING = Boundary(magnetic="insulating")
FRINGE = "(1 - tanh(0.45*x))/2"


def dipole(x, y, z):
    r2 = x**2 + (y + 2) ** 2 + z**2
    return 3 * x * (y + 2) / r2**2.5, (3 * (y + 2) ** 2 - r2) / r2**2.5, 3 * z * (y + 2) / r2**2.5


def harmonic(x, y):
    """A fringing field without curl, which is `FRINGE` on the axis."""
    f = (1 - np.tanh(0.45 * (x + 1j * y))) / 2
    return f.imag, f.real


def channel(Rem, cells=(4, 1), levels=2, **options):
    """Without a field its inlet pressure is 24."""
    ends = {
        "xmin": Boundary(velocity=["1.5*(1 - y^2)", 0], magnetic="insulating"),
        "xmax": Boundary(velocity="outflow", magnetic="insulating"),
    }
    boundaries = {"ymin": INSULATING, "ymax": INSULATING, **ends}
    mesh = pymhd.box([[-4, 4], [-1, 1]], cells)
    return Problem(mesh, levels=levels, Rem=Rem, boundaries=boundaries, **options)


def inlet_pressure(problem):
    return solve(problem).at([[-4, 0]])["p"][0]


@pytest.mark.parametrize("wall", ["insulating", 0.01, "conducting"])
@pytest.mark.parametrize(
    ("dim", "field", "options"),
    [
        (3, {"B0": dipole}, {}),
        (3, {"magnet": [0, FRINGE, "x*z"]}, {}),
        (2, {"magnet": [0, "step(x - 0.3)"]}, {"dt": 0.1, "t_end": 0.2}),
        (2, {"magnet": ["x*y", "exp(x + y)"]}, {"dt": 0.1, "t_end": 0.2, "scheme": "cn"}),
    ],
    ids=["dipole", "curl and divergence", "jump", "in time"],
)
def test_a_fluid_at_rest_in_a_magnet_stays_at_rest(dim, field, options, wall):
    mesh = shuffled(unit_box(dim, 4 - dim), distortion=0.05)
    walls = dict.fromkeys(mesh.boundary_names, Boundary(magnetic=wall))
    problem = Problem(mesh, levels=1, Re=10, Rem=1e-12, S=10, boundaries=walls, **field, **options)
    solution = solve(problem)
    values = solution.at(np.random.default_rng(0).uniform(0, 1, (50, dim)))
    assert max(np.abs(values[name]).max() for name in "uj") < 1e-13
    assert solution.summary["div_B"] < 1e-9


@pytest.mark.parametrize("field", [{"B0": harmonic}, {"magnet": [0, FRINGE]}], ids=["B0", "magnet"])
def test_a_fringing_field_has_a_limit_as_Rem_vanishes(field, caplog):
    small, tiny = (inlet_pressure(channel(Rem, **field)) for Rem in (1e-6, 1e-12))
    assert tiny == pytest.approx(small, rel=1e-6)
    assert tiny == pytest.approx(25.7, abs=0.05 if "B0" in field else 0.25)
    assert not caplog.text


def test_a_duct_that_leaves_a_magnet_has_one_pressure_drop(caplog):
    mesh = pymhd.box([[-6, 6], [-1, 1], [-1, 1]], [6, 2, 2])
    boundaries = {
        **dict.fromkeys(mesh.boundary_names, INSULATING),
        "xmin": Boundary(velocity=["2.25*(1-y^2)*(1-z^2)", 0, 0], magnetic="insulating"),
        "xmax": Boundary(velocity="outflow", magnetic="insulating"),
    }
    duct = Problem(mesh, Re=10, S=10, magnet=[0, "(1 - tanh(x/1.5))/2", 0], boundaries=boundaries)
    small, tiny = (
        -np.diff(solve(replace(duct, Rem=Rem)).at([[-5, 0.1, 0.05], [5, 0.1, 0.05]])["p"])[0]
        for Rem in (1e-5, 1e-10)
    )
    assert 5 < tiny < 20
    assert tiny == pytest.approx(small, rel=1e-4)
    assert not notices_but_of_thick_cells(caplog)


def test_the_curl_of_B0_stays_a_current_and_is_told(caplog):
    assert inlet_pressure(channel(1e-2, (16, 4), 0, B0=[0, FRINGE])) == pytest.approx(-22.67, 1e-3)
    assert "drives a current of about 22 " in caplog.text  # 0.225 / Rem
    assert "magnet" in caplog.text


@pytest.mark.parametrize(
    ("field", "curl"),
    [
        (["y", "x"], 0),
        (["-(y + 1)/(x^2 + (y + 1)^2)", "x/(x^2 + (y + 1)^2)"], 0),
        (["y", "x + 1e-7*x"], 1e-7),
        (["-y", "x"], 2),
    ],
)
@pytest.mark.parametrize("offset", [0, 1e3])
def test_circulations_find_the_curl(field, curl, offset):
    mesh = pymhd.box([[offset, offset + 1], [0, 1]], 2)
    shifted = [formula.replace("x", f"(x - {offset})") for formula in field]
    assert largest_curl(Data("B", shifted, 2, 2), mesh) == pytest.approx(curl, rel=1e-3, abs=0)


@pytest.mark.parametrize("field", ["step(x - 0.5)", "step(x - 0.31)", "sin(4*pi*x)"])
def test_neither_a_jump_nor_a_symmetry_hides_a_curl(field):
    assert largest_curl(Data("B", [0, field], 2, 2), unit_box(2, 2)) > 1


def test_data_may_be_singular_along_an_edge_of_the_mesh():
    """Both are smooth, but their formulas divide zero by zero on the axis."""
    swirl = [f"{each} * sin(x^2 + y^2) / (x^2 + y^2)" for each in ("-y", "x")]
    mesh = pymhd.box([[-1, 1], [-1, 1], [0, 1]], [2, 2, 1])
    summary = solve(Problem(mesh, B0=[*swirl, 1], force=[*swirl, 0]), degree=1).summary
    assert summary["kinetic_energy"] > 0


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_magnet_with_a_divergence_is_projected(degree, caplog):
    """The field is (0, 1) plus the gradient of a function that is zero on the boundary."""
    field = ["0.1*cos(pi*x)*sin(pi*y)", "1 + 0.1*sin(pi*x)*cos(pi*y)"]
    solution = solve(Problem(unit_box(2, 8, grading=3), magnet=field), degree=degree)
    assert solution.summary["div_B"] < 1e-11
    assert np.abs(solution.at([[0.1, 0.5], [0.4, 0.8]])["B"] - [0, 1]).max() < 0.02
    assert "changes it by 7" in caplog.text  # 0.1 / √2


def test_B0_with_a_divergence_is_refused_and_names_magnet():
    with pytest.raises(InputError, match=r"B0 is not divergence-free.*magnet"):
        solve(Problem(unit_box(2, 2), B0=["x", 0]))
    with pytest.raises(InputError, match="either B0 or magnet"):
        Problem(unit_box(2, 2), B0=[0, 1], magnet=[0, 1])


@pytest.mark.parametrize("time", [{}, {"dt": 0.2, "t_end": 3}], ids=["steady", "transient"])
def test_hartmann_flow_loses_nothing_to_a_tiny_Rem(time, caplog):
    mesh = pymhd.box([[0, 1], [-1, 1]], [3, 6], grading=[1, 4], periodic="x")
    walls = {"ymin": INSULATING, "ymax": INSULATING}
    problem = Problem(mesh, levels=1, Rem=1e-12, Ha=10, B0=[0, 1], force=[1, 0], boundaries=walls)
    assert solve(replace(problem, **time)).summary["mean_velocity"][0] == pytest.approx(
        0.0899895, abs=1e-7
    )
    assert not caplog.text


@pytest.mark.parametrize("scheme", ["bdf2", "cn", "euler"])
def test_a_growing_magnet_induces_its_electric_field(scheme):
    """At a small Rem, B = (t, 0) throughout, and Faraday's law gives E = −y: no net current."""
    mesh = pymhd.box([[0, 1], [-1, 1]], 2)
    walls = dict.fromkeys(mesh.boundary_names, INSULATING)
    time = {"dt": 0.1, "t_end": 0.3, "scheme": scheme}
    problem = Problem(mesh, levels=1, Rem=1e-10, S=0, magnet=["t", 0], boundaries=walls, **time)
    _, *states = pymhd.Solver(problem, threads=1).steps()
    assert [each.at([[0.3, 0.6]])["E"][0] for each in states] == pytest.approx([-0.6] * 3, 1e-6)


def test_rounding_that_limits_the_accuracy_is_told(caplog):
    solve(cavity(base=2))
    assert not caplog.text
    solve(replace(cavity(base=2), force=[0, 1e11]))
    assert "rounding may leave relative errors of up to" in caplog.text


def test_Ha_holds_until_S_replaces_it():
    problem = Problem(unit_box(2, 1), Re=4, Ha=20, B0=[0, 2])
    assert problem.S == 25
    assert replace(problem, Re=100).S == 1
    assert replace(replace(problem, S=3), Re=100).S == 3
    assert replace(replace(problem, S=3), Ha=4).S == 1
    with pytest.raises(InputError, match="either S or Ha"):
        Problem(unit_box(2, 1), S=1, Ha=1, B0=[0, 1])
    with pytest.raises(InputError, match="Ha needs an applied field"):
        Problem(unit_box(2, 1), Ha=1)


def test_a_case_file_takes_a_magnet(tmp_path):
    path = tmp_path / "fringe.toml"
    path.write_text(
        "[mesh]\nbox = [[-4, 4], [-1, 1]]\ncells = [4, 1]\n"
        f'[physics]\nRem = 1e-6\nS = 1\nmagnet = [0, "{FRINGE}"]\n'
        '[boundary]\nxmin = {velocity = ["1.5*(1 - y^2)", 0], magnetic = "insulating"}\n'
        'xmax = {velocity = "outflow", magnetic = "insulating"}\n'
        'ymin.magnetic = "insulating"\nymax.magnetic = "insulating"\n'
    )
    expected = solve(channel(1e-6, levels=0, magnet=[0, FRINGE]))
    assert_same_fields(solve(pymhd.read_case(path)), expected, 1e-12)
