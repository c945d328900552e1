"""The degree of the potential: beside that of the velocity, and on the level of degree 1."""

from dataclasses import replace

import numpy as np
import pytest
from samples import cavity, duct, norms, pump, solve, unit_box
from scipy.spatial import Delaunay

import pymhd
from pymhd import Boundary, InputError, Problem, Solver
from pymhd.precond import memory

POINTS = np.random.default_rng(0).uniform(0, 1, (20, 3))


def degrees(system):
    return {name: element.degree for name, element in system.elements.items()}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, 3), ({"degree": 1}, 2), ({"degree": 3, "potential_degree": 1}, 1)],
)
def test_the_potential_has_one_degree_more_unless_another_is_given(settings, expected):
    solver = Solver(pump(), threads=1, **settings)
    assert [degrees(system)["phi"] for system in solver.hierarchy.systems] == [expected] * 2
    plan = memory.Footprint(solver.hierarchy.physics, solver.problem.mesh, 1)
    assert plan.unknowns == solver.hierarchy.finest.total


@pytest.mark.parametrize("problem", [cavity(Rem=0, levels=0), cavity(3, levels=0)])
def test_it_has_no_effect_where_the_potential_is_no_unknown(problem):
    assert norms(solve(problem, potential_degree=5)) == norms(solve(problem))


@pytest.mark.parametrize("degree", [0, 8, 2.5, "high"])
def test_a_bad_degree_is_refused(degree):
    with pytest.raises(InputError, match="the potential's degree"):
        pymhd.Settings(potential_degree=degree)


def test_the_default_leaves_no_current_where_a_gradient_can_cancel_u_cross_B():
    """u × B = (0, −2 y z, −y²) is the gradient of the cubic −y² z."""
    velocity = [0, "y^2", "-2*y*z"]
    mesh = unit_box(3, 1)
    walls = dict.fromkeys(mesh.boundary_names, Boundary(velocity=velocity, magnetic="insulating"))
    given = {"Rem": 0, "B0": [1, 0, 0], "initial_velocity": velocity, "dt": 1, "t_end": 1}
    problem = Problem(mesh, boundaries=walls, **given)

    def heat(**settings):
        return next(Solver(problem, threads=1, **settings).steps()).summary["joule_heating"]

    assert heat() < 1e-12
    assert heat(potential_degree=2) > 1e-3


def quartic_potential():
    """A harmonic polynomial, given on all walls of a fluid at rest."""
    exact = "x^4 - 6*x^2*y^2 + y^4"
    mesh = unit_box(3, 1)
    walls = dict.fromkeys(mesh.boundary_names, Boundary(potential=exact))
    return Problem(mesh, Rem=0, boundaries=walls)


def test_a_potential_far_above_the_velocity_is_integrated_exactly():
    solver = Solver(quartic_potential(), degree=1, potential_degree=5, threads=1)
    solution = solver.solve()
    x, y, _ = POINTS.T
    assert solution.at(POINTS)["phi"] == pytest.approx(x**4 - 6 * x**2 * y**2 + y**4, abs=1e-7)
    square = solution.x @ solution.system.mass_times(solution.x, ["phi"])
    assert square == pytest.approx(2 / 9 + 38 / 25 - 24 / 21)
    mass = pymhd.inspection.Matrices(solver, solution).mass("phi").toarray()
    assert np.linalg.eigvalsh(mass).min() > 1e-8 * mass.max()


