import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import complex_of, shuffled, unit_box

import pymhd
from pymhd.fem.meshes.partition import partition
from pymhd.fem.meshes.refinement import refine
from pymhd.mg.lines import find_lines, strong_steps
from pymhd.mg.stars import line_patches, star_patches


def lines_of(mesh, stiffness=None, wanted=None, longest=10_000):
    wanted = np.ones(len(mesh.points), dtype=bool) if wanted is None else wanted
    return find_lines(mesh, strong_steps(mesh, stiffness), wanted, longest)


def listed(lists):
    return np.split(lists.items, lists.starts[1:-1])


def along(*direction):
    return lambda x, widths: np.multiply.outer(direction, np.ones(x.shape[1]))


def extents(mesh, lines):
    return sorted(
        tuple(np.ptp(mesh.points[line], axis=0).round(9).tolist()) for line in listed(lines)
    )


@pytest.mark.parametrize(
    "mesh",
    [unit_box(2, 4), refine(unit_box(3, 2)), shuffled(unit_box(3, 4), distortion=0.03)],
    ids=["2D", "3D", "distorted"],
)
def test_well_shaped_cells_keep_their_stars(mesh):
    assert set(lines_of(mesh).sizes) == {1}


@pytest.mark.parametrize("seed", range(3))
def test_lines_follow_the_short_edges_whatever_the_numbering(seed):
    mesh = shuffled(pymhd.box([[0, 1], [0, 0.01], [0, 1]], [2, 5, 3]), seed)
    assert extents(mesh, lines_of(mesh)) == [(0, 0.01, 0)] * 12


def test_cells_that_are_short_in_two_directions_get_two_families():
    mesh = pymhd.box([[0, 1], [0, 0.01], [0, 0.02]], [2, 4, 3])
    assert extents(mesh, lines_of(mesh)) == [(0, 0, 0.02)] * 15 + [(0, 0.01, 0)] * 12


def test_lines_follow_a_stiff_direction():
    mesh = unit_box(3, 3)
    assert extents(mesh, lines_of(mesh, along(0, 0, 100))) == [(0, 0, 1)] * 16


def test_lines_cross_the_flat_triangles_that_have_no_short_edge():
    mesh = refine(refine(pymhd.box([[0, 1], [0, 0.01]], [1, 3])))
    heights = [height for _, height in extents(mesh, lines_of(mesh))]
    assert heights == pytest.approx(
        [0.01] * 9, rel=1 / 11
    )  # every second column ends half a row from each wall


def test_a_line_round_a_period_stays_open():
    mesh = pymhd.box([[0, 1], [0, 1], [0, 0.01]], [1, 1, 6], periodic="z")
    assert [len(set(line)) for line in listed(lines_of(mesh))] == [6] * 4


def test_a_line_is_cut_before_it_winds_round_to_itself():
    """A helix on a periodic mesh would otherwise make one patch of the whole."""
    mesh = pymhd.box([[0, 1], [0, 1]], [16, 15], periodic="xy")
    lines = lines_of(mesh, along(100 / 16, 100 / 15))
    assert 10 < lines.sizes.max() <= 2 * 16


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.sampled_from([2, 3]), st.integers(0, 2**16), st.integers(1, 12))
def test_lines_cover_the_wanted_vertices_and_no_others(dim, seed, longest):
    rng = np.random.default_rng(seed)
    mesh = shuffled(unit_box(dim, 4), seed, distortion=0.04)
    wanted = rng.random(len(mesh.points)) < 0.9
    lines = lines_of(mesh, along(*30 * rng.standard_normal(dim)), wanted, longest)
    assert set(lines.items) == set(np.flatnonzero(wanted))
    assert lines.sizes.min() >= 1 and lines.sizes.max() <= max(longest, dim + 1)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_line_holds_the_nodes_of_its_stars_once_each(dim):
    mesh = unit_box(dim, 3)
    space, lines = complex_of(mesh, 2)[-2], lines_of(mesh, along(*[100, 20, 0][:dim]))
    stars = listed(star_patches(space))
    for line, patch in zip(listed(lines), listed(line_patches([space], lines)), strict=True):
        assert sorted(patch) == sorted(set().union(*(stars[vertex] for vertex in line)))


@pytest.mark.parametrize(
    ("mesh", "stiffness"),
    [
        (pymhd.box([[0, 1], [0, 0.01], [0, 1]], [4, 12, 4]), None),
        (unit_box(3, [4, 12, 4]), along(0, 100, 0)),
    ],
    ids=["flat cells", "a field"],
)
def test_a_partition_spares_the_lines(mesh, stiffness):
    """The smallest cut would be across y, and leave the upper half to one part."""
    upper = mesh.corners[:, :, 1].mean(axis=1) > mesh.points[:, 1].mean()
    assert partition(mesh, 2, stiffness)[upper].mean() == pytest.approx(0.5, abs=0.1)
