"""Eigenvalues against a dense solver and exact values; modes against time stepping; onsets.

As a script, it prints an eigenvalue of `CHANNEL`.
"""

import json
import logging
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from launch import run_script
from samples import unit_box, walled_duct
from scipy import linalg, sparse
from scipy.io import mmread

import pymhd
from pymhd import Boundary, ConvergenceError, Field, InputError, Problem, Solver, Term, spectrum
from pymhd.fem import dot
from pymhd.precond.shifted import Pencil
from pymhd.problems import ldc2d
from pymhd.run import main
from pymhd.solve.stability import search

CAVITY = ldc2d(base=2, levels=1, Re=60, Rem=100, S=2)
POINTS = [[0.1, 0.23], [-0.31, 0.4]]
INSULATING = Boundary(magnetic="insulating")
# With an open circuit and a driving force, whose unknowns all ranks share.
CHANNEL = Problem(
    pymhd.box([[0, 4], [-1, 1]], 2, periodic="x"),
    levels=1,
    Re=10,
    Rem=0,
    Ha=3,
    B0=[0, 1],
    mean_velocity=[1, 0],
    boundaries={"ymin": INSULATING, "ymax": INSULATING},
)


def solver_of(problem, **settings):
    return Solver(problem, threads=1, **settings)


def by_multigrid(*arguments, **options):
    with patch.object(Pencil, "is_cheap_to_factorise", return_value=False):
        found = spectrum(*arguments, **options)
    assert found.work["method"] == "multigrid"
    return found


@cache
def cavity_spectrum():
    return spectrum(solver_of(CAVITY, current="pointwise", tolerance=1e-9), 8)


def of_channel(method):
    found = method(solver_of(CHANNEL, degree=1, tolerance=1e-5), near=-1 + 1.5j)
    value = found.modes[0].at([[0.1, 0.23]])["u"][0, 0]
    return [*found.summary["eigenvalues"][0], value.real, value.imag]


def test_they_are_those_of_the_exported_matrices_without_divergence(tmp_path):
    found = cavity_spectrum()
    pymhd.inspection.export_matrices(found.modes[0].steady, tmp_path)

    def read(name):
        return mmread(tmp_path / f"{name}.mtx").toarray()

    # Eliminate E, and restrict u and B to the kernels of their divergences.
    E_of = -np.linalg.solve(read("E_E"), np.hstack([read("E_u"), read("E_B")]))
    J = np.vstack([read("u_E"), read("B_E")]) @ E_of
    J[: len(read("u_u"))] += np.hstack([read("u_u"), read("u_B")])
    M = sparse.block_diag([read("mass/u"), read("mass/B")]).toarray()
    Z = linalg.block_diag(linalg.null_space(read("p_u")), linalg.null_space(read("B_B")))
    dense = linalg.eigvals(np.linalg.solve(Z.T @ M @ Z, -Z.T @ J @ Z))
    dense = dense[dense.imag >= 0]

    assert found.complete and found.residuals.max() < 1e-8
    assert found.eigenvalues == pytest.approx(dense[np.argsort(-dense.real)[:8]], rel=1e-6)
    nearest = dense[np.argsort(abs(dense - (-9 + 2j)))[:3]]  # among false modes
    inside = spectrum(solver_of(CAVITY, current="pointwise"), 3, near=-9 - 2j)
    assert inside.eigenvalues == pytest.approx(nearest[np.argsort(-nearest.real)], rel=1e-5)


@pytest.mark.parametrize(
    "method, settings",
    [
        (spectrum, {"solver": "direct", "linearization": "picard"}),
        (by_multigrid, {"solver": "paper"}),
        (by_multigrid, {}),
    ],
)
def test_every_solver_finds_the_same_mode(method, settings):
    weak = replace(CAVITY, Rem=10, S=0.1)
    (expected,) = spectrum(solver_of(weak), near=2j).modes
    (mode,) = method(solver_of(weak, **settings), near=2j).modes
    assert mode.eigenvalue == pytest.approx(expected.eigenvalue, rel=1e-5)
    values, wanted = mode.at(POINTS), expected.at(POINTS)
    phase = wanted["u"][0, 0] / values["u"][0, 0]
    assert abs(phase) == pytest.approx(1, rel=1e-4)
    for name in wanted:
        assert phase * values[name] == pytest.approx(wanted[name], rel=1e-3)


