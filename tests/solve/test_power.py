"""The balance of power: the input against exact flows, and the gap against their errors."""

import json
import math
from dataclasses import replace

import pytest
from samples import pump, solve, unit_box

import pymhd
from pymhd import Boundary, Problem, problems

INSULATING = Boundary(magnetic="insulating")
SV = {"velocity_element": "sv"}


def channel(cells=2, periodic="x", **options):
    """Between the walls y = ±1, and 2 long."""
    mesh = pymhd.box([[0, 2], [-1, 1]], [2, cells], periodic=periodic or ())
    return Problem(mesh, **{"levels": 0, "Re": 2, "Rem": 0, "S": 0, **options})


def open_channel(inlet, outlet, **options):
    return channel(periodic=None, boundaries={"xmin": inlet, "xmax": outlet}, **options)


def decaying_mode(cells=8, **options):
    mode = {"initial_velocity": ["cos(pi*y/2)", 0], "dt": 0.05, "t_end": 0.2}
    return channel(cells, **{**mode, **options})


def balance(problem, **settings):
    summary = solve(problem, **settings).summary
    return summary["power_input"], summary["power_gap"]


def gap_notices(caplog):
    return [message for message in caplog.messages if "power_gap" in message]


PARABOLA = Boundary(velocity=["1 - y^2", 0])
SLIDING = {"ymax": Boundary(velocity=[3, 0])}
SUCTION = {"ymin": Boundary(velocity=[0, 1]), "ymax": Boundary(velocity=[2, 1])}
# The elements hold these flows exactly. Poiseuille's dissipates 8/3, and Couette's 9/2.
EXACT = {
    "force": (channel(force=[1, 0]), 8 / 3),
    "wall": (channel(boundaries=SLIDING), 9 / 2),
    "inlet": (open_channel(PARABOLA, Boundary(velocity="outflow")), 8 / 3),
    "inlet and outlet": (open_channel(PARABOLA, PARABOLA), 8 / 3),
    "pressures": (open_channel(Boundary(pressure=1e9 + 2), Boundary(pressure=1e9)), 8 / 3),
    # The force makes u = (1 + y, 1), whose kinetic energy grows on its way through.
    "suction": (channel(boundaries=SUCTION, force=[1, 0]), 2),
}


@pytest.mark.parametrize("settings", [{}, SV], ids=["bdm", "sv"])
@pytest.mark.parametrize("name", EXACT)
def test_an_exact_flow_has_its_input_and_no_gap(name, settings):
    problem, work = EXACT[name]
    assert balance(problem, **settings) == pytest.approx((work, 0), abs=1e-6)


@pytest.mark.parametrize("Rem", [0, 1])
def test_the_gap_of_hartmann_flow_falls_with_the_mesh_size(Rem):
    Ha = 4
    work = 4 * (Ha / math.tanh(Ha) - 1) / Ha**2  # of a unit force
    walls = {"ymin": INSULATING, "ymax": INSULATING}
    flow = {"Re": 1, "Rem": Rem, "S": Ha**2, "B0": [0, 1], "force": [1, 0]}
    _, coarse_gap = balance(channel(4, boundaries=walls, **flow))
    supplied, gap = balance(channel(4, boundaries=walls, levels=1, **flow))
    assert supplied == pytest.approx(work, rel=1e-3)
    assert 0 < gap < coarse_gap / 3.5 < 0.01


@pytest.mark.parametrize("Rem", [0, 1e-6, 1])
def test_walls_with_a_given_E_supply_their_poynting_flux(Rem):
    """With u = −(1 − cosh y / cosh 1), the current is j = cosh y / cosh 1."""
    wall = Boundary(E=1)
    problem = channel(8, Re=1, Rem=Rem, S=1, B0=[0, 1], boundaries={"ymin": wall, "ymax": wall})
    assert balance(problem) == pytest.approx((4 * math.tanh(1), 0), abs=3e-4)


