import numpy as np
import pytest
from samples import distorted, unit_box

from pymhd.fem import simplex
from pymhd.fem.meshes.locate import locate
from pymhd.fem.meshes.mesh import INTERIOR
from pymhd.fem.meshes.partition import partition
from pymhd.fem.meshes.refinement import refine, refined_totals

pytestmark = pytest.mark.parametrize("dim", [2, 3])


def assert_neighbours_agree(mesh):
    """All cells give an entity the same corners in the same order, up to whole periods."""
    for m, table in enumerate(mesh.entities):
        corners = mesh.corners[:, simplex.entities(mesh.dim, m)]
        shifts = corners - corners[mesh.holders(m)][table]
        np.testing.assert_allclose(shifts - np.rint(shifts[:, :, :1]), 0, atol=1e-14)


def shapes(mesh):
    return sorted(sorted(cell) for cell in np.round(mesh.corners, 12).tolist())


@pytest.mark.parametrize("cut", ["refine", "split"])
def test_pieces_fill_their_parents_and_conform(dim, cut):
    coarse = refine(distorted(dim))
    fine = refine(coarse, cut)
    np.testing.assert_allclose(
        fine.volumes.reshape(len(coarse.cells), -1).sum(axis=1), coarse.volumes
    )
    assert fine.totals == refined_totals(coarse.totals, cut)
    assert all(
        sorted(ids) == list(range(total)) for ids, total in zip(fine.ids, fine.totals, strict=True)
    )
    assert len(np.unique(np.round(fine.corners, 10).reshape(-1, dim), axis=0)) == fine.totals[0]
    np.testing.assert_array_equal(
        np.bincount(fine.entities[-2].ravel()), 1 + (fine.facet_parts == INTERIOR)
    )
    assert_neighbours_agree(fine)


def test_boundaries_are_inherited(dim):
    coarse = distorted(dim)
    fine = refine(coarse)
    for name, facets in fine.boundaries.items():
        assert len(facets) == 2 ** (dim - 1) * len(coarse.boundaries[name])
        np.testing.assert_allclose(
            fine.facet_corners(facets)[..., "xyz".index(name[0])], float(name[1:] == "max")
        )


@pytest.mark.parametrize("cells", [1, 2, 3])
def test_periodic_meshes_conform_on_every_level(dim, cells):
    mesh = unit_box(dim, cells, periodic="xyz"[:dim])
    for each in mesh, refine(mesh), refine(refine(mesh)), refine(mesh, "split"):
        assert_neighbours_agree(each)
        assert (np.bincount(each.entities[-2].ravel()) == 2).all()
        assert sum((-1) ** m * total for m, total in enumerate(each.totals)) == 0


def test_cells_do_not_degenerate(dim):
    twice = refine(refine(unit_box(dim, 1)))
    np.testing.assert_allclose(np.ptp(twice.corners, axis=1).max(axis=1), 1 / 4)
    assert dim == 2 or shapes(twice) == shapes(unit_box(3, 4))


def test_a_vertex_lies_in_all_its_cells_and_an_outer_point_in_none(dim):
    mesh = distorted(dim)
    points = np.vstack([mesh.points, np.full(dim, 1 + 1e-6)])
    which, cells, reference = locate(mesh, points, mesh)
    assert sorted(zip(which, cells, strict=True)) == sorted(
        (vertex, cell) for cell, vertices in enumerate(mesh.cells) for vertex in vertices
    )
    np.testing.assert_allclose(
        simplex.embed(mesh.corners[cells], reference[:, None])[:, 0], points[which], atol=1e-14
    )


@pytest.mark.parametrize("parts", [2, 3, 7])
def test_partitions_are_balanced_and_compact(dim, parts):
    mesh = refine(refine(distorted(dim)))
    owners = partition(mesh, parts)
    assert np.bincount(owners, minlength=parts) == pytest.approx(len(owners) / parts, rel=0.1)
    assert (owners[mesh.neighbours] != owners[:, None]).mean() < 0.15