def test_two_ranks_find_the_serial_values():
    tests = Path(__file__).parents[1]
    path = os.pathsep.join([str(tests.parent), str(tests)])
    job = run_script(Path(__file__), ranks=2, env={"PYTHONPATH": path})
    assert job.returncode == 0, job.stderr
    assert json.loads(job.stdout) == pytest.approx(of_channel(spectrum), rel=1e-3)


def test_a_mode_evolves_as_its_eigenvalue_says():
    """All fields do, so this checks the mode's p, E and j as well."""
    mode = next(mode for mode in cavity_spectrum().modes if mode.eigenvalue.imag > 0.5)
    amplitude, t_end = 1e-4, 1 / abs(mode.eigenvalue)
    transient = replace(CAVITY, dt=t_end / 25, t_end=t_end)
    end = solver_of(transient, current="pointwise", tolerance=1e-10).solve(mode.start(amplitude))
    steady, shape, reached = mode.steady.at(POINTS), mode.at(POINTS), end.at(POINTS)
    for name, values in shape.items():
        change = (reached[name] - steady[name]) / amplitude
        expected = (values * np.exp(mode.eigenvalue * t_end)).real
        assert abs(change - expected).max() < 0.003 * abs(values).max()

    change = (reached["u"] - steady["u"]).ravel() / amplitude
    parts = np.column_stack([shape["u"].real.ravel(), -shape["u"].imag.ravel()])
    measured = np.log(complex(*np.linalg.lstsq(parts, change)[0])) / t_end
    assert measured.real == pytest.approx(mode.eigenvalue.real, rel=0.01)
    assert measured.imag == pytest.approx(mode.eigenvalue.imag, rel=0.01)


def test_copies_are_counted_and_conserved_fields_are_not():
    """A uniform u, B or T never decays in a periodic square. Each has four longest waves."""
    square = pymhd.box([[0, 2 * np.pi]] * 2, 3, periodic="xy")
    problem = Problem(square, Re=1 / 3, Rem=1, heat=pymhd.Heat(diffusivity=1.5))
    found = spectrum(solver_of(problem, degree=3), 9)
    assert found.eigenvalues == pytest.approx([-1] * 4 + [-1.5] * 4 + [-2], rel=3e-3)
    assert [mode.field for mode in found.modes] == [*"BBBBTTTTB"]


def test_heat_is_conserved_with_a_solids_capacity():
    """Two insulated slabs, 2 and 1 thick. With λ = −k², tan 2k + 4 tan k = 0."""
    solid = pymhd.Region(conductivity=1, thermal_conductivity=4, heat_capacity=4, y=[2, 3])
    mesh = pymhd.box([[0, 0.5], [0, 3]], [1, 6])
    problem = Problem(mesh, Rem=0, heat=pymhd.Heat(diffusivity=1), regions={"slab": solid})
    exact = -(np.arctan(np.sqrt(1.5)) ** 2)
    assert spectrum(solver_of(problem)).eigenvalues == pytest.approx([exact], rel=1e-4)


def oscillator(frequency, growth, cells=3):
    """Two fields that turn into each other. The flow's slow modes lie between them and zero."""

    def first(w, a, b, growth):
        return dot(a.grad, w.grad) + (frequency * b.value - growth * a.value) * w.value

    def second(w, a, b, growth):
        return dot(b.grad, w.grad) - (frequency * a.value + growth * b.value) * w.value

    return Problem(
        unit_box(2, cells),
        Re=1000,
        Rem=0,
        fields={"a": Field(), "b": Field()},
        terms=[Term(first, "a"), Term(second, "b")],
        parameters={"growth": growth},
    )