def test_a_pump_takes_its_voltage_times_its_current():
    """Its ends are periodic, so that they do no work."""
    problem = pump(voltage=2.0)
    mesh = pymhd.box([[0, 2], [-1, 1], [-1, 1]], [1, 2, 2], periodic="x")
    walls = {name: problem.boundaries[name] for name in mesh.boundary_names}
    summary = solve(replace(problem, mesh=mesh, boundaries=walls)).summary
    assert summary["power_input"] == pytest.approx(
        -2 * problem.S * summary["currents"]["zmax"], rel=1e-6
    )
    assert abs(summary["power_gap"]) < 0.01


def test_a_B0_with_a_curl_supplies_the_heat_of_its_current():
    walls = {"ymin": INSULATING, "ymax": INSULATING}
    problem = channel(Rem=2, S=3, B0=["y", 0], boundaries=walls)
    assert balance(problem) == pytest.approx((3 * 4 / 2**2, 0), abs=1e-6)


def test_a_source_supplies_the_heat_of_its_current():
    """It sustains B = (1 − y², 0), whose current is y."""
    walls = {"ymin": INSULATING, "ymax": INSULATING}
    problem = channel(Rem=2, S=3, source=[1, 0], boundaries=walls)
    assert balance(problem, degree=3) == pytest.approx((3 * 4 / 3, 0), abs=1e-6)


def test_a_rising_magnet_supplies_the_heat_of_its_eddy_currents():
    """The current settles at j = −y."""
    walls = {"ymin": INSULATING, "ymax": INSULATING}
    problem = channel(Rem=1e-3, S=3, magnet=["t", 0], boundaries=walls, dt=0.1, t_end=0.5)
    assert balance(problem, degree=3) == pytest.approx((3 * 4 / 3, 0), abs=1e-5)


@pytest.mark.parametrize("scheme", ["euler", "bdf2", "cn"])
def test_an_inlet_works_against_inertia(scheme):
    """A plug of length 2 and area 2 has the speed t."""
    slip = Boundary(velocity="slip")
    ends = {"xmin": Boundary(velocity=["t", 0]), "xmax": Boundary(pressure=7)}
    boundaries = {"ymin": slip, "ymax": slip, **ends}
    problem = channel(periodic=None, boundaries=boundaries, dt=0.25, t_end=1, scheme=scheme)
    lost = 0.25 / 2 if scheme == "euler" else 0
    assert balance(problem) == pytest.approx((4, lost), abs=1e-6)


def test_the_gap_of_a_free_decay_is_that_of_the_time_scheme():
    """Euler's step loses λ Δt / 2 of the heat, and BDF2 gains (λ Δt)² of it."""
    step = 0.05 * math.pi**2 / 8  # λ Δt
    lost = {"euler": step / (2 + step), "bdf2": -(step**2), "cn": 0}
    for scheme, share in lost.items():
        supplied, gap = balance(decaying_mode(scheme=scheme), degree=3)
        assert supplied == 0
        assert gap == pytest.approx(share, rel=0.15, abs=1e-5)


def test_adaptive_steps_and_restarts_keep_the_gap():
    problem = decaying_mode(2)
    _, gap = balance(problem)
    halfway = solve(replace(problem, t_end=0.15))
    assert solve(problem, halfway).summary["power_gap"] == pytest.approx(gap, abs=1e-6)

    adaptive = solve(decaying_mode(4, dt=0.5, t_end=1), time_tolerance=1e-4, degree=3)
    second_order = (math.pi**2 / 8 / adaptive.steps) ** 2
    assert abs(adaptive.summary["power_gap"]) < second_order


def test_the_integrated_gap_is_what_the_steady_balance_leaves():
    """A step from a steady state changes nothing, but takes the other way to the gap."""
    inflow = Boundary(velocity=["1 - y^4", "0.3*(1 - y^2)"])
    field = {"Re": 30, "Rem": 3, "S": 2, "B0": [0, 1]}
    problem = open_channel(inflow, Boundary(velocity="outflow"), cells=3, **field)
    steady = solve(problem, mu_B=0.01)
    stepped = solve(replace(problem, dt=1, t_end=1, scheme="euler"), steady, mu_B=0.01)
    assert steady.summary["power_gap"] > 0.02
    assert stepped.summary["power_gap"] == pytest.approx(steady.summary["power_gap"], rel=0.01)


