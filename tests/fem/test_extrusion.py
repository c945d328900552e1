from pathlib import Path

import numpy as np
import pytest

import pymhd
from pymhd import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.flat_cells import largest_sines
from pymhd.fem.meshes.refinement import refine

MESHES = Path(__file__).parents[1] / "data/meshes"
RECTANGLE = [[0, 2], [0, 1]]


def areas(mesh):
    return {name: round(mesh.area(facets), 9) for name, facets in mesh.boundaries.items()}


@pytest.mark.parametrize("z", [[0, 3], [0, 1, 3], [-1, 0, 0.1, 2]])
@pytest.mark.parametrize("periodic", ["", "z", "x", "xyz"])
def test_neighbours_agree_and_sides_keep_their_names(periodic, z):
    duct = pymhd.box(RECTANGLE, [1, 2], extrude=z, periodic=periodic)
    sides = {"x": 3, "y": 6, "z": 2}
    assert areas(duct) == {
        axis + end: area
        for axis, area in sides.items()
        for end in ("min", "max")
        if axis not in periodic
    }
    assert sum((-1) ** m * total for m, total in enumerate(duct.totals)) == (not periodic)
    assert duct.volumes.sum() == pytest.approx(6)
    for m in 1, 2:
        corners = duct.corners[:, simplex.entities(3, m)]
        spans = corners - corners[:, :, :1]
        shared = np.empty((duct.totals[m], m + 1, 3))
        shared[duct.entities[m]] = spans
        np.testing.assert_allclose(shared[duct.entities[m]], spans, rtol=0, atol=1e-14)


def test_thin_triangles_give_no_slivers_however_they_are_numbered():
    x, y = np.meshgrid([0, 1, 2], [0, 1e-3, 3e-3, 1e-2], indexing="ij")
    numbers = np.random.default_rng(0).permutation(x.size).reshape(x.shape)
    points = np.column_stack([x.ravel(), y.ravel()])[np.argsort(numbers.ravel())]
    a, b, c, d = numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]
    cells = np.vstack([np.stack(each, axis=-1).reshape(-1, 3) for each in [(a, b, c), (a, c, d)]])
    duct = pymhd.mesh_from_arrays(points, cells, extrude=[0, 1, 2], periodic="z")
    assert largest_sines(refine(refine(duct))).min() > 0.5


def test_a_curved_wall_stays_curved():
    path = MESHES / "meshers/disk_order4.msh"
    section = refine(pymhd.read_mesh(path, curved=True))
    duct = refine(pymhd.read_mesh(path, curved=True, extrude=[0, 1, 3], periodic="z"))
    wall = duct.facet_corners(np.flatnonzero(duct.facet_parts >= 0))
    assert np.linalg.norm(wall[..., :2], axis=-1) == pytest.approx(1, abs=1e-4)
    assert duct.volumes.sum() == pytest.approx(3 * section.volumes.sum(), rel=1e-2)


def test_a_case_file_extrudes_a_periodic_mesh_for_poiseuille_flow(tmp_path):
    path = (MESHES / "periodic/channel.msh").as_posix()
    (tmp_path / "case.toml").write_text(
        f"[mesh]\nfile = '{path}'\nextrude = [0, '1/2']\nperiodic = ['x', 'z']\n"
        "[physics]\nRem = 0\nforce = [0, 0, 8]"
    )
    problem = pymhd.read_case(tmp_path / "case.toml")
    assert areas(problem.mesh) == {"walls": 2}
    summary = pymhd.Solver(problem, threads=1).solve().summary
    assert summary["mean_velocity"] == pytest.approx([0, 0, 2 / 3], abs=1e-7)


def test_regions_and_the_groups_between_them_are_kept(tmp_path):
    nodes = "6\n1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0\n5 2 1.5 0\n6 0 1.5 0"
    elements = "4\n1 3 1 1 1 2 3 4\n2 3 1 2 4 3 5 6\n3 1 1 3 3 4\n4 1 1 4 1 2"
    names = '3\n2 2 "steel"\n1 3 "face"\n1 4 "floor"'
    sections = {
        "MeshFormat": "2.2 0 8",
        "PhysicalNames": names,
        "Nodes": nodes,
        "Elements": elements,
    }
    text = "".join(f"${name}\n{body}\n$End{name}\n" for name, body in sections.items())
    (tmp_path / "a.msh").write_text(text)
    duct = pymhd.read_mesh(tmp_path / "a.msh", extrude=[0, 1, 4])
    assert duct.boundary_name(4) == "floor"
    mesh = pymhd.Problem(duct, Rem=0, regions={2: pymhd.Region(conductivity=2)}).mesh
    assert mesh.volumes[~mesh.is_fluid].sum() == pytest.approx(4)
    assert areas(mesh) == {"face": 8, "steel": 8, "floor": 8, "zmin": 3, "zmax": 3}


@pytest.mark.parametrize(
    ("extent", "z", "cause"),
    [
        (RECTANGLE, 1, "extrude must be a list of two or more finite numbers"),
        (RECTANGLE, [0, 2, 1], "extrude must rise, but 1.0 follows 2.0"),
        ([*RECTANGLE, [0, 1]], [0, 1], "extrude needs a 2D mesh"),
    ],
)
def test_refusals(extent, z, cause):
    with pytest.raises(InputError, match=cause):
        pymhd.box(extent, 1, extrude=z)