def test_an_oscillation_far_from_the_origin_is_found(caplog, monkeypatch):
    solver = solver_of(oscillator(5000, growth=0.01))
    found = spectrum(solver)
    assert found.complete and found.eigenvalues.imag == pytest.approx([5000])
    assert found.eigenvalues.real == pytest.approx([0.01], abs=1e-5)

    monkeypatch.setattr(search, "POLICY", search.Policy(vectors=0, overtime=10))
    assert not spectrum(solver_of(CAVITY)).complete
    assert "search for eigenvalues is incomplete" in caplog.text


def test_a_duct_with_solid_walls_has_the_modes_of_time_stepping():
    problem = replace(walled_duct(Ha=5, cells=2), Re=10)
    (mode,) = spectrum(solver_of(problem)).modes
    dt = 0.1
    step = solver_of(replace(problem, dt=dt, t_end=dt, scheme="euler"), tolerance=1e-10)
    end = step.solve(mode.start(1e-4))
    for name in "u", "phi":
        change = (end.function(name)[1] - mode.steady.function(name)[1]) / 1e-4
        expected = (mode.function(name)[1] / (1 - dt * mode.eigenvalue)).real
        assert abs(change - expected).max() < 2e-3 * abs(expected).max()


def test_the_onset_of_an_oscillation_is_found_across_zero():
    onset = pymhd.critical(solver_of(oscillator(3, growth=0.02, cells=1), degree=1), "growth")
    assert onset.summary["critical"] == {
        "name": "growth",
        "value": pytest.approx(0, abs=1e-8),
        "frequency": pytest.approx(3),
    }


def test_the_command_line_reports_and_writes(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    common = ["ldc2d", "--base", "2", "--levels", "0", "--threads", "1", "--json"]
    more = ["--near", "-1+1i", "--estimate-error", "--output", "out", "--perturb", "1e-3"]
    assert main([*common, *more]) == 0
    summary = json.loads(capsys.readouterr().out)
    expected = spectrum(solver_of(ldc2d(base=2, levels=0)), near=-1 + 1j)
    assert np.allclose(summary["eigenvalues"], expected.summary["eigenvalues"])
    assert 0 < summary["estimated_errors"]["eigenvalues"][0][0] < 1
    assert json.loads(Path("out/summary.json").read_text())["eigenvalues"] == summary["eigenvalues"]
    assert Path("out/modes/1/real.vtu").exists()
    assert main([*common, "--restart", "out/modes/1", "--dt", "0.1", "--t-end", "0.1"]) == 0
    assert main([*common, "--eigenvalues", "1", "--dt", "0.1", "--t-end", "0.1"]) == 2
    assert "this problem is transient" in capsys.readouterr().err


def test_what_cannot_be_done_is_named(caplog):
    solver = solver_of(Problem(unit_box(2, 1)), degree=1)
    for arguments, words in [
        ({"count": 1000}, "only 12 unknowns evolve"),
        ({"count": 10}, "this mesh has only 6,"),
        ({"count": 0}, "whole number"),
        ({"near": np.nan}, "near must be a finite number"),
    ]:
        with pytest.raises(InputError, match=words):
            spectrum(solver, **arguments)
    with pytest.raises(InputError, match="unknown parameter 'Ra'"):
        pymhd.critical(solver, "Ra")
    with pytest.raises(ConvergenceError, match=r"no onset is in reach: .* stable .* from Re = 0.0"):
        pymhd.critical(solver, "Re")

    (mode,) = spectrum(solver).modes
    with caplog.at_level(logging.WARNING):
        assert spectrum(solver, near=mode.eigenvalue).eigenvalues == pytest.approx(mode.eigenvalue)
    assert "is itself an eigenvalue" in caplog.text
    with pytest.raises(InputError, match="no state"):
        solver.solve(mode.real)


if __name__ == "__main__":
    results = of_channel(by_multigrid)
    if solver_of(CHANNEL).ranks.rank == 0:
        print(json.dumps(results))
