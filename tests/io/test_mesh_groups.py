"""What a file holds beyond one fluid with a named boundary gets a notice, or a refusal on use."""

import meshio
import numpy as np
import pytest

import pymhd
from pymhd.errors import InputError

# A 2 x 2 grid of squares, whose points are numbered along x first.
POINTS = [(x, y) for y in range(3) for x in range(3)]
LOWER = [(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4)]
UPPER = [(3, 4, 7), (3, 7, 6), (4, 5, 8), (4, 8, 7)]
FLOOR = [(0, 1), (1, 2)]
MIDDLE = [(3, 4), (4, 5)]
OTHER_SIDES = [(2, 5), (5, 8), (8, 7), (7, 6), (6, 3), (3, 0)]
GMSH_TYPES = {1: 15, 2: 1, 3: 2}  # by the number of nodes


@pytest.fixture
def read(tmp_path):
    def read(points=POINTS, **groups):
        """The mesh of a Gmsh file with these named groups of elements, numbered from 1."""
        numbered = list(enumerate(groups.items(), 1))
        sections = {
            "PhysicalNames": [f'{len(rows[0]) - 1} {n} "{name}"' for n, (name, rows) in numbered],
            "Nodes": [f"{i} {x} {y} 0" for i, (x, y) in enumerate(points, 1)],
            "Elements": [
                f"1 {GMSH_TYPES[len(row)]} 1 {n} " + " ".join(str(i + 1) for i in row)
                for n, (_, rows) in numbered
                for row in rows
            ],
        }
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
        for name, rows in sections.items():
            lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
        (tmp_path / "grid.msh").write_text("\n".join(lines))
        return pymhd.read_mesh(tmp_path / "grid.msh")

    return read


def test_a_plain_mesh_gets_no_notice(read, caplog):
    read(walls=FLOOR + OTHER_SIDES, fluid=LOWER + UPPER, all=LOWER + UPPER)
    assert not caplog.messages


@pytest.mark.parametrize("walls", [FLOOR + MIDDLE, MIDDLE], ids=["partly", "wholly"])
@pytest.mark.parametrize(
    "use",
    [
        {"boundaries": {"walls": pymhd.Boundary(velocity="no-slip")}},
        {"forces": ["WALLS"]},
        {"fluxes": [1]},
    ],
    ids=["condition", "force", "flux"],
)
def test_a_group_inside_the_mesh_is_refused_when_it_is_used(read, walls, use, caplog):
    mesh = read(walls=walls, sides=FLOOR + OTHER_SIDES, fluid=LOWER + UPPER)
    assert "inside the mesh are no walls, unless a solid region lies behind: 'walls'" in caplog.text
    assert len(mesh.boundaries["sides"]) == 8
    pymhd.Problem(mesh, forces=["sides"])
    with pytest.raises(InputError, match=r"'walls' cannot .* 2 of its facets lie inside the mesh"):
        pymhd.Problem(mesh, **use)


def test_cell_groups_are_kept_and_told(read, caplog):
    mesh = read(steel=UPPER, fluid=LOWER)
    assert "one fluid, unless a region makes their group solid: 'fluid', 'steel'" in caplog.text
    is_upper = mesh.corners[..., 1].mean(axis=1) > 1
    assert mesh.cell_groups["steel"].tolist() == np.flatnonzero(is_upper).tolist()
    assert mesh.cell_groups["fluid"].tolist() == np.flatnonzero(~is_upper).tolist()


def test_unnamed_facets_beside_named_ones(read, caplog):
    read(sides=OTHER_SIDES, fluid=LOWER + UPPER)
    assert "2 boundary facets are in no group, the first near (0.5, 0)" in caplog.text


def test_groups_of_points_and_of_facets_without_cells(read, caplog):
    mesh = read(corner=[(0,)], walls=FLOOR + OTHER_SIDES, fluid=LOWER)
    assert "ignored: 'corner'" in caplog.text
    assert "lose their facets that belong to no cell: 'walls'" in caplog.text
    with pytest.raises(InputError, match="a boundary consists of lines"):
        mesh.boundary_name("corner")


def test_a_seam_that_is_meshed_twice(read, caplog):
    read([*POINTS, POINTS[5]], fluid=[*LOWER, *UPPER[:2], (4, 9, 8), UPPER[3]])
    assert "2 boundary facets coincide with others, the first near (1.5, 1)" in caplog.text


def test_a_seam_whose_sides_do_not_match(caplog):
    cells = [*LOWER, *UPPER[:2], (4, 9, 8), (9, 5, 8), UPPER[3]]
    pymhd.mesh_from_arrays([*POINTS, (1.3, 1)], cells)
    assert "3 boundary facets coincide with others" in caplog.text


def test_tags_that_cannot_be_told_from_other_data(tmp_path, caplog):
    data = {"colour": [np.ones(4, int)], "marker": [np.ones(4, int)]}
    points = np.pad(POINTS, [(0, 0), (0, 1)]).astype(float)
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [("triangle", LOWER)], cell_data=data))
    pymhd.read_mesh(tmp_path / "a.vtu")
    assert "the cell data 'colour', 'marker' are ignored" in caplog.text


def test_a_region_may_be_given_by_its_number(read):
    mesh = read(floor=FLOOR, sides=OTHER_SIDES, metal=LOWER, steel=UPPER)
    solid = pymhd.Problem(mesh, Rem=0, regions={4: pymhd.Region(conductivity=1)}).mesh
    assert (solid.corners[~solid.is_fluid][..., 1] >= 1).all()
    assert solid.boundary_names == ["floor", "sides", "steel"]
