"""The default solver on ducts, stretched cells, strong fields, unrefined meshes and other units."""

import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from samples import (
    DATA,
    assert_same_fields,
    cavity,
    duct,
    holed,
    notices_but_of_thick_cells,
    random,
    solve,
    system_of,
    unit_box,
)

import pymhd
from pymhd import Boundary, Problem
from pymhd.discrete.system import System
from pymhd.precond import memory
from pymhd.precond.multigrid import multigrid
from pymhd.precond.patches import Shape, may_be_harmonic
from pymhd.precond.plan import CyclePlan, Sweeps
from pymhd.precond.potential import potential_blocks


@pytest.fixture
def nothing_is_cheap(monkeypatch):
    for name in "CHEAP_OPERATIONS", "CHEAP_OPERATIONS_AN_UNKNOWN", "CHEAP_BESIDE_LINES":
        monkeypatch.setattr(memory, name, 0)


@pytest.mark.parametrize(
    "physics",
    [
        {"Ha": 1, "Re": 100, "Rem": 0.1},
        {"Ha": 100, "Re": 100, "Rem": 1e-4, "wall": 0.02},
        {"Ha": 1000, "Re": 1, "Rem": 1e-7},
    ],
    ids=str,
)
def test_a_duct_is_solved_by_multigrid(physics, caplog):
    solution = solve(duct(**physics))
    summary = solution.summary
    assert not notices_but_of_thick_cells(caplog)
    assert summary["total_linear_iterations"] <= 40
    assert 0 < summary["factorised_dofs"] <= summary["dofs"] / 5
    assert_same_fields(
        solution, solve(solution.problem, solution, solver="direct", tolerance=1e-9), 1e-6
    )


def test_the_count_for_hartmann_flow_hardly_depends_on_the_field(caplog):
    weak, *strong = (
        solve(pymhd.problems.hartmann(Ha=Ha, levels=1)).summary["total_linear_iterations"]
        for Ha in (8, 100, 1000, 10_000)
    )
    assert max(strong) <= 2 * weak
    assert not caplog.text


def test_very_flat_cells_cost_the_induction_no_more_iterations():
    moderate, flat = (
        solve(pymhd.problems.hartmann(Ha=Ha, Rem=1e-6)).summary["total_linear_iterations"]
        for Ha in (2000, 20_000)
    )
    assert flat <= 2 * moderate


def test_a_strong_field_does_not_end_the_iteration_early():
    problem = pymhd.problems.duct(Ha=1000, base=8)
    assert_same_fields(solve(problem), solve(problem, tolerance=1e-11), 1e-7, "u")


def test_the_rounding_of_the_divergence_costs_no_further_newton_step():
    updates = []
    solution = solve(duct(3), monitor=lambda progress: updates.append(progress.update))
    assert updates[-1] > solution.settings.tolerance
    assert_same_fields(solution, solve(duct(3), solution, solver="direct", tolerance=1e-9), 1e-7)


def test_a_tiny_Rem_leaves_no_rounding_in_the_current():
    small, tiny = (
        solve(pymhd.problems.hartmann(Rem=Rem, base=4, levels=1)) for Rem in (1e-6, 1e-11)
    )
    assert tiny.summary["mean_velocity"][0] == pytest.approx(
        small.summary["mean_velocity"][0], rel=1e-6
    )


def counts(problem):
    found = []
    pymhd.Solver(problem, threads=1, monitor=found.append).solve()
    levels = range(found[0].level, found[-1].level + 1)
    return np.array(
        [
            [len(mine), sum(len(each.residuals) - 1 for each in mine)]
            for mine in ([each for each in found if each.level == level] for level in levels)
        ]
    )


@pytest.fixture(scope="module", params=[2, 3], ids=["2D", "3D"])
def unscaled(request):
    return request.param, counts(duct(request.param))


decades = st.floats(-6, 6)


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=4,
    phases=[Phase.explicit, Phase.generate],
)
@given(decades, decades, decades)
@example(-6, 6, -6)
@example(6, -6, 6)
def test_units_change_no_iteration_count_by_more_than_two(unscaled, length, speed, field):
    dim, expected = unscaled
    found = counts(duct(dim, length=10**length, speed=10**speed, field=10**field))
    newton, linear = np.abs(found - expected).T
    # Rounding may tip the loose solve of a coarse level into one more Newton step.
    assert newton[-1] == 0 and newton.max() <= 1 and linear[newton == 0].max() <= 2


