"""Slices against the geometry: areas, outlines and curved walls."""

from pathlib import Path

import numpy as np
import pytest
from samples import distorted, holed

import pymhd
from pymhd.fem.meshes.cuts import Plane, areas
from pymhd.fem.meshes.slicing import cut_cells, cut_curved_cells, cut_facets, subdivide

CUBE = pymhd.box([[0, 1]] * 3, 2)
PERIODIC = pymhd.box([[0, 1]] * 3, [2, 2, 1], periodic="z")


def across(normal, offset):
    length = np.linalg.norm(normal)
    return Plane.across(np.array(normal) / length, offset / length, 1e-9)


def measures(plane, pieces, steps=3):
    cut = subdivide(plane, pieces.corners, pieces.carriers, steps)
    sizes = areas(cut.points[cut.triangles])
    assert (sizes > 0).all()
    assert cut.on_nodes(cut.points)[cut.nodes] == pytest.approx(cut.points)
    return sizes.sum(), np.linalg.norm(np.diff(cut.outline(), axis=1), axis=2).sum()


@pytest.mark.parametrize(
    "mesh, normal, offset, area, perimeter",
    [
        *[(CUBE, [0, 0, 1], z, 1, 4) for z in (0, 0.3, 0.5, 0.5 + 1e-13, 0.5 + 1e-7, 1)],
        *[(PERIODIC, [0, 0, 1], z, 1, 4) for z in (0, 0.5, 1)],
        (PERIODIC, [1, 0, 0], 0.5, 1, 4),
        (PERIODIC, [1, 0, 0], 0.3, 1, 4),
        (CUBE, [1, -1, 0], 0, 2**0.5, 2 + 8**0.5),
        (CUBE, [1, 1, 1], 1.5, 27**0.5 / 4, 18**0.5),
        (holed(2), [0, 0, 1], 0, 8 / 9, 16 / 3),
        (holed(3), [0, 1, 0], 0.5, 8 / 9, 16 / 3),
        (holed(3), [0, 1, 0], 1 / 3, 1, 4),  # along the hole's floor
        (holed(3), [0, 1, 0], 2 / 3, 1, 4),  # and along its roof
    ],
)
def test_area_and_perimeter(mesh, normal, offset, area, perimeter):
    plane = across(normal, offset)
    assert measures(plane, cut_cells(mesh, plane)) == pytest.approx((area, perimeter))


@pytest.mark.parametrize("seed", range(10))
def test_any_plane_lies_in_the_cells_and_ends_on_the_boundary(seed):
    mesh = distorted(3)
    normal = np.random.default_rng(seed).normal(size=3)
    plane = across(normal, normal @ mesh.points.mean(axis=0))
    pieces = cut_cells(mesh, plane)
    assert pieces.weights.min() >= 0
    assert pieces.weights @ mesh.corners[pieces.cells] == pytest.approx(plane.embed(pieces.corners))
    walls = cut_facets(mesh, plane, np.flatnonzero(mesh.facet_parts >= 0))
    length = np.linalg.norm(np.diff(walls, axis=1), axis=2).sum()
    assert measures(plane, pieces)[1] == pytest.approx(length)


def test_a_plane_that_only_touches_has_no_pieces():
    for offset in 0, -1:
        assert not len(cut_cells(CUBE, across([1, 1, 0], offset)).cells)


def test_a_curved_wall_is_followed():
    mesh = pymhd.read_case(Path(__file__).parents[2] / "examples" / "pipe.toml").mesh
    for plane, area in (across([1, 0, 0], 0.7), np.pi), (across([0, 1, 0], 0.8), 2.4):
        straight, _ = measures(plane, cut_cells(mesh, plane))
        pieces = cut_curved_cells(mesh, plane, 3)
        assert abs(measures(plane, pieces, 1)[0] / area - 1) < 0.01 < abs(straight / area - 1)
        assert pieces.weights.sum(axis=2) == pytest.approx(1)
        apart = pieces.weights @ mesh.corners[pieces.cells] - plane.embed(pieces.corners)
        assert np.abs(apart).max() < 1.5 * np.abs(mesh.bulges).max()
