"""The geometry of curved meshes: refinement, tangles and point location."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import random, unit_box

import pymhd
from benchmarks.machinery.round_meshes import annulus, rounded
from pymhd import fem
from pymhd.fem import simplex
from pymhd.fem.meshes.curved import curved
from pymhd.fem.meshes.locate import check_points, locate
from pymhd.fem.meshes.refinement import refine
from pymhd.solve.snapshot import extent

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    return pymhd.read_mesh(EXAMPLES / f"{name}.msh", curved=True)


def edges(mesh):
    return mesh.corners[:, simplex.entities(mesh.dim, 1)].reshape(-1, 2, mesh.dim)


def bent_by(mesh, displacement):
    """The mesh with the middles of its edges displaced."""
    middles = edges(mesh).mean(axis=1)
    return curved(mesh, edges(mesh), middles + displacement(middles))


@pytest.mark.parametrize(
    ("name", "measure"), [("cylinder", 2.2 * 0.41 - np.pi * 0.05**2), ("pipe", 2 * np.pi)]
)
def test_the_measure_converges_at_second_order(name, measure):
    errors = [fem.refine(example(name), levels).volumes.sum() - measure for levels in range(3)]
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx([4, 4], rel=0.1)


@pytest.mark.parametrize("dim", [2, 3])
def test_every_level_follows_the_coarse_cells_quadratic(dim):
    def mapped(x):
        return x + 0.1 * x * np.roll(x, 1, axis=-1)

    box = unit_box(dim, 1)
    plain = pymhd.mesh_from_arrays(box.points, box.cells)
    images = pymhd.mesh_from_arrays(mapped(box.points), box.cells)
    bent = curved(images, mapped(edges(plain)), mapped(edges(plain).mean(axis=1)))
    found = fem.refine(bent, 2).points
    expected = mapped(fem.refine(plain, 2).points)
    assert len(found) == len(expected)
    assert np.linalg.norm(found[:, None] - expected, axis=2).min(axis=0).max() < 1e-14


def test_numbering_and_repeats_do_not_matter():
    mesh = example("pipe")
    rng = np.random.default_rng(0)
    order = rng.permutation(len(mesh.points))
    cells = rng.permuted(rng.permutation(np.argsort(order)[mesh.cells]), axis=1)
    middles = edges(mesh).mean(axis=1) + mesh.bulges.reshape(-1, 3)
    _, once = np.unique(mesh.entities[1], return_index=True)
    shuffled = pymhd.mesh_from_arrays(mesh.points[order], cells)
    shuffled = curved(shuffled, edges(mesh)[once, ::-1], middles[once])
    found = refine(shuffled).points
    assert np.linalg.norm(found[:, None] - refine(mesh).points, axis=2).min(axis=0).max() < 1e-14


def test_a_mesh_without_bulges_stays_straight():
    mesh = unit_box(2, 2)
    assert bent_by(mesh, lambda x: 1e-12) is mesh


def test_periodic_sides_bend_alike():
    def on_one_side(x):
        return np.outer(x[:, 0] == 0, [0.02, 0])

    mesh = fem.refine(bent_by(unit_box(2, 2, periodic="x"), on_one_side), 2)
    assert mesh.volumes.sum() == pytest.approx(1, rel=1e-14)
    assert np.ptp(mesh.corners[..., 0]) == pytest.approx(1.02)
    assert len(locate(mesh, np.array([[0.02, 0.25]]), mesh).cells) == 6  # the whole star


def test_a_tangled_cell_is_refused_with_its_place():
    mesh = pymhd.mesh_from_arrays([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]])
    with pytest.raises(pymhd.InputError, match=r"curved cell near \(1, 1\) tangles"):
        curved(mesh, np.array([[[0, 0], [3, 0]]]), np.array([[1.5, 1.0]]))


def test_a_child_that_turns_over_is_refused():
    mesh = pymhd.mesh_from_arrays([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]])
    with pytest.raises(pymhd.InputError, match="tangles"):
        refine(replace(mesh, bulges=np.array([[[0, 2.0], [0, 0], [0, 0]]])))


@pytest.mark.parametrize("levels", [0, 2])
def test_every_point_of_the_true_wall_is_found(levels):
    angles = 10 * random(200)
    wall = np.column_stack([np.linspace(0, 2, 200), np.cos(angles), np.sin(angles)])
    coarse = example("pipe")
    mesh = fem.refine(coarse, levels)
    which, cells, reference = locate(mesh, check_points(coarse, wall, "probe"), coarse)
    found = simplex.embed(mesh.corners[cells], reference[:, None])[:, 0]
    assert set(which) == set(range(200))
    assert np.linalg.norm(found - wall[which], axis=1).max() < 0.15 / 4**levels


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("cylinder", 0.2 + 0.0493 * np.array([np.cos(np.pi / 16), np.sin(np.pi / 16)])),
        ("pipe", [1, 1.05, 0]),
        ("pipe", [2.02, 0.99, 0]),
    ],
    ids=["between a chord and the disc", "beyond the wall", "beyond the flat end"],
)
def test_a_point_outside_the_curved_domain_is_refused(name, point):
    with pytest.raises(pymhd.InputError, match="outside the mesh"):
        pymhd.Problem(example(name), probes=[point])


def test_cells_thinner_than_their_bulge_hold_their_points():
    angles = 10 * random(500)
    points = np.linspace(1, 2, 500)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    check_points(rounded(annulus(16, 40)), points, "probe")


def test_other_curves_have_another_extent():
    first, second = (bent_by(unit_box(2, 1), lambda x, by=by: by * x) for by in (0.01, 0.02))
    assert not np.allclose(extent(first), extent(second))