@pytest.mark.parametrize(
    "problem",
    [
        cavity(3, base=3, levels=0),
        cavity(base=8, levels=0),
        cavity(),
        cavity(3, base=2, levels=0, dt=0.1, t_end=0.1),
        Problem(holed(3), B0=[0.5, 1, 0], boundaries={"ymax": Boundary(velocity=[1, 0, 0])}),
    ],
    ids=["3D", "2D", "refined", "transient", "harmonic field"],
)
def test_degree_one_serves_as_the_coarsest_level(problem, nothing_is_cheap, caplog):
    solver = pymhd.Solver(problem, threads=1)
    solution = solver.solve()
    assert not notices_but_of_thick_cells(caplog)
    assert solution.summary["factorised_dofs"] < 0.3 * solution.summary["dofs"]
    assert "degree 1 below the coarse mesh" in str(solver)
    assert_same_fields(solution, solve(problem, solver="direct", tolerance=1e-9), 2e-7)


def test_no_factorisation_outlives_its_use(nothing_is_cheap, monkeypatch):
    """A coarse level's factors must be taken over or freed before a finer one builds its own."""
    alive, most, factorise = weakref.WeakSet(), [], System.factorise

    def counting(system, *arguments):
        alive.add(inverse := factorise(system, *arguments))
        most.append(len(alive))
        return inverse

    monkeypatch.setattr(System, "factorise", counting)
    solve(duct(levels=0))
    assert max(most) == 2  # one for each block


def test_a_state_from_degree_one_multigrid_restarts(nothing_is_cheap):
    start = solve(cavity(levels=0, Re=10))
    assert_same_fields(solve(cavity(), start), solve(cavity(), solver="direct"), 2e-7)


def test_only_a_mesh_that_is_costly_to_factorise_gets_degree_one():
    def coarsest_degree(problem):
        return pymhd.Solver(problem).hierarchy.systems[0].degree

    assert coarsest_degree(cavity(3, base=4, levels=0)) == 2
    assert coarsest_degree(cavity(3, base=9, levels=0)) == 1
    assert coarsest_degree(pymhd.problems.duct(base=27)) == 2  # as many cells, in one layer


INSULATING = Boundary(magnetic="insulating")


@pytest.mark.parametrize(
    ("mesh", "shape"),
    [
        (pymhd.box([[0, 1], [0, 0.01], [0, 1]], 2), Shape.LINES),
        (pymhd.box([[0, 1], [0, 0.01]], 3), Shape.LINES),
        (unit_box(3, [3, 3, 1], periodic="z"), Shape.VERTEX_STARS),
    ],
    ids=["wall to wall", "the same in 2D", "round a period"],
)
def test_patches_that_carry_a_harmonic_field_stay_regular(mesh, shape, nothing_is_cheap):
    problem = Problem(
        mesh, B0=np.eye(mesh.dim)[1], boundaries=dict.fromkeys(mesh.boundary_names, INSULATING)
    )
    jacobian = pymhd.Solver(problem, threads=1).preconditioner()[0]
    level = multigrid(jacobian, CyclePlan(("EB",), Sweeps(), shape)).levels[-1]
    field = random(level.matrix.shape[0]) * level.matrix.rows.free
    mass = jacobian.system.mass[jacobian.system.slices["EB"]]
    is_B = jacobian.system.blocks["EB"].holds("B")
    field *= is_B / np.sqrt(mass)
    relaxed = field - level.smoother @ (level.matrix @ field)
    assert (mass * is_B) @ relaxed**2 < 4 * mass @ field**2  # undamped, the factor is above 1e13