def test_si_units_give_watts():
    """Poiseuille's flow takes 4 G² a³ L / (6 ρ ν) for each metre of depth."""
    fluid = {"density": 1e4, "kinematic_viscosity": 1e-6, "conductivity": 1e6, "induction": False}
    mesh = pymhd.box([[0, 0.1], [-0.01, 0.01]], 2, periodic="x")
    problem = Problem(mesh, levels=0, force=[3, 0], **fluid)
    supplied, gap = balance(problem)
    assert supplied == pytest.approx(4 * 3**2 * 0.01**3 * 0.1 / (6 * 1e4 * 1e-6), rel=1e-6)
    assert abs(gap) < 1e-6


@pytest.mark.parametrize("times", [{}, {"dt": 0.1, "t_end": 0.2}], ids=["steady", "transient"])
@pytest.mark.parametrize("gravity", [0, -9.81])
def test_a_fluid_at_rest_has_no_gap(gravity, times):
    problem = Problem(unit_box(2, 2), levels=0, B0=[0, 1], force=[0, gravity], **times)
    for solution in pymhd.Solver(problem, threads=1).steps():
        json.dumps(solution.summary, allow_nan=False)
        assert solution.summary["power_gap"] == 0
        assert abs(solution.summary["power_input"]) < 1e-12


def test_gravity_does_no_work_on_a_creeping_flow():
    creeping = problems.ldc2d(base=4, levels=2, Re=1, S=1)
    expected = balance(creeping)
    assert balance(replace(creeping, force=[0, -1e10])) == pytest.approx(expected, abs=1e-3)


def test_a_rigid_motion_has_no_gap():
    mesh = unit_box(2, 2, periodic="xy")
    problem = Problem(mesh, levels=0, Rem=0, initial_velocity=[1, 2], dt=0.1, t_end=0.2)
    assert balance(problem) == pytest.approx((0, 0), abs=1e-9)


BELT = Boundary(velocity=["step(0.4 - abs(x - 1))", 0])  # it ends within facets
PLUG = open_channel(Boundary(velocity=[1, 0]), Boundary(velocity="outflow"), levels=2, Re=10)
SINGULAR = {
    "cavity": problems.ldc2d(base=2, levels=1),
    "creeping cavity": problems.ldc2d(base=4, levels=1, Re=1, S=1),
    "cube": problems.ldc3d(levels=0, base=3),
    "ringing cavity": problems.ldc2d(base=8, levels=0, dt=0.1, t_end=0.2, scheme="cn"),
    "plug": PLUG,
    "belt": channel(boundaries={"ymax": BELT}, levels=2),
}


@pytest.mark.parametrize("name", SINGULAR)
def test_a_jump_of_the_boundary_velocity_makes_no_gap(name):
    _, gap = balance(SINGULAR[name])
    assert abs(gap) < 0.03


def test_an_unresolved_flow_is_told_once_without_a_summary(caplog):
    solution = solve(problems.duct(base=4, Rem=0))
    (notice,) = gap_notices(caplog)
    assert f"{solution.summary['power_gap']:.1%}" in notice and "refine" in notice
    assert gap_notices(caplog) == [notice]
    assert 4 * solution.summary["mean_velocity"][2] != pytest.approx(0.15328713, rel=0.02)

    caplog.clear()
    solve(decaying_mode(dt=0.2, t_end=0.6, scheme="euler"))
    (notice,) = gap_notices(caplog)
    assert "smaller dt" in notice


def test_a_gap_that_takes_next_to_no_energy_is_not_told(caplog):
    solution = solve(decaying_mode(4, Re=1e6))
    assert solution.summary["power_gap"] > 0.1
    assert solution.summary["kinetic_energy"] == pytest.approx(1, rel=1e-3)
    assert not gap_notices(caplog)
