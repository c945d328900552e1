"""The projected current has no false drag, and `auto` takes it where that drag would matter."""

from dataclasses import replace

import numpy as np
import pytest
from samples import assert_same_fields, cavity, distorted, duct, norms, solve, unit_box

import pymhd
from benchmarks.false_drag import VORTEX_ENERGIES, alfven_wave, vortex, wave_energy
from pymhd import Boundary, Problem, Solver, problems
from pymhd.inspection import Matrices, export_matrices
from pymhd.mhd.checks.false_drag import choose_current, false_power
from pymhd.precond.recipes import recipe_of

PROJECTED = {"current": "projected"}
POINTWISE = {"current": "pointwise"}


def test_a_nearly_ideal_vortex_keeps_its_energies(caplog):
    summary = solve(vortex(1e6)).summary
    found = summary["kinetic_energy"], summary["magnetic_energy"]
    assert found == pytest.approx(VORTEX_ENERGIES[1e6], rel=3e-3)
    assert summary["current"] == "projected" and summary["div_B"] < 1e-12
    assert summary["total_linear_iterations"] <= 25 * summary["steps"]
    assert not caplog.messages


def test_an_alfven_wave_keeps_its_energy():
    found = solve(alfven_wave(1e6)).summary["kinetic_energy"]
    assert found == pytest.approx(wave_energy(1e6), rel=5e-3)


def test_the_first_current_is_the_curl_of_B_however_small_it_is():
    points = np.random.default_rng(0).uniform(0, 2 * np.pi, (200, 2))
    exact = 2 * np.cos(2 * points[:, 0]) + np.cos(points[:, 1])
    found = 1e6 * next(Solver(vortex(1e6, levels=2), threads=1).steps()).at(points)["j"]
    assert np.linalg.norm(found - exact) < 0.05 * np.linalg.norm(exact)


@pytest.mark.parametrize("wall", ["conducting", "insulating"])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_energy_falls_by_the_joule_heat_and_the_flows_own_losses(dim, wall):
    """A step of implicit Euler also loses the energy of the change."""
    eddy = ["sin(pi*x) * cos(pi*y)", "-cos(pi*x) * sin(pi*y)", 0][:dim]
    loops = ["sin(2*pi*x) * cos(pi*y)", "-2 * cos(2*pi*x) * sin(pi*y)", 0][:dim]
    mesh = distorted(dim)
    problem = Problem(
        mesh,
        Re=50,
        Rem=300,
        S=200,
        initial_velocity=eddy,
        initial_B=loops,
        boundaries=dict.fromkeys(mesh.boundary_names, Boundary(velocity="slip", magnetic=wall)),
        dt=0.05,
        t_end=0.1,
        scheme="euler",
    )
    *_, before, after = Solver(problem, threads=1, tolerance=1e-11, **PROJECTED).steps()
    system = after.system

    def energy(x):
        weights = np.where(system.holds("B"), problem.S / problem.Rem, 1)
        return (weights * x) @ system.mass_times(x, "uB") / 2

    of_flow = system.form(lambda term: term.operator == "F" and not term.jacobian_only)
    viscous = after.x @ system.vector(of_flow, after.x, after.coefficients.updated(rate=0))
    joule = after.summary["joule_heating"]
    fall = energy(before.x) - energy(after.x) - energy(after.x - before.x)
    assert fall == pytest.approx(problem.dt * (viscous + joule), rel=1e-8)
    assert false_power(system, after.x, after.coefficients) > joule  # so the law is no accident


@pytest.mark.parametrize(
    "settings",
    [{}, {"solver": "paper"}, {"eliminate": "EB"}, {"linearization": "picard"}],
    ids=str,
)
def test_every_solver_finds_the_direct_solution(settings, caplog):
    problem = cavity(base=3, Re=20, Rem=2, S=3)
    exact = solve(problem, solver="direct", tolerance=1e-10, **PROJECTED)
    assert_same_fields(solve(problem, **settings, **PROJECTED), exact, 1e-6, "upEBJ")
    assert not caplog.messages


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (duct(Ha=30, wall=0.1), {}),
        (cavity(base=2, Re=20, Rem=5, S=3), {"velocity_element": "sv"}),
        (Problem(unit_box(2, 2, periodic="x"), levels=1, S=9, B0=[0, 1], force=[1, 0]), {}),
    ],
    ids=["thin walls in 3D", "Scott-Vogelius", "a harmonic field"],
)
def test_multigrid_needs_no_fallback(problem, settings, caplog):
    found = solve(problem, **settings, **PROJECTED)
    exact = solve(problem, found, solver="direct", **settings, **PROJECTED)
    assert_same_fields(found, exact, 1e-6, "uEBJ")
    assert "stalled" not in caplog.text