@pytest.mark.parametrize(
    ("dim", "is_insulating", "is_parted"),
    [
        (2, lambda x, y, z: y < 0.01, False),
        (3, lambda x, y, z: y < 0.01, False),
        (3, lambda x, y, z: (y < 0.01) & ((x - 0.5) * (z - 0.5) > 0), True),
    ],
    ids=["2D", "one wall", "a chessboard"],
)
def test_stars_are_damped_only_if_conductors_part_the_walls_at_a_vertex(
    dim, is_insulating, is_parted
):
    box = unit_box(dim, 2)
    centres = box.facet_corners(np.arange(len(box.facet_parts))).mean(axis=1)
    chosen = (box.facet_parts >= 0) & is_insulating(*centres.T, *[0] * (3 - dim))
    mesh = pymhd.mesh_from_arrays(
        box.points, box.cells, {"glass": box.entity_vertices(dim - 1)[chosen]}
    )
    system = system_of(Problem(mesh, boundaries={"glass": INSULATING}))
    assert may_be_harmonic(system, Shape.VERTEX_STARS) == is_parted


def test_a_cylinder_between_mixed_walls_costs_no_more_iterations_than_the_cavity():
    """It has harmonic fields, and a first step from rest that its inflow makes look exact."""
    cylinder = pymhd.read_case(DATA / "release-0.1.0" / "examples" / "cylinder.toml")
    count = solve(replace(cylinder, levels=1)).summary["total_linear_iterations"]
    assert count <= solve(cavity(base=8, levels=2)).summary["total_linear_iterations"]


@pytest.mark.parametrize(
    ("problem", "reasons"),
    [
        (cavity(), ["the paper's blocks", "vertex stars"]),
        (cavity(3, Re=1), ["the potential", "vertex stars"]),
        (duct(), ["aspect ratios up to", "the potential", "lines of stars"]),
        (cavity(Re=1000, S=1e4), ["the paper's blocks", "lines of stars"]),
        (pymhd.problems.hartmann(Ha=1000, levels=1), ["no wall conducts", "lines of stars"]),
        (pymhd.problems.island(base=4, levels=1), ["the projected current ties", "vertex stars"]),
        (cavity(Rem=1, S=500, dt=0.1, t_end=0.1), ["Alfvén waves", "vertex stars"]),
        (replace(duct(Rem=1e-6, Ha=1000), dt=1, t_end=1), ["the potential"]),
    ],
    ids=["2D", "3D", "duct", "strong field", "hartmann", "island", "waves", "liquid metal in time"],
)
def test_a_solver_says_why_it_chose_its_preconditioner(problem, reasons):
    why = str(pymhd.Solver(problem)).split("Why:")[1]
    assert all(reason in why for reason in reasons), why


@pytest.mark.parametrize("wall", ["insulating", "conducting", 0.3])
def test_the_potentials_matrices_are_those_of_E_on_gradients(wall):
    solver = pymhd.Solver(duct(wall=wall, levels=0))
    jacobian = solver.preconditioner(solver.solve())[0]
    system = jacobian.system
    found = {
        key: matrix.to_scipy()
        for key, matrix in potential_blocks(
            jacobian.setup.problem, system, jacobian.x, jacobian.c
        ).items()
    }
    free = np.flatnonzero(system.space("phi").layout.free)
    G = -solver.setup.gradient(system).to_scipy()[:, free]
    of_E = {key: matrix.to_scipy() for key, matrix in jacobian.matrices.items()}
    for part, expected in [
        (found["u", "phi"][:, free], of_E["u", "EB"] @ G),
        (found["phi", "u"][free], G.T @ of_E["EB", "u"]),
        (found["phi", "phi"][free][:, free], G.T @ of_E["EB", "EB"] @ G),
    ]:
        assert abs(part - expected).max() < 1e-11 * abs(expected).max()


def test_the_total_count_includes_every_continuation_step():
    found = []
    summary = solve(cavity(levels=0, Re=1000, S=1), monitor=found.append).summary
    assert summary["linear_iterations"] < summary["total_linear_iterations"]
    assert summary["total_linear_iterations"] == sum(len(each.residuals) - 1 for each in found)


def test_the_direct_solver_reports_what_it_factorises():
    solution = solve(cavity(), solver="direct")
    free = sum(solution.system.blocks[block].layout.free.sum() for block in ("u", "EB"))
    assert solution.summary["factorised_dofs"] == free
