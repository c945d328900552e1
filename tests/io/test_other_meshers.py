import gzip
import random
from pathlib import Path

import numpy as np
import pytest

from pymhd.errors import InputError
from pymhd.io.meshes.read import _read_raw, read_mesh

FOLDER = Path(__file__).parents[1] / "data/meshes/meshers"  # as Gmsh 4.15 and Netgen 6.2 write
# A 2 x 1 channel of four triangles around its centre.
ABAQUS = """\
*Node
1, 0, 0
2, 2, 0
3, 2, 1
4, 0, 1
5, 1, 0.5
*Element, type=CPS3
1, 1, 2, 5
2, 5, 2, 3
3, 4, 5, 3
4, 4, 1, 5
*Surface, type=ELEMENT, name=inlet
4, S1
*Surface, type=ELEMENT, name=outlet
2, S2
*Surface, type=ELEMENT, name=walls
1, S1
3, S3
"""
# One tetrahedron, laid out as by Abaqus/CAE.
ASSEMBLY = """\
*Heading
** Job name: Job-1
*Part, name=Part-1
*Node
 11, 0., 0., 0.
 12, 1., 0., 0.
 13, 0., 1., 0.
 14, 0., 0., 1.
*Element, type=C3D4
7, 11, 12,
13, 14
*End Part
*Assembly, name=Assembly
*Instance, name=Part-1-1, part=Part-1
*End Instance
*Node
 11, 5., 5., 5.
*Nset, nset=fixed, instance=Part-1-1
 11,
*Elset, elset=_All, internal,
 instance=Part-1-1, generate
 1, 9, 3
*Surface, type=ELEMENT, name="floor, z = 0"
_ALL, S1
*Surface, name=y
Part-1-1.7, S2
*Surface, name=x
_All, S4
*Surface, name=skin
_All,
*End Assembly
"""
FREEFEM = """\
5 4 4
0 0 0\n2 0 0\n2 1 0\n0 1 0\n1 0.5 0
1 2 5 0\n2 3 5 0\n3 4 5 0\n4 1 5 0
1 2 1\n2 3 2\n3 4 1\n4 1 0
"""


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def side_centres(mesh):
    return {
        name: mesh.facet_corners(facets).mean(axis=(0, 1)).round(9).tolist()
        for name, facets in mesh.boundaries.items()
    }


def facet_counts(mesh):
    return {name: len(facets) for name, facets in mesh.boundaries.items()}


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("netgen2406_2d.vol", [1, 1, 4]),
        ("netgen2608_2d.vol", [1, 1, 4]),
        ("netgen2608_3d.vol", [2, 2, 16]),
        ("gmsh_order2.inp", [1, 1, 4]),
    ],
)
def test_named_sides(name, counts):
    mesh = read_mesh(FOLDER / name)
    assert mesh.volumes.sum() == pytest.approx(2)
    assert [facet_counts(mesh)[side] for side in ("inlet", "outlet", "walls")] == counts
    assert [side_centres(mesh)[side][0] for side in ("inlet", "outlet")] == [0, 2]


def test_a_number_stands_for_its_share_of_a_repeated_name(tmp_path):
    path = tmp_path / "channel.vol.gz"
    path.write_bytes(gzip.compress((FOLDER / "netgen2608_2d.vol").read_bytes()))
    mesh = read_mesh(path)
    assert mesh.boundary_names == ["inlet", "outlet", "walls"]
    floor = mesh.facet_corners(mesh.facets_of(mesh.parts_named(1)))
    assert len(floor) == 2 and not floor[..., 1].any()


def test_abaqus_surfaces(tmp_path, caplog):
    nodes, _, rest = ABAQUS.partition("*Element")
    written(tmp_path, "nodes.inp", nodes)
    for text in ABAQUS, f"*INCLUDE, INPUT=nodes.inp\n*Element{rest}":
        mesh = read_mesh(written(tmp_path, "channel.inp", text))
        assert facet_counts(mesh) == {"inlet": 1, "outlet": 1, "walls": 2}
        assert side_centres(mesh) == {"inlet": [0, 0.5], "outlet": [2, 0.5], "walls": [1, 0.5]}
    assert not caplog.messages


def test_an_abaqus_assembly(tmp_path, caplog):
    mesh = read_mesh(written(tmp_path, "job.inp", ASSEMBLY))
    assert facet_counts(mesh) == {"floor, z = 0": 1, "skin": 4, "x": 1, "y": 1}
    centres = side_centres(mesh)
    assert centres["x"][0] == centres["y"][1] == centres["floor, z = 0"][2] == 0
    assert "ignored: 'fixed'" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ABAQUS.replace("CPS3", "MASS"), "type 'MASS' are unsupported"),
        (ABAQUS.replace("4, S1", "4, S4"), "triangles have no face 'S4'"),
        (ABAQUS.replace("4, S1", "left, S1"), "no set of elements 'left'"),
        (ABAQUS + ABAQUS, "node numbers are repeated"),
        (ABAQUS + "*Elgen\n1, 2", r"\*Elgen is unsupported"),
        (ABAQUS + "*Include, input=deck.inp", "include each other"),
        (ASSEMBLY + "*Instance, name=B", "several instances"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_abaqus_refusals(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_mesh(written(tmp_path, "deck.inp", text))


def test_freefem(tmp_path):
    mesh = read_mesh(written(tmp_path, "channel.msh", FREEFEM))
    assert side_centres(mesh) == {"0": [0, 0.5], "1": [1, 0.5], "2": [2, 0.5]}


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("gmsh_binary.vtk", "as text"),
        ("gmsh_order2.mesh", "`gmsh gmsh_order2.mesh -save"),
        ("gmsh.unv", "`gmsh gmsh.unv -save"),
    ],
)
def test_valid_files_that_are_not_read_are_called_unsupported(name, remedy):
    with pytest.raises(InputError, match=f"is unsupported; .*{remedy}") as caught:
        read_mesh(FOLDER / name)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("name", ["disk.vol", "disk.inp", "disk_order4.msh", "ball.msh"])
def test_each_format_puts_the_middles_of_edges_on_the_unit_sphere(name):
    raw = _read_raw(FOLDER / name, periodic=False)
    ends, steps = map(np.concatenate, zip(*raw.arcs(raw.points), strict=True))
    start, end, middle = ends[:, 0], ends[:, 1], ends.mean(axis=1) + steps
    bulges = np.linalg.norm(middle - (start + end) / 2, axis=1)
    assert (bulges < 0.25 * np.linalg.norm(end - start, axis=1)).all()
    assert np.linalg.norm(middle[bulges > 1e-6], axis=1) == pytest.approx(1)
    assert bulges.max() > 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.inp", ABAQUS),
        ("b.inp", ASSEMBLY),
        ("c.msh", FREEFEM),
        ("d.vol", (FOLDER.parent / "periodic/channel.vol").read_text()),
        ("periodic.msh", (FOLDER.parent / "periodic/torus_v22_ascii.msh").read_text()),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_damaged_files_give_a_mesh_or_an_input_error(name, text, tmp_path):
    chance = random.Random(name)
    for _ in range(60):
        separator = chance.choice(" \n")
        pieces = text.split(separator)
        slips = ["", "0", "-1", "3", "0.5", "nan", "1e308", "9" * 30, "*", chance.choice(pieces)]
        pieces[chance.randrange(len(pieces))] = chance.choice(slips)
        path = written(tmp_path, name, separator.join(pieces))
        try:
            assert (read_mesh(path, periodic=name in ("d.vol", "periodic.msh")).volumes > 0).all()
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and str(error).isprintable()
