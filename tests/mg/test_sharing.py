"""Rows and factors that equivalent cells share."""

import re
from functools import partial
from itertools import product

import numpy as np
import pytest
from samples import STOKES, distorted, random, shuffled, system_of, unit_box

import pymhd
from pymhd import Boundary, InputError, Problem
from pymhd.discrete.data import Data
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.integrals import Compression
from pymhd.fem.meshes.refinement import refine
from pymhd.linalg.patches import factors as patch_factors
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.mg.stars import node_shapes, star_patches
from pymhd.precond import choice, clustering
from pymhd.precond.blocks import COUPLED
from pymhd.precond.clustering import find_representatives
from pymhd.precond.plan import Sweeps

C = STOKES.updated(S=3, mu=0.1, mu_B=0.1, gamma=100)
WALLS = {"ymin": Boundary(velocity="outflow", magnetic=0.2), "ymax": Boundary(velocity="slip")}


def refined(mesh, times):
    for _ in range(times):
        mesh = refine(mesh)
    return mesh


def system_on(mesh, levels, **options):
    return pymhd.Solver(Problem(mesh, levels=levels, **options), threads=1).hierarchy.finest


def state(system, u, B):
    dim = system.mesh.dim
    fields = {"u": Data("u", u[:dim], dim, dim), "B": Data("B", B[:dim], dim, dim)}
    return DiscreteData(system).interpolant(fields)


def stars_of(system, blocks, matrix):
    spaces = [system.space(block) for block in blocks]
    return schedule(star_patches(spaces), matrix, node_shapes(spaces))


@pytest.mark.parametrize(("dim", "levels", "each"), [(2, 3, 2), (3, 2, 6)])
def test_the_descendants_of_a_cell_have_few_shapes(dim, levels, each):
    coarse = shuffled(unit_box(dim, 2), distortion=0.08)
    shapes = refined(coarse, levels).shapes.reshape(len(coarse.cells), -1)
    assert {len(set(row)) for row in shapes} == {each}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_shapes_tell_thin_cells_apart_in_any_unit(unit):
    heights = np.cumsum([0, 1, 1, 1 + 1e-6]) * 1e-6
    mesh = pymhd.box(x=unit * np.arange(3.0), y=unit * heights)
    in_row = np.digitize(mesh.corners[:, :, 1].mean(axis=1), unit * heights)
    first, second, third = (set(mesh.shapes[in_row == row]) for row in (1, 2, 3))
    assert first == second
    assert first.isdisjoint(third)


@pytest.mark.parametrize(
    ("mesh", "levels"),
    [
        (distorted(2), 3),
        (unit_box(2, [1, 2], periodic="x"), 3),
        (unit_box(2, 3, grading=[4, 1]), 3),
        (shuffled(unit_box(3, 1)), 2),
        (unit_box(3, 1, periodic="x"), 2),
    ],
)
def test_in_a_uniform_state_shared_rows_are_the_true_ones(mesh, levels):
    system = system_on(mesh, levels, boundaries=WALLS)
    x = state(system, [0.7, -0.31, 0.23], [0.1, 1, 0.4])
    alike = find_representatives(system, COUPLED, x, C)
    couplings = list(product(COUPLED, COUPLED))
    true, shared = (
        system.jacobian(x, C, False, couplings, Compression(each)) for each in (None, alike)
    )
    true["both"], shared["both"] = (system.merged(COUPLED, each) for each in (true, shared))
    for key, matrix in true.items():
        expected = matrix.to_scipy()
        assert abs(shared[key].to_scipy() - expected).max() <= 1e-11 * abs(expected).max()
        assert len(shared[key].values) < 0.9 * len(matrix.values)


def test_cells_with_another_state_keep_their_own_rows():
    system = system_on(unit_box(2, 2), 3)
    own = []
    for speed in 1, 1e5:
        x = state(system, [f"{speed} * y", f"{speed} * x"], [0, 1])
        alike = find_representatives(system, ("u",), x, C)
        matrix = system.jacobian(x, C, False, [("u", "u")], Compression(alike))["u", "u"]
        own.append(matrix.pattern.has_own_block[matrix.rows.free_nodes].mean())
    assert own[0] < 0.1
    assert own[1] == 1


def test_an_entry_outside_the_pattern_is_refused():
    system = system_of(Problem(distorted(2)))
    narrow = system.zero_matrices([("EB", "EB")])
    with pytest.raises(IndexError, match="does not fit"):
        system.assemble(system.form(lambda term: True), np.zeros(system.size), C, narrow)


@pytest.mark.parametrize(("dim", "levels"), [(2, 3), (3, 2)])
@pytest.mark.parametrize("block", ["u", "EB"])
def test_congruent_stars_reuse_factors_that_are_exact(dim, levels, block):
    system = system_on(shuffled(unit_box(dim, 2 if dim == 2 else 1)), levels)
    matrix = system.jacobian(np.zeros(system.size), C, couplings=[(block, block)])[block, block]
    stars = stars_of(system, (block,), matrix)
    own, reused = (AdditiveSchwarz(matrix, stars, tolerance=each) for each in (0, 1e-6))
    b = random(matrix.shape[0]) * matrix.rows.free
    assert np.linalg.norm(reused @ b - own @ b) < 1e-8 * np.linalg.norm(own @ b)
    assert len(own.factors.owners) == len(stars.plan.classes)
    assert len(reused.factors.owners) < 0.8 * len(stars.plan.classes)


