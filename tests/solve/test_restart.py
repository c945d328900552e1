"""Restarts with changed data, and magnets whose flux cannot enter."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from samples import holed, solve, system_of, unit_box

import pymhd
from pymhd import Boundary, InputError, Problem, Region, Solver
from pymhd.discrete.data_moments import DataMoments

SLIP = Boundary(velocity="slip")
INSULATING = Boundary(magnetic="insulating")
QUICK = {"degree": 1, "solver": "direct"}
LAYERS = pymhd.box(x=[0, 1], y=[-1, -0.95, -0.85, -0.6, 0, 0.6, 0.85, 0.95, 1], periodic="x")
WALLS = {"ymin": INSULATING, "ymax": INSULATING}


def plug(force, **given):
    """Between shorted slip walls, u' = force − B² u."""
    mesh = unit_box(2, 2, periodic="x")
    defaults = {"Rem": 0, "B0": [0, 1], "dt": 0.1, "boundaries": {"ymin": SLIP, "ymax": SLIP}}
    return Problem(mesh, force=[force, 0], **{**defaults, **given})


def speed(solution):
    return solution.summary["mean_velocity"][0]


def without_record(solution):
    """As from a checkpoint of format 1."""
    return replace(solution.snapshot(), data_moments={})


def keeps_history(problem, start, **settings):
    solver = Solver(problem, threads=1, **{**QUICK, **settings})
    return len(next(solver.steps(start)).time_levels) > 1


@pytest.mark.parametrize(("force", "field"), [(-1, 1), (1, 1.5)])
def test_a_changed_force_or_magnet_keeps_the_second_order(force, field):
    """With the old history, the reversed force has an error of 0.069."""
    first = solve(plug(1, t_end=1), **QUICK)
    limit = force / field**2
    exact = limit + (speed(first) - limit) * np.exp(-0.5 * field**2)
    for start in first, without_record(first):
        second = solve(plug(force, B0=[0, field], t_end=1.5), start, **QUICK)
        assert speed(second) == pytest.approx(exact, abs=2e-3)


def test_a_closure_that_changes_between_two_solves_is_a_changed_datum():
    forces = [1]
    first = solve(plug(lambda: forces[-1], t_end=0.2), **QUICK)
    forces.append(-1)
    assert not keeps_history(plug(lambda: forces[-1], t_end=0.4), first)


def slab(**changes):
    """Fluid under a solid, with a datum of each kind that Rem = 0 allows."""
    sides = {
        "xmin": Boundary(pressure="1 + t", magnetic="insulating"),
        "xmax": Boundary(pressure=0, magnetic="insulating"),
        "ymin": Boundary(velocity=["t", 0, 0], magnetic=0.1),
        "zmin": Boundary(potential=0),
        "zmax": Boundary(potential=1),
        "ymax": INSULATING,
    }
    given = {
        **{"density": 2, "kinematic_viscosity": 1, "conductivity": 3, "induction": False},
        **{"magnet": [0, 1, 0], "force": ["y*t", 0, 0], "dt": 0.1, "t_end": 0.4},
        "regions": {"lid": Region(conductivity=5, y=[1, 2])},
        "boundaries": sides | {name: changes.pop(name) for name in sides if name in changes},
    }
    return Problem(pymhd.box(x=[0, 1], y=[0, 1, 2], z=[0, 1]), **{**given, **changes})


@cache
def slab_solution():
    return solve(slab(t_end=0.2), **QUICK)


@pytest.mark.parametrize(
    "change",
    [
        {"force": ["y*t", 0, "1e-3*step(x - 0.7)*step(0.3 - y)*sin(2*pi*z)"]},
        {"force": ["y*0.2", 0, 0]},
        {"magnet": [0, -1, 0]},
        {"density": 4, "conductivity": 6},
        {"regions": {"lid": Region(conductivity=5.01, y=[1, 2])}},
        {"xmin": Boundary(pressure="1.01 + t", magnetic="insulating")},
        {"xmax": Boundary(velocity="outflow", magnetic="insulating")},
        {"ymin": Boundary(velocity=[0, 0, "t"], magnetic=0.1)},
        {"ymin": Boundary(velocity=["t", 0, 0], magnetic=0.11)},
        {"zmin": Boundary(velocity="slip", potential=0)},
        {"zmax": Boundary(potential=-1)},
    ],
    ids=str,
)
def test_any_changed_datum_starts_the_scheme_afresh(change):
    assert not keeps_history(slab(**change), slab_solution())


