from dataclasses import replace

import numpy as np
import pytest
from samples import DATA, SOLVERS, distorted, norms, solve, unit_box

import pymhd
from pymhd import Boundary, InputError, Problem

RE, OUTFLOW, PROFILE = 20, Boundary(velocity="outflow"), ["4*y*(1 - y)", 0]
POISEUILLE = Problem(
    distorted(2),
    levels=1,
    Re=RE,
    boundaries={"xmin": Boundary(velocity=PROFILE), "xmax": OUTFLOW},
    exact={"u": PROFILE, "p": f"8*(1 - x)/{RE}"},
)
CHANNELS = [
    path
    for path in sorted((DATA / "meshes" / "saved").glob("*.msh"))
    if "no_groups" not in path.name and path.name != "v22_save_all.msh"
]  # those have no names


@pytest.fixture(scope="module")
def poiseuille():
    return solve(POISEUILLE)


@pytest.mark.parametrize(
    "settings",
    [*({"solver": name} for name in SOLVERS), {"velocity_element": "sv"}, {"degree": 3}],
    ids=str,
)
def test_poiseuille_flow_through_an_outlet_is_exact(settings):
    assert max(solve(POISEUILLE, **settings).summary["errors"].values()) < 1e-7


def test_poiseuille_flow_is_exact_in_3D():
    problem = Problem(
        unit_box(3, 1, periodic="z"),
        levels=1,
        Re=RE,
        exact={**POISEUILLE.exact, "u": [*PROFILE, 0]},
        boundaries={"xmin": Boundary(velocity=[*PROFILE, 0]), "xmax": OUTFLOW},
    )
    solution = solve(problem)
    assert max(solution.summary["errors"].values()) < 1e-7
    assert solution.force("ymax") == pytest.approx([4 / RE, 4 / RE, 0], abs=1e-7)
    assert solution.flux("xmax") == pytest.approx(2 / 3, abs=1e-8)


def test_forces_and_fluxes(poiseuille):
    forces = {
        "ymin": [4 / RE, -4 / RE],
        "ymax": [4 / RE, 4 / RE],
        "xmin": [-8 / RE, 0],
        "xmax": [0, 0],
    }
    for name, flux in {"ymin": 0, "ymax": 0, "xmin": -2 / 3, "xmax": 2 / 3}.items():
        assert poiseuille.force(name) == pytest.approx(forces[name], abs=1e-7)
        assert poiseuille.flux(name) == pytest.approx(flux, abs=1e-8)


def test_the_walls_bear_the_body_force_even_on_a_coarse_mesh():
    """The discrete force is conservative along the walls, thanks to its penalty term."""
    solution = solve(Problem(unit_box(2, 2, periodic="x"), force=["exp(y)", 0]))
    assert solution.force("ymin")[0] + solution.force("ymax")[0] == pytest.approx(
        np.e - 1, rel=1e-7
    )


def test_probes_inside_on_sides_and_at_corners(poiseuille):
    points = np.array(
        [[0.31, 0.47], [0, 0.3], [1, 0.5], [0.2, 1], [0, 0], [1, 1], [1 + 1e-12, 0.25]]
    )
    values, (x, y) = poiseuille.at(points), points.T
    np.testing.assert_allclose(values["u"], np.column_stack([4 * y * (1 - y), 0 * y]), atol=1e-6)
    np.testing.assert_allclose(values["p"], 8 * (1 - x) / RE, atol=1e-6)
    with pytest.raises(InputError, match=r"\(1.001, 0.5\) lies outside"):
        poiseuille.at([[0.5, 0.5], [1.001, 0.5]])


def test_no_probes_give_no_rows(poiseuille):
    assert poiseuille.at([])["u"].shape == (0, 2)


