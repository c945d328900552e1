"""A model with a passive scalar, defined outside the package, goes through all of it."""

from dataclasses import replace

import numpy as np
import pytest
from passive_scalar import with_scalar
from samples import (
    SOLVERS,
    STOKES,
    assert_same_fields,
    cavity,
    distorted,
    norms,
    random,
    solve,
    system_of,
)
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import pymhd
from pymhd import Boundary, Problem

HEATED = with_scalar(0.05, {"xmin": 1, "xmax": 0})


def plug_flow(levels, model, dim=2, **options):
    """u = (1, 0) between slip walls."""
    along = Boundary(velocity=np.eye(dim)[0])
    mesh = pymhd.box([[0, 1]] * dim, [4, 1, 1][:dim])
    boundaries = dict.fromkeys(mesh.boundary_names, Boundary(velocity="slip"))
    boundaries.update(xmin=along, xmax=along)
    options.update(levels=levels, boundaries=boundaries, initial_velocity=np.eye(dim)[0])
    return Problem(mesh, extension=model, **options)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_boundary_layer_converges_at_third_order(dim):
    model = with_scalar(0.25, {"xmin": 0, "xmax": 1})
    exact = {"c": "(exp(4*x) - 1) / (exp(4) - 1)"}
    coarse, fine = (
        solve(plug_flow(levels, model, dim, exact=exact)).summary["errors"]["c"]
        for levels in (0, 1)
    )
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("cn", 2), ("bdf2", 2)])
def test_each_scheme_has_its_order(scheme, order):
    """The elements hold this solution exactly, so all its error is that of time stepping."""
    exact = "x^2 * exp(-t)"
    model = with_scalar(0.5, {"xmin": 0, "xmax": exact}, exact, "(2*x - x^2 - 1) * exp(-t)")
    problem = plug_flow(0, model, exact={"c": exact}, scheme=scheme, dt=1, t_end=0.8)
    long, short = (solve(replace(problem, dt=dt)).summary["errors"]["c"] for dt in (0.1, 0.05))
    assert np.log2(long / short) == pytest.approx(order, abs=0.2)


def test_the_jacobian_matches_finite_differences():
    system = system_of(Problem(distorted(2), B0=[0, 1], extension=HEATED))
    c = STOKES.updated(S=4, gamma=1, rate=5)
    x, direction = random(2, system.size)
    step = 1e-6 * direction * system.active
    blocks = system.jacobian(x, c)
    assert {key for key in blocks if "c" in key} == {("c", "c"), ("c", "u")}
    found = sum(blocks["c", block] @ step[system.slices[block]] for block in "cu")
    expected = (system.residual(x + step, c) - system.residual(x - step, c))[system.slices["c"]] / 2
    assert np.linalg.norm(found - expected) < 1e-7 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    "settings", [{"solver": name} for name in SOLVERS] + [{"velocity_element": "sv"}], ids=str
)
def test_the_scalar_leaves_the_flow_as_it_is(settings, caplog):
    plain = cavity(base=2, Re=20)
    solution = solve(replace(plain, extension=HEATED), **settings)
    assert not caplog.text
    assert norms(solution) == pytest.approx(norms(solve(plain, **settings)), rel=2e-7, abs=1e-9)
    sharp = solve(solution.problem, solution, **{**settings, "solver": "direct"}, tolerance=1e-10)
    assert_same_fields(solution, sharp, 1e-7, "c")


def test_the_size_of_the_scalar_does_not_matter():
    usual, tiny = (
        solve(replace(cavity(base=2), extension=with_scalar(0.05, {"xmin": 0}, source=size)))
        for size in (1, 1e-12)
    )
    assert 1e12 * tiny.at([[0, 0]])["c"] == pytest.approx(usual.at([[0, 0]])["c"], rel=1e-6)


def test_vtk_files_have_the_scalar(tmp_path):
    solution = solve(replace(cavity(base=2), extension=HEATED))
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(pymhd.write_vtk(solution, tmp_path / "heated.vtu")))
    reader.Update()
    points = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())[::7, :2]
    written = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("c"))[::7]
    assert np.ptp(written) > 0.99
    np.testing.assert_allclose(written, solution.at(points)["c"], atol=1e-12)


def test_a_run_restarts_from_its_folder(tmp_path):
    model = with_scalar(0.05, {"xmin": 1}, initial="(0.5 - x)^2")
    whole = replace(cavity(base=2, dt=0.05, t_end=0.2), extension=model)
    pymhd.record(pymhd.Solver(replace(whole, t_end=0.1)), tmp_path)
    continued = pymhd.record(pymhd.Solver(whole), tmp_path, start=tmp_path)
    assert continued.steps == 4
    assert_same_fields(continued, solve(whole), 2e-7, "upEBc")


def test_a_state_starts_a_run_of_more_or_fewer_fields(caplog):
    plain = cavity(base=2, levels=0, dt=0.05, t_end=0.05)
    stored = solve(plain)
    model = with_scalar(0.05, {"xmin": 1}, initial="(0.5 - x)^2")
    more = next(pymhd.Solver(replace(plain, t_end=0.1, extension=model)).steps(stored))
    assert "has no 'c', so its initial value is used" in caplog.text
    assert more.at([[0.1, 0.2]])["c"] == pytest.approx(0.4**2)
    fewer = next(pymhd.Solver(replace(plain, t_end=0.1)).steps(more))
    assert "has 'c', which this problem leaves out" in caplog.text
    assert_same_fields(fewer, stored, 1e-13, "uB")


def test_a_name_cannot_be_taken_twice():
    with pytest.raises(ValueError, match="already has a field or a block named 'c'"):
        HEATED(cavity(), pymhd.Settings()) + HEATED(cavity(), pymhd.Settings())