def test_the_same_data_keep_the_history_in_any_form_but_not_at_another_degree(tmp_path):
    pymhd.save_checkpoint(slab_solution(), tmp_path)
    start = pymhd.load_checkpoint(tmp_path)
    same = slab(force=lambda y, t: (y / 3 * t * 3, 0, 0), magnet=[0, "1 + 0*x", 0], dt=0.05)
    assert keeps_history(same, start)
    assert keeps_history(same, without_record(slab_solution()))
    assert not keeps_history(same, start, degree=2)


def test_the_record_is_that_which_checkpoints_already_hold():
    mesh = pymhd.box([[0, 1], [0, 2], [0, 3]], 1)
    problem = Problem(mesh, force=["x*y*z", 0, 0], boundaries={"ymax": Boundary(magnetic=1)})
    system = system_of(problem, degree=1)
    record = DataMoments(system.model, system).record([0.0])
    force = [0.7575859484984, -0.3343737181250, -0.4281023376658, 0.1960544088505, -0.0474751553942]
    walls = [2.8797932657906, 0.1764406557470, -0.2535539519683, -0.2076724493637, -0.0707230949334]
    assert record["source of u"] == pytest.approx(force + [0] * 8, abs=1e-12)
    assert record["boundary conductance"] == pytest.approx(walls, abs=1e-12)


def test_changes_with_induction_are_seen_with_and_without_a_record():
    sides = dict.fromkeys(["xmin", "ymin", "ymax"], INSULATING)
    problem = Problem(
        unit_box(2, 2), B0=[1, 1], force=["y", 0], boundaries=sides, dt=0.01, t_end=0.1
    )
    first = solve(replace(problem, t_end=0.05), **QUICK)
    for start in first, without_record(first):
        assert keeps_history(problem, start)
        for change in (
            {"source": [0, 1]},
            {"B0": [1, 2]},
            {"boundaries": {**sides, "xmax": Boundary(E=1)}},
        ):
            assert not keeps_history(replace(problem, **change), start)


def channel(field, **given):
    """Hartmann flow at Ha = 5 times the field."""
    return Problem(LAYERS, **{"S": 25, "magnet": [0, field], "force": [1, 0], **given})


@pytest.mark.parametrize(
    ("before", "walls", "place"),
    [(1, {}, "conducting wall"), (0, {}, "conducting wall"), (1, WALLS, "periodic direction")],
)
def test_a_new_magnet_whose_flux_cannot_enter_is_refused(before, walls, place):
    first = solve(channel(before, boundaries=walls), **QUICK)
    for start in first, without_record(first):
        with pytest.raises(InputError, match=f"{place}.* changed magnet .*steady solution"):
            solve(channel(2, boundaries=walls, dt=0.5, t_end=1), start, **QUICK)


@pytest.mark.parametrize("way_on", [channel(2), channel(1, Rem=0)], ids=["steady", "Rem = 0"])
def test_the_ways_on_give_the_new_field(way_on):
    start = solve(way_on, solver="direct")
    solution = solve(channel(2, dt=0.5, t_end=4), start, solver="direct")
    assert solution.at([[0.5, 1]])["B"][0, 1] == pytest.approx(2)
    assert speed(solution) == pytest.approx((1 - np.tanh(10) / 10) / 100, rel=0.01)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_new_magnet_enters_through_insulating_walls(dim, caplog):
    mesh = unit_box(dim, 1)
    given = {"Rem": 1e-6, "boundaries": dict.fromkeys(mesh.boundary_names, INSULATING)}
    start = solve(Problem(mesh, magnet=[0, 1, 0][:dim], **given), **QUICK)
    problem = Problem(mesh, magnet=[3, 2, 1][:dim], dt=0.1, t_end=0.2, **given)
    assert solve(problem, start, **QUICK).at([[0.3] * dim])["B"][0] == pytest.approx(
        [3, 2, 1][:dim]
    )
    assert "flux" not in caplog.text