def test_the_orders_are_those_of_the_pointwise_current():
    coarse, fine = (solve(problems.mms2d(base=base, levels=0), **PROJECTED) for base in (8, 16))
    for name, order in zip("upEB", (3, 2, 3, 2), strict=True):
        assert np.log2(coarse.summary["errors"][name] / fine.summary["errors"][name]) > order - 0.3


@pytest.mark.parametrize(
    ("problem", "settings", "expected"),
    [
        (problems.ldc2d(), {}, "pointwise"),
        (problems.ldc3d(), {}, "pointwise"),
        (problems.ldc2d(S=1e4), {}, "pointwise"),
        (problems.ldc2d(Rem=1e4, S=0), {}, "pointwise"),
        (duct(Ha=1000), {}, "pointwise"),
        (replace(duct(Ha=1000, Re=0.01), dt=1, t_end=1), {}, "pointwise"),
        (problems.ldc2d(base=8, levels=4, Re=100, Rem=1e4), {}, "projected"),
        (problems.island(), {}, "projected"),
        (replace(alfven_wave(1e3), initial_velocity=[0, 0, 1e-9], initial_B=None), {}, "projected"),
        (problems.island(), {"solver": "direct"}, "projected"),
        (problems.island(), {"solver": "paper"}, "pointwise"),
        (problems.island(), {"preconditioner": pymhd.paper_preconditioner}, "pointwise"),
    ],
)
def test_auto_projects_where_the_flow_carries_the_field(problem, settings, expected):
    given = pymhd.Settings(**settings)
    assert choose_current(problem, given, recipe_of(given).knows_projected_current)[0] == expected


def test_a_false_drag_is_told_with_its_share(caplog):
    problem = replace(vortex(3000, levels=0), t_end=0.08)
    pointwise = solve(problem, **POINTWISE)
    assert "of the flow's losses" in caplog.text and "--current projected" in caplog.text
    true = next(Solver(replace(problem, t_end=1), threads=1).steps(pointwise))
    false = pointwise.summary["joule_heating"] - true.summary["joule_heating"]  # by Pythagoras
    found = false_power(pointwise.system, pointwise.x, pointwise.coefficients)
    assert found == pytest.approx(false, rel=1e-4)


@pytest.mark.parametrize(("first", "second"), [(POINTWISE, PROJECTED), (PROJECTED, POINTWISE)])
def test_a_restart_may_change_the_current(first, second, tmp_path, caplog):
    problem = cavity(base=3, Re=20, Rem=5, S=3, dt=0.1, t_end=0.2, scheme="cn")
    stored = solve(problem, **first)
    pymhd.save_checkpoint(stored, tmp_path)
    longer = replace(problem, t_end=0.4)
    start, *_, end = Solver(longer, threads=1, **second).steps(pymhd.load_checkpoint(tmp_path))
    assert norms(start)[:2] == pytest.approx(norms(stored)[:2], rel=1e-12)
    assert start.summary["joule_heating"] == pytest.approx(
        stored.summary["joule_heating"], rel=0.05
    )
    assert norms(end)[:2] == pytest.approx(norms(solve(longer, **second))[:2], rel=1e-3)
    assert not caplog.messages


def test_programs_still_get_the_papers_blocks(tmp_path):
    problem = cavity(base=2, levels=0, Re=20, Rem=50, S=30)
    solver = Solver(problem, threads=1, tolerance=1e-10)
    solution = solver.solve()
    assert "the projected current: " in str(solver)
    m = Matrices(solver, solution)
    assert list(m.slices) == ["u", "p", "E", "B"] and abs(m["D"]).max() > 0
    assert abs(m.block("u", "u") - m["F"] - m["D"]).max() < 1e-9 * abs(m["F"]).max()
    assert np.abs(m.residual).max() < 1e-8
    export_matrices(solution, tmp_path)
    assert (tmp_path / "E_u.mtx").exists() and ",J," not in (tmp_path / "key.csv").read_text()