def test_a_probe_on_a_periodic_side_is_the_same_at_both_ends():
    """It is the mean over the cells that hold the point, and those lie at both ends."""
    problem = Problem(unit_box(2, 3, periodic="x"), force=["y*sin(2*pi*x + 1)", "cos(2*pi*x)"])
    left, right = solve(problem).at([[0, 0.4], [1, 0.4]])["p"]
    assert left == pytest.approx(right, rel=1e-10)


def test_a_slip_wall_is_a_line_of_symmetry_at_any_angle():
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    mesh = distorted(2)
    sides = {
        name: lambda x, y, axis=axis, end=end: np.isclose((turn.T @ [x, y])[axis], end)
        for name, axis, end in [("in", 0, 0), ("out", 0, 1), ("mirror", 1, 1)]
    }

    def half_poiseuille(x, y):
        across = 0.8 * y - 0.6 * x
        return np.multiply.outer(turn[:, 0], across * (2 - across))

    problem = Problem(
        pymhd.mesh_from_arrays(mesh.points @ turn.T, mesh.cells, sides),
        levels=1,
        Re=RE,
        boundaries={
            "in": Boundary(velocity=half_poiseuille),
            "out": OUTFLOW,
            "mirror": Boundary(velocity="slip"),
        },
        exact={"u": half_poiseuille},
    )
    assert solve(problem).summary["errors"]["u"] < 1e-7


def test_a_thin_wall_tends_to_the_insulating_and_the_conducting_one():
    def flow(magnetic):
        walls = dict.fromkeys(["ymin", "ymax"], Boundary(magnetic=magnetic))
        return norms(
            solve(replace(pymhd.problems.hartmann(base=4, levels=1, Ha=3), boundaries=walls))
        )[:2]

    assert flow(1e-7) == pytest.approx(flow("insulating"), rel=1e-5)
    for conductance in 3e6, 1e7, 1e9:
        assert flow(conductance) == pytest.approx(flow("conducting"), rel=1e-5)


@pytest.mark.parametrize("conductance", [1e4, 1e6, 1e9])
def test_flux_diffuses_through_a_thin_wall_however_slowly(conductance):
    """E is zero in a steady plane flow, so the wall carries no current at any conductance."""

    def flow(magnetic):
        cavity = pymhd.problems.ldc2d(base=4, levels=1, Re=10, Rem=5, S=3)
        walls = dict.fromkeys(["xmin", "xmax"], Boundary(magnetic=magnetic))
        return norms(solve(replace(cavity, boundaries={**cavity.boundaries, **walls})))[:2]

    assert flow(conductance) == pytest.approx(flow("insulating"), rel=1e-6)


@pytest.mark.parametrize(
    ("solver", "Ha"), [("direct", 2), ("direct", 3), ("direct", 5), ("paper", 3)]
)
def test_linear_solves_stop_at_a_residual_of_rounding_errors(solver, Ha):
    walls = dict.fromkeys(["ymin", "ymax"], Boundary(magnetic="insulating"))
    problem = replace(pymhd.problems.hartmann(base=4, levels=1, Ha=Ha), boundaries=walls)
    solution = solve(problem, solver=solver, tolerance=1e-10)
    assert norms(solution)[:2] == pytest.approx(norms(solve(problem))[:2], 1e-6)
    assert solution.linear_iterations < 40


def channel_flow(path):
    mesh = pymhd.read_mesh(path)
    inlet = "entrée gauche" if "accented" in path.name else "inlet"
    return norms(
        solve(
            Problem(
                mesh,
                Re=5,
                S=3,
                B0=[0, 1],
                boundaries={
                    inlet: Boundary(velocity=PROFILE),
                    "outlet": OUTFLOW,
                    "walls": Boundary(magnetic="insulating"),
                },
            )
        )
    )


def test_a_channel_gives_the_same_flow_however_it_was_saved():
    expected, *others = map(channel_flow, CHANNELS)
    assert len(others) == 25
    for path, found in zip(CHANNELS[1:], others, strict=True):
        assert found == pytest.approx(expected, rel=2e-7, abs=1e-8), path.name
