"""Flows on curved meshes, against exact ones."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import (
    STOKES,
    assert_same_fields,
    notices_but_of_thick_cells,
    random,
    solve,
    system_of,
    unit_box,
)

import pymhd
from benchmarks.machinery.round_meshes import annulus, rounded
from pymhd import Boundary, InputError, Problem

EXAMPLES = Path(__file__).parents[2] / "examples"
ROTATING = Boundary(velocity=["-y", "x"])
SLIP = Boundary(velocity="slip")


def pipe(**options):
    return Problem(pymhd.read_mesh(EXAMPLES / "pipe.msh", curved=True), S=0, **options)


def ring(mesh=None, outer=SLIP, **options):
    mesh = mesh or rounded(annulus(16, 2))
    return Problem(mesh, boundaries={"inner": ROTATING, "outer": outer}, **options)


def test_the_flow_rates_error_falls_fourfold_by_multigrid(caplog):
    ends = dict.fromkeys(["inlet", "outlet"], Boundary(pressure="-x"))
    solutions = [solve(pipe(levels=n, boundaries=ends)) for n in (0, 1)]
    coarse, fine = (each.flux("outlet") / (np.pi / 8) - 1 for each in solutions)
    assert coarse / fine == pytest.approx(4, rel=0.1)
    assert solutions[1].summary["factorised_dofs"] < solutions[0].summary["dofs"]
    assert not caplog.records


@pytest.mark.parametrize("element", ["bdm", "sv"])
def test_fields_are_free_of_divergence_and_keep_their_flux_through_conducting_walls(element):
    problem = ring(rounded(annulus(8, 1)), Boundary(), levels=2, B0=[0.3, 1])
    solution = solve(problem, velocity_element=element, tolerance=1e-10)
    assert max(solution.summary["div_u"], solution.summary["div_B"]) < 1e-10
    mesh = solution.system.mesh
    facets = mesh.boundaries["outer"]
    B = solution.at(mesh.facet_corners(facets).mean(axis=1))["B"]
    induced = np.sum((B - [0.3, 1]) * mesh.facet_normals(facets), axis=1)
    assert induced == pytest.approx(0, abs=1e-10)


def test_scott_vogelius_multigrid_stays_robust_in_gamma():
    problem = ring(rounded(annulus(8, 1)), Boundary(), levels=1, S=0)
    summary = solve(problem, velocity_element="sv", solver="paper").summary
    assert summary["linear_iterations"] <= 4 * summary["nonlinear_iterations"]


def test_a_checkpoint_belongs_to_a_curved_mesh_or_to_a_straight_one():
    bent = ring(outer=Boundary(), B0=[0, 1])
    straight = replace(bent, mesh=annulus(16, 2))
    for first, second, kind in (bent, straight, "curved"), (straight, bent, "straight"):
        with pytest.raises(InputError, match=f"belongs to a {kind} mesh"):
            solve(second, solve(first))
    finer = replace(bent, levels=1)
    assert_same_fields(solve(finer, solve(bent)), solve(finer), 1e-5)


def test_time_stepping_goes_on_from_a_coarser_level_without_divergence():
    problem = ring(outer=Boundary(), B0=["x", "-y"], dt=0.1, t_end=0.1)
    solution = solve(replace(problem, levels=1, t_end=0.2), solve(problem))
    assert solution.summary["div_B"] < 1e-10


def plug_to_parabola(speed):
    return {
        "inlet": Boundary(velocity=[speed, 0, 0]),
        "outlet": Boundary(velocity=["2 * (1 - y^2 - z^2)", 0, 0]),
    }


def test_an_enclosed_flow_must_balance_on_the_curves_not_on_the_polygons():
    assert solve(pipe(boundaries=plug_to_parabola(1))).summary["div_u"] < 1e-9
    with pytest.raises(InputError, match=r"net (in|out)flow"):
        solve(pipe(boundaries=plug_to_parabola(1.02)))


def test_slip_converges_to_rigid_rotation(caplog):
    solutions = [solve(ring(levels=n, S=0)) for n in (1, 2)]
    coarse, fine = (each.at([[1.5, 0]])["u"][0, 1] / 1.5 - 1 for each in solutions)
    assert abs(coarse) < 4e-3
    assert abs(fine) < 1e-3
    assert solutions[1].summary["viscous_dissipation"] == pytest.approx(0, abs=0.01)
    assert not caplog.records


def test_a_swirl_slips_through_a_pipe():
    end = Boundary(velocity=[1, "-z", "y"])
    solution = solve(pipe(levels=1, boundaries={"inlet": end, "outlet": end, "wall": SLIP}))
    assert solution.at([[1, 0.5, 0]])["u"][0] == pytest.approx([1, 0, 0.5], abs=0.04)


def test_the_jacobian_at_a_curved_slip_wall_is_the_residuals_derivative():
    system = system_of(ring(rounded(annulus(8, 1))))
    c = STOKES.updated(nu=0.1, gamma=1, mu=0.01)
    x = random(system.size)
    step = 1e-6 * random(system.size, seed=1) * system.free * system.holds("u")
    change = system.residual(x + step, c) - system.residual(x - step, c)
    u = system.slices["u"]
    expected = 2 * (system.jacobian(x, c)["u", "u"] @ step[u])
    assert np.linalg.norm(change[u] - expected) < 1e-7 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("mesh", "words"),
    [(annulus(32, 3), "kinks of 11°"), (rounded(annulus(16, 12)), "bulges by 0.4")],
    ids=["polygon", "flat cells"],
)
def test_a_slip_wall_that_brakes_is_named_with_its_error(mesh, words, caplog):
    loss = 1 - solve(ring(mesh, S=0)).at([[1.5, 0]])["u"][0, 1] / 1.5
    (message,) = notices_but_of_thick_cells(caplog)
    assert "'outer'" in message
    assert words in message
    (stated,) = re.findall(r"(\d+)%", message)
    assert int(stated) == pytest.approx(100 * loss, abs=2)


def test_flat_slip_walls_and_a_wedge_get_no_notice(caplog):
    box = unit_box(2, 4)
    x, y = box.points.T
    wedge = np.column_stack([x, y + 0.2 * (2 * y - 1) * np.maximum(x - 0.5, 0)])
    mesh = pymhd.mesh_from_arrays(wedge, box.cells, {"walls": lambda x, y: x > 0})
    pymhd.Solver(Problem(mesh, boundaries={"walls": SLIP}))
    assert not caplog.records
