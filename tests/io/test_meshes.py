import logging
import random
import struct
from pathlib import Path

import meshio
import numpy as np
import pytest

from pymhd.errors import InputError
from pymhd.io.meshes.read import read_mesh

ROOT = Path(__file__).parents[2]
SAVED = ROOT / "tests/data/meshes/saved"  # one 2 x 1 channel, as Gmsh saves it with many options
CHANNELS = sorted(path.name for path in SAVED.glob("*.msh"))
SIDES = {"inlet": 4, "outlet": 4, "walls": 14}
OTHER_SIDES = {
    "accented_name": {"entrée gauche": 4, "outlet": 4, "walls": 14},
    "curve_in_two_groups": SIDES | {"bottom": 7},
    "no_groups": {},
}
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


def facet_counts(mesh):
    return {name: len(facets) for name, facets in mesh.boundaries.items()}


def centres(mesh):
    return np.array(sorted(mesh.corners.mean(axis=1).round(9).tolist()))


def written(folder, contents, name="mesh.msh"):
    path = folder / name
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


def format2(points, *elements):
    """A file of elements given as: type, nodes."""
    nodes = "".join(f"{i} {x} {y} {z}\n" for i, (x, y, z) in enumerate(points, 1))
    rows = "".join(
        f"{i} {kind} 0 {' '.join(map(str, row))}\n" for i, (kind, *row) in enumerate(elements, 1)
    )
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n{len(elements)}\n{rows}$EndElements\n"
    )


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_mesh(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ") and message.isprintable()
    return message


@pytest.fixture(scope="module")
def channel():
    return read_mesh(SAVED / "v41_ascii.msh")


@pytest.mark.parametrize("name", CHANNELS)
def test_every_way_of_saving_gives_the_same_channel(name, channel):
    mesh = read_mesh(SAVED / name)
    assert (mesh.dim, mesh.totals[0], mesh.totals[-1]) == (2, 46, 68)
    assert mesh.volumes.sum() == pytest.approx(2, rel=1e-12)
    np.testing.assert_allclose(centres(mesh), centres(channel), atol=1e-8)
    # With "save all", Gmsh drops every tag from format 2.2.
    assert facet_counts(mesh) == (
        {} if name == "v22_save_all.msh" else OTHER_SIDES.get(name[4:-4], SIDES)
    )
    if "outlet" in mesh.boundaries:
        assert (mesh.facet_corners(mesh.boundaries["outlet"])[..., 0] == 2).all()


@pytest.mark.parametrize(
    ("name", "cells", "measure", "sides"),
    [
        (
            "cylinder.msh",
            1164,
            0.894158628774,
            {"cylinder": 64, "inlet": 8, "outlet": 6, "walls": 62},
        ),
        ("pipe.msh", 543, 6.15072849875, {"inlet": 57, "outlet": 57, "wall": 184}),
    ],
)
def test_example_meshes(name, cells, measure, sides):
    mesh = read_mesh(ROOT / "tests" / "data" / "release-0.1.0" / "examples" / name)
    assert (mesh.totals[-1], facet_counts(mesh)) == (cells, sides)
    assert mesh.volumes.sum() == pytest.approx(measure, rel=1e-11)


def test_boundaries_go_by_number_and_in_any_letter_case(channel):
    assert [channel.boundary_name(name) for name in (1, "2", "WALLS")] == [
        "inlet",
        "outlet",
        "walls",
    ]


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("v41_second_order.msh", "straightened"),
        ("v22_save_all.msh", "ignored: 'inlet', 'outlet', 'walls'"),
    ],
)
def test_notices(name, notice, caplog):
    with caplog.at_level(logging.WARNING, "pymhd"):
        read_mesh(SAVED / "v41_ascii.msh")
        read_mesh(SAVED / name)
    assert len(caplog.messages) == 1 and name in caplog.text and notice in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    text = (SAVED / "v41_accented_name.msh").read_text(encoding="utf-8").replace("\n", line_end)
    assert (
        facet_counts(read_mesh(written(tmp_path, text.encode(encoding))))
        == OTHER_SIDES["accented_name"]
    )


@pytest.mark.parametrize("order", "<>")
def test_both_byte_orders(order, tmp_path):
    nodes = b"".join(struct.pack(order + "i3d", i, *point) for i, point in enumerate(SQUARE, 1))
    elements = struct.pack(order + "11i", 2, 2, 0, 1, 1, 2, 3, 2, 1, 3, 4)
    data = (
        b"$MeshFormat\n2.2 1 8\n%b\n$EndMeshFormat\n"
        b"$Nodes\n4\n%b\n$EndNodes\n"
        b"$Elements\n2\n%b\n$EndElements\n"
    ) % (struct.pack(order + "i", 1), nodes, elements)
    assert read_mesh(written(tmp_path, data)).volumes.tolist() == [0.5, 0.5]