@pytest.mark.parametrize("unit", [1, 1e-5, 1e5])
def test_a_patch_reuses_only_factors_that_nearly_invert_it_in_any_unit(unit):
    system = system_on(unit_box(2, 1), 4)
    x = state(system, ["100 * y", "-100 * x"], [f"{unit} * 9 * x", f"{-unit} * 9 * y"])
    matrix = system.merged(COUPLED, system.jacobian(x, C.updated(S=C.S / unit**2, mu_B=0)))
    factors = AdditiveSchwarz(matrix, stars_of(system, COUPLED, matrix), tolerance=0.2).factors
    starts, unknowns = factors.plan.unknowns
    whole = matrix.to_scipy()
    blocks = [whole[each][:, each].toarray() for each in np.split(unknowns, starts[1:-1])]
    owners = dict(zip(factors.panels_at[factors.owners], factors.owners, strict=True))
    radii = [
        np.abs(1 - np.linalg.eigvals(np.linalg.solve(blocks[owners[at]], block))).max()
        for at, block in zip(factors.panels_at, blocks, strict=True)
    ]
    assert len(factors.plan.panel_sizes) < len(owners) < len(blocks) / 2
    assert np.median(radii) < 0.2  # three steps of the power method only estimate them
    assert max(radii) < 0.6


def test_patches_that_outgrow_the_memory_are_refused(monkeypatch):
    system = system_on(unit_box(2, 2), 3)
    matrix = system.jacobian(np.zeros(system.size), C, couplings=[("u", "u")])["u", "u"]
    stars = stars_of(system, ("u",), matrix)
    room = AdditiveSchwarz(matrix, stars).nbytes // 4
    monkeypatch.setattr(patch_factors, "LARGE", 0)
    monkeypatch.setattr(patch_factors, "available_bytes", lambda: room)
    assert AdditiveSchwarz(matrix, stars, tolerance=1e-6).nbytes < room
    with pytest.raises(InputError, match="the patches need up to"):
        AdditiveSchwarz(matrix, stars)


def solved(problem):
    """The solution, and the number of patches that the last preconditioner factorised."""
    solver = pymhd.Solver(problem, threads=1)
    solution = solver.solve()
    smoothers = re.findall(r"([\d,]+) patches of .* unknowns(?:, ([\d,]+) with own)?", str(solver))
    return solution, sum(int((own or every).replace(",", "")) for every, own in smoothers)


@pytest.mark.parametrize("dim", [2, 3])
def test_sharing_costs_few_iterations_and_changes_no_solution(dim, monkeypatch):
    problem = getattr(pymhd.problems, f"ldc{dim}d")(base=4 if dim == 2 else 1, levels=2)
    shared, few_factors = solved(problem)
    monkeypatch.setattr(choice, "Sweeps", partial(Sweeps, factor_reuse=0))
    _, more_factors = solved(problem)
    for name in "VISCOUS_STEP", "RESISTIVE_STEP":
        monkeypatch.setattr(clustering, name, 1e-9)
    own, many_factors = solved(problem)
    assert few_factors < more_factors < many_factors
    assert shared.linear_iterations <= 1.3 * own.linear_iterations
    for key in "kinetic_energy", "magnetic_energy", "l2_p":
        assert shared.summary[key] == pytest.approx(own.summary[key], rel=1e-6)


@pytest.mark.parametrize(("Re", "Rem"), [(1000, 1), (1, 500)])
def test_sharing_costs_few_iterations_where_the_flow_carries_errors_far(Re, Rem, monkeypatch):
    problem = pymhd.problems.ldc2d(base=8, levels=3, Re=Re, Rem=Rem, S=1)
    shared, few_factors = solved(problem)
    monkeypatch.setattr(clustering, "CELLS_ACROSS", 1e-9)
    own, many_factors = solved(problem)
    assert few_factors < many_factors
    assert shared.linear_iterations <= 1.25 * own.linear_iterations


@pytest.mark.parametrize("Pr", [0.71, 7])
def test_sharing_costs_few_iterations_where_buoyancy_feeds_errors_back(Pr, monkeypatch):
    problem = pymhd.problems.convection(Ra=1e5, Pr=Pr)
    shared, few_factors = solved(problem)
    monkeypatch.setattr(clustering, "CELLS_ACROSS", 1e-9)
    own, many_factors = solved(problem)
    assert few_factors < many_factors
    assert shared.linear_iterations <= 1.25 * own.linear_iterations


@pytest.mark.parametrize("dim", [2, 3])
def test_rough_matrices_are_exact_in_a_uniform_state(dim):
    system = system_of(Problem(distorted(dim)))
    x = state(system, [0.7, -0.31, 0.23], [0.1, 1, 0.4])
    true, rough = (
        system.jacobian(x, C, compression=Compression(reduced_quadrature=each)) for each in (0, 1)
    )
    for key, matrix in true.items():
        expected = matrix.to_scipy()
        assert abs(rough[key].to_scipy() - expected).max() <= 1e-11 * abs(expected).max()


def test_rows_that_outgrow_the_memory_are_refused(monkeypatch):
    system = system_on(unit_box(2, 2), 3)
    monkeypatch.setattr("pymhd.discrete.sparsity.LARGE", 0)
    monkeypatch.setattr("pymhd.linalg.memory.available_bytes", lambda: 400_000)
    calm, fast_flow = (
        state(system, [f"{speed} * y", f"{speed} * x"], [0, 1]) for speed in (1, 1e5)
    )
    system.zero_matrices([("u", "u")], C, find_representatives(system, ("u",), calm, C))
    with pytest.raises(InputError, match="a matrix on level 3 needs"):
        system.zero_matrices([("u", "u")], C, find_representatives(system, ("u",), fast_flow, C))
