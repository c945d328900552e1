"""Points that form no full grid are interpolated where they surround the mesh, or else refused."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pymhd
from pymhd import InputError, Problem
from pymhd.tables import interpolants


def lattice(count, dim):
    return np.array([*product(np.linspace(-1, 1, count), repeat=dim)])


def linear(points):
    return 2 + points @ [0.5, -0.3, 0.7][: points.shape[1]]


def cloud(kind, dim, random):
    grid = lattice(9, dim)
    match kind:
        case "random":
            return random.uniform(-1, 1, (600, dim))
        case "staggered":
            return grid[::2]
        case "ball":
            return grid[np.linalg.norm(grid, axis=1) <= 1]
        case "jittered":
            return grid + random.uniform(-0.02, 0.02, grid.shape)
        case "rounded":
            return lattice(7, dim).round(2)
        case "repeated":
            return np.vstack([grid, grid[::3], grid[::5] + 1e-13])
        case "without a corner":
            return grid[1:]


@pytest.fixture
def problem(tmp_path):
    def problem(points, By, mesh, header=None):
        header = header or ",".join([*"xyz"[: points.shape[1]], "By"])
        np.savetxt(tmp_path / "map.csv", np.c_[points, By], "%.15g", ",", header=header)
        return Problem(mesh, Rem=0, magnet=tmp_path / "map.csv")

    return problem


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "kind", ["random", "staggered", "ball", "jittered", "rounded", "repeated", "without a corner"]
)
def test_a_linear_field_is_exact(problem, kind, dim, caplog):
    random = np.random.default_rng(dim)
    points = random.permutation(cloud(kind, dim, random))
    tabled = problem(points, linear(points), pymhd.box([[-0.5, 0.5]] * dim, 2))
    places = np.vstack([random.uniform(-0.5, 0.5, (200, dim)), lattice(5, dim) / 2])
    assert tabled.data["B0"](places.T)[1] == pytest.approx(linear(places), abs=1e-10)
    assert not caplog.text


@pytest.mark.parametrize(("count", "error"), [(500, 0.03), (20_000, 1e-3)])
def test_many_scattered_points_do_not_pass_for_a_line(problem, count, error):
    points = np.random.default_rng(1).uniform(-1, 1, (count, 2))
    mesh = pymhd.box([[-0.9, 0.9]] * 2, 2)
    tabled = problem(points, 1 - points[:, 1] ** 2, mesh, "x,z,By")
    places = np.array([[-0.6, -0.2, 0.2, 0.6], [0, 0, 0, 0]])
    assert tabled.data["B0"](places)[1] == pytest.approx(1, abs=error)
    pickled = pickle.dumps(tabled)
    assert b"scipy" not in pickled
    assert np.array_equal(pickle.loads(pickled).data["B0"](places), tabled.data["B0"](places))


def test_scattered_points_may_lie_in_a_noisy_plane_far_from_the_origin(problem):
    points = np.random.default_rng(0).uniform(-1, 1, (300, 3)) * [1, 1, 1e-7]
    mesh = pymhd.box([[1e6 - 0.5, 1e6 + 0.5], [-0.5, 0.5]], 1)
    tabled = problem(np.add(points, [1e6, 0, 5]), linear(points), mesh)
    assert tabled.data["B0"](np.array([[1e6], [0]]))[1] == pytest.approx(2)


def test_a_2d_mesh_may_lie_in_a_face_of_the_hull(problem):
    random = np.random.default_rng(0)
    points = np.vstack([lattice(2, 3), random.uniform(-1, 1, (800, 3))])
    points[:, 2] = np.maximum(points[:, 2], 0)
    tabled = problem(points, points[:, 0] ** 2, pymhd.box([[-0.7, 0.7]] * 2, 2))
    places = random.uniform(-0.7, 0.7, (2, 500))
    assert tabled.data["B0"](places)[1] == pytest.approx(places[0] ** 2, abs=0.05)


def test_the_mesh_may_overhang_the_hull_by_rounding_only(problem):
    points = np.vstack([lattice(2, 2), np.random.default_rng(0).uniform(-1, 1, (50, 2))])
    mesh = pymhd.box([[-1.0001, 1.0001]] * 2, 3)
    found = problem(points, linear(points), mesh).data["B0"](mesh.points.T)[1]
    assert found == pytest.approx(linear(mesh.points), abs=2e-4)
    points[0] = -0.99
    with pytest.raises(InputError, match=r"reaches \(-1.*-1.*convex hull.*do not form a grid"):
        problem(points, linear(points), mesh)


@pytest.mark.parametrize("kind", ["NaN", "no row", "scattered"])
def test_a_mesh_may_touch_the_cells_around_a_hole_but_not_enter_them(problem, kind):
    points = lattice(9, 2)
    is_hole = (points == [0.25, 0.5]).all(axis=1)
    if kind == "scattered":
        points = np.vstack([points, np.random.default_rng(0).uniform(-1, -0.5, (20, 2))])
        is_hole = np.append(is_hole, [False] * 20)
    By = np.where(is_hole, np.nan, linear(points))
    if kind == "no row":
        points, By = points[~is_hole], By[~is_hole]

    mesh = pymhd.box([[-1, 1], [-1, 0.25]], 4)
    found = problem(points, By, mesh).data["B0"](mesh.points.T)[1]
    assert found == pytest.approx(linear(mesh.points))
    with pytest.raises(InputError, match=r"no row for x = 0\.25, y = 0\.5, or no value there"):
        problem(points, By, pymhd.box([[-1, 1]] * 2, 1))


def test_holes_away_from_the_mesh_leave_the_spline_cubic(problem):
    points = lattice(9, 3)
    By = np.where(np.linalg.norm(points, axis=1) > 1.1, np.nan, np.sum(points**3, axis=1))
    tabled = problem(points, By, pymhd.box([[-0.1, 0.1]] * 2, 1))
    for mesh in (tabled.mesh, pymhd.box([[-0.7, 0.7], [-0.2, 0.2], [0, 0.1]], 3)):
        found = replace(tabled, mesh=mesh).data["B0"](mesh.points.T)[1]
        assert found == pytest.approx(np.sum(mesh.points**3, axis=1))


def test_a_gap_between_scattered_points_gets_a_notice(problem, caplog):
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    points = points[np.linalg.norm(points, axis=1) > 0.5]
    problem(points, linear(points), pymhd.box([[-0.8, 0.8]] * 2, 1))
    assert "leave a gap" in caplog.text


def test_points_that_cannot_be_triangulated_are_refused(problem, monkeypatch):
    square = pymhd.box([[0, 1]] * 2, 1)
    along = np.linspace(0, 1, 30)
    with pytest.raises(InputError, match="do not form a grid, and they all lie on a line"):
        problem(np.c_[along, along].round(5), along, square)
    monkeypatch.setattr(interpolants, "MOST_SCATTERED", 20)
    with pytest.raises(InputError, match=r"30 points are scattered.*limit.* 20"):
        problem(np.c_[along, along**2], along, square)