def test_binary_format_40(tmp_path):
    square = meshio.Mesh(
        np.array(SQUARE, float), [("triangle", np.array([[0, 1, 2], [0, 2, 3]], np.int32))]
    )
    meshio.gmsh.write(tmp_path / "square.msh", square, fmt_version="4.0", binary=True)
    assert read_mesh(tmp_path / "square.msh").volumes.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("suffix", "tag"), [(".vtu", "markers"), (".vtk", "CellEntityIds"), (".mesh", "medit:ref")]
)
def test_other_formats_keep_their_tags(suffix, tag, tmp_path):
    cells = [("line", [[0, 1], [1, 2], [2, 3]]), ("triangle", [[0, 1, 2], [0, 2, 3]])]
    meshio.write(
        tmp_path / f"square{suffix}",
        meshio.Mesh(np.array(SQUARE, float), cells, cell_data={tag: [[7, 8, 7], [1, 1]]}),
    )
    assert facet_counts(read_mesh(tmp_path / f"square{suffix}")) == {"7": 2, "8": 1}


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (format2(SQUARE, (3, 1, 2, 4, 3)), "quadrilaterals, near (0.5, 0.5), cannot be split"),
        (format2([*SQUARE[:3], (0, 1, 1)], (2, 1, 2, 3), (2, 1, 3, 4)), "surface in 3D"),
        (format2([*SQUARE[:2], (2, 0, 0)], (2, 1, 2, 3)), "degenerate"),
        (format2(SQUARE, (2, 1, 2, 3), (2, 1, 2, 4)), "tangled"),
        (format2(SQUARE, (1, 1, 2)), "there are no cells"),
        (format2(SQUARE, (2, 1, 2, 9)), "line 13, in $Elements: an element names node 9"),
        (format2(SQUARE, (999, 1, 2, 3)), "line 13, in $Elements: element type 999"),
        (
            format2([*SQUARE[:2], ("nan", 1, 0)], (2, 1, 2, 3)),
            "node 3 has a coordinate that is not finite",
        ),
        (
            format2([*SQUARE[:2], ("0,5", 1, 0)], (2, 1, 2, 3)),
            "line 8, in $Nodes: '0,5' is not a number",
        ),
        (
            format2(SQUARE, (2, 1, 2, 3)).replace("$Nodes\n4", "$Nodes\n4000000000000"),
            "line 5, in $Nodes: a count",
        ),
        (
            format2(SQUARE, (2, 1, 2, 3))[:-15],
            "line 11: $Elements has no $EndElements; the file is truncated",
        ),
        (format2(SQUARE, (2, 1, 2, 3)).replace("2.2", "3.0"), "format 3 is not supported"),
        ("Point(1) = {0, 0, 0};", "a geometry, not a mesh"),
        ('(0 "Fluent")', "Fluent"),
        ("", "empty"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_refusals_name_the_place_and_the_cause(contents, cause, tmp_path):
    assert cause in refusal(written(tmp_path, contents))


def test_files_that_are_not_meshes(tmp_path, capsys):
    assert "no such file" in refusal(tmp_path / "absent.msh")
    assert "folder" in refusal(tmp_path)
    assert "known: " in refusal(written(tmp_path, "words", "mesh.docx"))
    assert "meshio cannot read" in refusal(written(tmp_path, "words", "mesh.vtk"))
    assert "not valid VTK XML" in refusal(written(tmp_path, "words", "mesh.vtu"))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "suffix", [".vtu", ".vtk", ".mesh", ".ply", ".mdpa", ".off", ".dat", ".vol"]
)
def test_truncated_files_in_other_formats(suffix, tmp_path):
    path = tmp_path / f"square{suffix}"
    meshio.write(
        path,
        meshio.Mesh(
            np.array(SQUARE, float), [("triangle", np.array([[0, 1, 2], [0, 2, 3]], np.int32))]
        ),
    )
    assert read_mesh(path).totals[-1] == 2
    data = path.read_bytes()
    for length in range(4, len(data) * 3 // 4, len(data) // 12):
        refusal(written(tmp_path, data[:length], path.name))


def mutated(data, chance):
    """The data with one to three slips: a cut, a gap, a repeat, a changed byte, number or line."""
    for _ in range(chance.randint(1, 3)):
        at, length = chance.randrange(len(data) + 1), chance.choice([1, 2, 8, 50])
        separator = chance.choice([b" ", b"\n"])
        pieces = data.split(separator)
        pieces[chance.randrange(len(pieces))] = chance.choice(
            [
                b"",
                b"0",
                b"-1",
                b"3",
                b"0.5",
                b"nan",
                b"1e308",
                b"9" * 18,
                b"9" * 30,
                b"$",
                chance.choice(pieces),
            ]
        )
        extreme = struct.pack("<q", chance.choice([-1, 2**31 - 1, 2**62, -(2**63)]))
        data = chance.choice(
            [
                data[:at],
                data[:at] + data[at + length :],
                data[: at + length] + data[at:],
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:at] + extreme + data[at + 8 :],
                *3 * [separator.join(pieces)],
            ]
        )
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "v22_ascii",
        "v22_binary",
        "v22_parametric",
        "v40_ascii",
        "v41_ascii",
        "v41_binary",
        "v41_parametric",
        "v41_partitioned",
    ],
)
def test_damaged_files_give_a_mesh_or_an_input_error(name, tmp_path):
    data, chance = (SAVED / f"{name}.msh").read_bytes(), random.Random(name)
    for _ in range(150):
        path = written(tmp_path, mutated(data, chance))
        try:
            assert (read_mesh(path).volumes > 0).all()
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and str(error).isprintable()
