"""Plots take and return axes, and show the fields."""

import numpy as np
import pytest
from launch import run_cli
from matplotlib.figure import Figure
from matplotlib.image import imread
from PIL import Image

import pymhd
from pymhd.plots import section

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def few_triangles(monkeypatch):
    monkeypatch.setattr(section, "TRIANGLES", 2000)


def axes():
    return Figure().subplots()


def solve(problem):
    return pymhd.Solver(problem, threads=1).solve()


def test_the_picture_shows_the_speed():
    solution, ax = solve(pymhd.problems.ldc2d(base=2, levels=1)), axes()
    assert pymhd.plot_streamlines(solution, "u", ax) is ax
    shading = ax.collections[0]
    centres = np.array([path.vertices[:3].mean(axis=0) for path in shading.get_paths()])
    drawn = shading.get_array()[shading._triangulation.triangles].mean(axis=1)
    speeds = np.linalg.norm(solution.at(centres)["u"], axis=1)
    assert np.abs(drawn - speeds).mean() < 0.002 < 0.05 < speeds.mean()
    assert pymhd.plot_convergence(solution, ax) is ax
    with pytest.raises(pymhd.InputError, match="no history"):
        pymhd.plot_history(solution)
    with pytest.raises(pymhd.InputError, match="unknown field"):
        pymhd.plot_streamlines(solution, "p")


def test_a_hole_and_a_fluid_at_rest():
    mesh = pymhd.box([[0, 3], [0, 3]], 3)
    kept = np.abs(mesh.corners.mean(axis=1) - 1.5).max(axis=1) > 0.5
    used, cells = np.unique(mesh.cells[kept], return_inverse=True)
    solution = solve(
        pymhd.Problem(pymhd.mesh_from_arrays(mesh.points[used], cells.reshape(-1, 3)), B0=[1, 2])
    )
    lines = pymhd.plot_streamlines(solution, "B", axes()).collections[1].get_segments()
    assert len(lines) > 20  # the hole parts some of them
    for x, y in map(np.transpose, lines):
        assert np.ptp(y - 2 * x) < 1e-6
        assert y[-1] > y[0]
        assert np.maximum(abs(x - 1.5), abs(y - 1.5)).min() > 0.5 - 1e-12
    for field in "uB":
        pymhd.plot_streamlines(solution, field, axes()).figure.draw_without_rendering()
    pymhd.plot_convergence(solution, axes()).figure.draw_without_rendering()


def test_mid_planes():
    solution = solve(pymhd.problems.ldc3d(base=2, levels=0, Re=1, Rem=1))
    ax = pymhd.plot_streamlines(solution, "B", axes(), normal="x")
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == (
        "$y$",
        "$z$",
        "Magnetic field, $x = 0$",
    )


def test_history():
    solution = solve(pymhd.problems.island(base=4, levels=0, t_end=0.1))
    ax = pymhd.plot_history(solution, "reconnection_rate", axes())
    assert ax.lines[0].get_xydata().tolist() == [
        [row["t"], row["reconnection_rate"]] for row in solution.history
    ]


def test_pictures_from_two_ranks_without_a_display(tmp_path):
    run = run_cli(
        "ldc2d",
        "--base",
        2,
        "--levels",
        1,
        "--dt",
        0.1,
        "--t-end",
        0.2,
        "--output",
        tmp_path,
        "--plot",
        "--animate",
        "j",
        ranks=2,
        env={"DISPLAY": "", "MPLBACKEND": "TkAgg"},
    )
    assert run.returncode == 0 and "Warning" not in run.stderr, run.stderr
    for name in "u", "B", "convergence", "history":
        assert imread(tmp_path / f"{name}.png").std() > 0.05
    with Image.open(tmp_path / "animation.gif") as film:
        assert film.n_frames == 3
