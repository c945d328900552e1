import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import Delaunay

import pymhd
from pymhd.fem.meshes.flat_cells import flat_cells, largest_sines

EXAMPLES = Path(__file__).parents[2] / "examples"


def rotated(points, seed):
    rotation, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=2 * points.shape[1:]))
    return points @ rotation


@pytest.mark.parametrize("seed", range(5))
def test_a_triangles_sine_is_that_of_its_largest_angle(seed):
    corners = np.random.default_rng(seed).normal(size=(3, 2))
    a, b, c = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1))
    largest = np.arccos((a**2 + b**2 - c**2) / (2 * a * b))
    mesh = pymhd.mesh_from_arrays(corners, [[0, 1, 2]])
    assert largest_sines(mesh) == pytest.approx([np.sin(largest)])


@pytest.mark.parametrize(("shake", "is_told"), [(0.1, False), (1e-3, True), (1e-5, True)])
def test_slivers_of_a_shaken_grid(shake, is_told, caplog):
    grid = np.array(list(product(np.linspace(0, 1, 4), repeat=3)))
    shifts = np.random.default_rng(1).uniform(-1, 1, grid.shape) * ((grid > 0) & (grid < 1))
    points = grid + shake / 3 * shifts
    cells = Delaunay(points).simplices
    volumes = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    mesh = pymhd.mesh_from_arrays(points, cells[volumes > 1e-14])
    assert ("nearly flat" in caplog.text) == is_told
    if is_told:
        place = np.array(re.search(r"flattest, near \((.*?)\)", caplog.text)[1].split(","), float)
        assert place == pytest.approx(mesh.corners[mesh.volumes.argmin()].mean(axis=0), abs=1e-5)


def test_a_cap_in_a_file_is_told_with_its_place(tmp_path, caplog):
    path = tmp_path / "square.msh"
    path.write_text(
        "5 4 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n0.5 3e-4 0\n1 2 5 0\n2 3 5 0\n3 4 5 0\n4 1 5 0\n"
    )
    pymhd.read_mesh(path)
    assert "1 cell(s) are nearly flat (slivers or caps); the flattest, near (0.5, 0.0001)" in (
        caplog.text
    )


@pytest.mark.parametrize(("dim", "first"), [(2, 5e-5), (3, 1e-5)])
@pytest.mark.parametrize("layers", [2, 12])
def test_boundary_layers_are_not_flat(dim, first, layers, caplog):
    box = pymhd.box(dim * [[0, 1]], [2, layers, 2][:dim])
    points = box.points.copy()
    heights = [0, *np.geomspace(first, 1, layers)]
    points[:, 1] = np.interp(points[:, 1], np.linspace(0, 1, layers + 1), heights)
    mesh = pymhd.mesh_from_arrays(rotated(points, layers), box.cells)
    assert mesh.aspect_ratios.max() > 1e4 and not caplog.messages


def test_an_unstructured_pipe_that_is_drawn_out_is_not_flat(caplog):
    pipe = pymhd.read_mesh(EXAMPLES.parent / "tests/data/release-0.1.0/examples/pipe.msh")
    mesh = pymhd.mesh_from_arrays(pipe.points * [1000, 1, 1], pipe.cells)
    assert largest_sines(mesh).min() < 1e-4 and not caplog.messages


def test_a_layer_of_right_angles_on_a_curved_wall_is_not_flat(caplog):
    radii, angles = np.meshgrid(1 + np.array([0, 1e-7, 1e-6, 1e-3, 0.1]), np.linspace(0, 1, 9))
    points = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
    firsts = np.arange(radii.size).reshape(radii.shape)[:-1, :-1].reshape(-1, 1)
    mesh = pymhd.mesh_from_arrays(
        points, np.vstack([firsts + each for each in [(0, 1, 6), (0, 5, 6)]])
    )
    assert mesh.aspect_ratios.max() > 1e6 and not caplog.messages


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.msh")), ids=lambda path: path.name)
def test_the_examples_have_no_flat_cells(path):
    assert not len(flat_cells(pymhd.read_mesh(path)))