def test_a_stored_potential_passes_to_other_degrees_and_to_the_electric_field(tmp_path):
    problem = replace(pump(levels=0), dt=0.1, t_end=0.1)
    stored = solve(problem, degree=1, potential_degree=3)
    pymhd.save_checkpoint(stored, tmp_path)

    def restored(problem, **settings):
        solver = Solver(problem, threads=1, **settings)
        system, states = pymhd.load_checkpoint(tmp_path).states(solver.hierarchy)
        return replace(
            stored, system=system, time_levels=[stored.time_levels[-1]._replace(x=states[-1])]
        )

    higher = restored(problem, degree=1, potential_degree=4)
    assert higher.at(POINTS)["phi"] == pytest.approx(stored.at(POINTS)["phi"], abs=1e-12)
    lower = restored(problem, potential_degree=2)
    vertices = problem.mesh.points
    assert lower.at(vertices)["phi"] == pytest.approx(stored.at(vertices)["phi"], abs=1e-12)
    induced = restored(replace(problem, Rem=1, boundaries={}))
    assert induced.at(POINTS)["E"] == pytest.approx(lower.at(POINTS)["E"], abs=1e-12)


def test_the_highest_degree_can_be_read_from_a_checkpoint(tmp_path):
    problem = quartic_potential()
    pymhd.save_checkpoint(solve(problem, degree=1, potential_degree=7), tmp_path)
    lower = solve(problem, pymhd.load_checkpoint(tmp_path), degree=1, potential_degree=5)
    assert lower.convergence[0].update < 1e-6


def swept_pipe(**physics):
    """A disc with layers at its rim, swept along z. Its cells do not follow the field."""
    angles = np.linspace(0.1, 0.1 + 2 * np.pi, 8, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    disc = np.vstack([[0, 0], *(radius * circle for radius in (0.5, 0.9, 0.99, 1))])
    heights = [0, 2, 4, 6]
    # With sorted corners, neighbouring prisms cut their shared side by the same diagonal.
    triangles = np.sort(Delaunay(disc).simplices)
    lowest = np.hstack([triangles, triangles + len(disc)])
    prisms = np.vstack([lowest + layer * len(disc) for layer in range(len(heights) - 1)])
    cells = np.vstack([prisms[:, first : first + 4] for first in range(3)])
    points = np.vstack([np.insert(disc, 2, z, axis=1) for z in heights])
    sides = {"inlet": lambda z: z == 0, "outlet": lambda z: z == 6, "wall": lambda z: z % 6 > 0}
    boundaries = {
        "inlet": Boundary(velocity=[0, 0, 1], magnetic="insulating"),
        "outlet": Boundary(velocity="outflow", magnetic="insulating"),
        "wall": Boundary(magnetic="insulating"),
    }
    mesh = pymhd.mesh_from_arrays(points, cells, sides)
    return Problem(mesh, B0=[0, 1, 0], boundaries=boundaries, **physics)


@pytest.fixture
def with_degree_one(monkeypatch):
    """No coarse mesh counts as cheap to factorise."""
    for name in "CHEAP_OPERATIONS", "CHEAP_OPERATIONS_AN_UNKNOWN", "CHEAP_BESIDE_LINES":
        monkeypatch.setattr(memory, name, 0)


@pytest.mark.parametrize(
    ("Rem", "Ha", "expected"),
    [
        (0, 1, {"u": 1, "p": 0, "phi": 1}),
        (0, 100, {"u": 1, "p": 0, "phi": 3}),
        (1, 1, {"u": 1, "p": 0, "E": 1, "B": 1}),
        (1, 100, {"u": 1, "p": 0, "E": 2, "B": 2}),
    ],
)
def test_a_strong_field_leaves_only_the_flow_to_be_coarsened(Rem, Ha, expected, with_degree_one):
    lowest = Solver(duct(Ha=Ha, Rem=Rem, levels=0), threads=1).hierarchy.systems[0]
    assert expected.items() <= degrees(lowest).items()


@pytest.mark.parametrize("Rem", [0, 0.01])
def test_multigrid_does_not_stall_in_a_swept_pipe(Rem, with_degree_one, caplog):
    summary = solve(swept_pipe(Ha=500, Rem=Rem), tolerance=1e-4, current="pointwise").summary
    assert summary["factorised_dofs"] < summary["dofs"] / 2
    assert summary["total_linear_iterations"] <= 25
    assert "stalled" not in caplog.text