def test_flux_that_the_problem_itself_has_trapped_is_no_changed_magnet(caplog):
    problem = plug(1, Rem=1, initial_B=[1, 1], t_end=0.3)
    first = solve(replace(problem, t_end=0.2), **QUICK)
    for start in first, without_record(first):
        assert keeps_history(problem, start)
    assert not caplog.messages


def test_a_wall_that_starts_to_conduct_traps_flux_with_a_notice(caplog):
    mesh = unit_box(2, 2)
    problem = Problem(mesh, B0=[0, 1], force=["y", 0], dt=0.1, t_end=0.1)
    insulated = dict.fromkeys(mesh.boundary_names, INSULATING)
    start = solve(replace(problem, boundaries=insulated), degree=2)
    solve(replace(problem, t_end=0.2), start)
    assert "conducting wall than B0, and keeps it" in caplog.text


RAMP = "1 + min(t, 1)"
AROUND = ["t*(0.5 - y)/((x - 0.5)^2 + (y - 0.5)^2)", "t*(x - 0.5)/((x - 0.5)^2 + (y - 0.5)^2)"]


@pytest.mark.parametrize(
    ("mesh", "given", "place"),
    [
        (LAYERS, {"magnet": [0, RAMP], "boundaries": WALLS, "Rem": 1e-3, "levels": 1}, "periodic"),
        (LAYERS, {"magnet": [RAMP, 1]}, "periodic"),
        (LAYERS, {"magnet": [0, RAMP], "source": ["t", 0]}, "conducting wall,"),
        (LAYERS, {"magnet": [0, RAMP], "source": [0, 0.5]}, "conducting wall,"),
        (LAYERS, {"magnet": [0, "1 + step(t - 0.9)*step(1.1 - t)"]}, "conducting wall,"),
        (unit_box(2, 2), {"magnet": [0, RAMP], "boundaries": WALLS}, "loop"),
        (unit_box(3, 1, periodic="xyz"), {"B0": [0, 0, RAMP]}, "periodic"),
        (holed(), {"magnet": AROUND}, "conducting wall"),
    ],
)
def test_a_magnet_that_varies_is_refused_where_its_flux_cannot_enter(mesh, given, place):
    with pytest.raises(InputError, match=f"{place}.*Faraday's law forbids.* as source"):
        solve(Problem(mesh, dt=0.5, t_end=4, **given), **QUICK)


@pytest.mark.parametrize("given", [{"Rem": 0}, {"Rem": 1e-3, "source": [0, "step(1 - t)"]}])
def test_the_ways_on_follow_a_ramped_magnet(given):
    solution = solve(channel(RAMP, boundaries=WALLS, dt=0.5, t_end=4, **given), solver="direct")
    assert solution.at([[0.5, 0.1]])["B"][0, 1] == pytest.approx(2, rel=1e-3)
    assert speed(solution) == pytest.approx(0.09, rel=0.01)


@pytest.mark.parametrize("magnet", [[RAMP, 1], ["t*cos(2*pi*x)*y", "t*pi*sin(2*pi*x)*y^2"]])
def test_a_magnet_that_varies_enters_a_periodic_channel_if_it_adds_no_flux_across(magnet):
    given = {"Rem": 1e-6, "S": 0, "boundaries": WALLS, "dt": 0.5, "t_end": 1}
    solution = solve(Problem(unit_box(2, 2, periodic="x"), magnet=magnet, **given), **QUICK)
    induced = solution.x - solution.system.reference(1)
    assert np.abs(induced[solution.system.holds("B")]).max() < 1e-5


@pytest.mark.parametrize("start", [np.zeros(5), [], 0, "folder", plug(1, t_end=1)])
def test_a_start_that_is_no_state_is_refused(start, tmp_path):
    solver = Solver(plug(1, t_end=0.1), threads=1, degree=1)
    with pytest.raises(InputError, match="start must be a Solution or a checkpoint"):
        solver.steps(start)
    if not isinstance(start, str):
        with pytest.raises(InputError, match="start must be"):
            pymhd.record(solver, tmp_path, start=start)
