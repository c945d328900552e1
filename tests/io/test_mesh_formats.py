"""Formats of which meshio loses a part: each gives its right mesh, or says what is left out."""

import base64
import gzip
import random
import shutil
import sys
import zlib
from pathlib import Path

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pymhd
from pymhd import InputError, read_mesh
from pymhd.io.meshes import guards
from pymhd.io.meshes.numbers import parse_rows
from pymhd.io.meshes.read import _read_raw

FILES = Path(__file__).parents[1] / "data/meshes/formats"
CHANNEL = np.array([(0, 0), (2, 0), (2, 1), (0, 1)], float)
HALVES = [[0, 1, 2], [0, 2, 3]]
SIMPLEX = np.array([(0, 0, 0), (3, 0, 0), (0, 3, 0), (0, 0, 3)], float)
SU2 = "% a note\nNDIME= 2\nNELEM= 2\n5 0 1 2 0\n5 0 2 3 1\nNPOIN= 4 4\n0 0 0\n2 0 1\n2 1 2\n0 1 3\n"
SU2 += "NMARK= 4\n" + "".join(
    f"MARKER_TAG= {{}}\nMARKER_ELEMS= 1\n3 {edge}\n" for edge in ["3 0", "1 2", "0 1", "2 3"]
)
LEFT, RIGHT, FLOOR, ROOF = [0, 0.5], [2, 0.5], [1, 0], [1, 1]


def written(folder, name, contents):
    (folder / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return folder / name


def centre(mesh, name):
    facets = mesh.facets_of(mesh.parts_named(name))
    return mesh.facet_corners(facets).mean(axis=(0, 1)).round(9).tolist()


def centres(mesh):
    return {name: centre(mesh, name) for name in mesh.boundary_names}


def sorted_rows(points):
    return np.array(sorted(np.round(points, 9).tolist()))


@pytest.mark.parametrize(
    ("name", "cells", "measure", "sides"),
    [
        ("fluent.msh", 2, 2, {"inlet": 1, "outlet": 1, "walls": 2}),
        ("layered_quads.msh", 46, 2, {"inlet": 8, "outlet": 8, "walls": 6}),
        ("pieces.vtu", 4, 2, {}),
        ("strip.vtu", 4, 2, {}),
        ("float.vtu", 2, 1, {"1": 1, "2": 1}),
        ("GEN.inp", 8, 4, {"inlet": 4}),
        ("cyl.inp", 8, 6 * np.sin(np.pi / 8), {}),
        ("dexp.inp", 8, 4, {}),
        ("short.inp", 2, 1, {}),
        ("cp.bdf", 2, 1.5 * np.sin(np.pi / 4), {}),
        ("../meshers/gmsh.bdf", 8, 2, {"1": 2, "2": 1, "3": 2, "4": 1}),
        ("t.node", 1, 1 / 6, {"7": 1, "8": 3}),
        ("t.ele", 1, 1 / 6, {"7": 1, "8": 3}),
        ("v1.mesh", 2, 0.01, dict.fromkeys("1234", 1)),
        ("mmg.mesh", 2, 0.01, dict.fromkeys("1234", 1)),
    ],
)
def test_files_give_their_right_values(name, cells, measure, sides):
    mesh = read_mesh(FILES / name)
    assert len(mesh.cells) == cells and mesh.volumes.sum() == pytest.approx(measure, rel=1e-10)
    assert {name: len(facets) for name, facets in mesh.boundaries.items()} == sides


@pytest.mark.parametrize("seed", range(3))
def test_ragged_rows(seed):
    chance = random.Random(seed)
    rows = [[chance.uniform(-9, 9) for _ in range(chance.randrange(6))] for _ in range(30)]
    text = "\n".join(chance.choice([" ", "\t  "]).join(map(repr, row)) for row in rows)
    expected = [[*row, 0, 0][:3] for row in rows if row]
    assert parse_rows(text.encode(), 3, fill=0).tolist() == expected


def test_su2_markers_keep_their_names_and_never_merge(tmp_path):
    named = read_mesh(written(tmp_path, "a.su2", SU2.format("inlet", "outlet", "floor", "roof")))
    assert centres(named) == {"inlet": LEFT, "outlet": RIGHT, "floor": FLOOR, "roof": ROOF}
    assert [centre(named, number) for number in (1, 2, 3, 4)] == [LEFT, RIGHT, FLOOR, ROOF]
    mixed = read_mesh(written(tmp_path, "b.su2", SU2.format("inlet", "outlet", 1, 2)))
    assert centres(mixed) == {"inlet": LEFT, "outlet": RIGHT, "1": FLOOR, "2": ROOF}


def write_exodus(path, points, blocks, side_sets, form="NETCDF3_64BIT_OFFSET"):
    """Blocks are name: (type, nodes), and side sets are name: (element, side)."""
    with netCDF4.Dataset(path, "w", format=form) as file:

        def put(name, values):
            values = np.asarray(values)
            values = values.astype("i4") if values.dtype.kind == "i" else values
            axes = [file.createDimension(f"{name}_{i}", n) for i, n in enumerate(values.shape)]
            file.createVariable(name, values.dtype, axes)[:] = values
            return file[name]

        for axis, values in zip("xyz", points.T, strict=False):
            put(f"coord{axis}", values)
        for index, (kind, nodes) in enumerate(blocks.values(), 1):
            put(f"connect{index}", np.add(nodes, 1)).elem_type = kind
        for index, (element, side) in enumerate(side_sets.values(), 1):
            put(f"elem_ss{index}", [element])
            put(f"side_ss{index}", [side])
        for kind, names in ("eb", list(blocks)), ("ss", list(side_sets)):
            put(f"{kind}_prop1", 10 * np.arange(1, len(names) + 1))
            put(f"{kind}_names", np.array(names, "S33").view("S1").reshape(-1, 33))
    return path


@pytest.mark.parametrize(
    ("name", "kind", "dim", "first_edge"),
    [
        ("a.e", "TRI3", 2, 1),
        ("a.g", "TRI3", 3, 3),
        ("a.exo", "TRISHELL3", 3, 3),
        ("b.e", "tri", 3, 1),
    ],
)
def test_exodus_side_sets_and_blocks(name, kind, dim, first_edge, tmp_path):
    points = np.pad(CHANNEL, [(0, 0), (0, dim - 2)])
    blocks = {"metal": (kind, HALVES[:1]), "steel": (kind, HALVES[1:])}
    sides = {"inlet": (2, first_edge + 2), "outlet": (1, first_edge + 1), "": (1, first_edge)}
    mesh = read_mesh(write_exodus(tmp_path / name, points, blocks, sides))
    assert centres(mesh) == {"inlet": LEFT, "outlet": RIGHT, "30": FLOOR}
    assert centre(mesh, 20) == RIGHT
    assert mesh.corners[mesh.cell_groups["steel"]].mean(axis=1)[0] == pytest.approx([2 / 3, 2 / 3])


CUBE = 12.0 * np.array([(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
FRONT, BACK, BASE, TOP = [6, 0, 6], [6, 12, 6], [6, 6, 0], [6, 6, 12]
WEST, EAST = [0, 6, 6], [12, 6, 6]


@pytest.mark.parametrize(
    ("kind", "corners", "expected", "abaqus_order"),
    [
        ("TETRA4", [0, 1, 3, 4], [[4, 0, 4], [4, 4, 4], [0, 4, 4], [4, 4, 0]], "2341"),
        ("PYRAMID5", range(5), [[4, 0, 4], [8, 4, 4], [4, 8, 4], [0, 4, 4], BASE], "23451"),
        ("WEDGE6", [0, 1, 3, 4, 5, 7], [FRONT, [6, 6, 6], WEST, [4, 4, 0], [4, 4, 12]], "34512"),
        ("HEX8", range(8), [FRONT, EAST, BACK, WEST, BASE, TOP], "345612"),
    ],
)
def test_the_sides_of_cells_in_exodus_and_abaqus(kind, corners, expected, abaqus_order, tmp_path):
    expected = {f"s{side}": place for side, place in enumerate(expected, 1)}
    sides = {name: (1, int(name[1])) for name in expected}
    path = write_exodus(tmp_path / "a.g", CUBE, {"": (kind, [corners])}, sides)
    assert centres(read_mesh(path)) == expected
    with pytest.raises(InputError, match=f"in side set 10: a side is not one of the {len(sides)}"):
        read_mesh(write_exodus(path, CUBE, {"": (kind, [corners])}, {"s": (1, len(sides) + 1)}))

    text = "*Node\n" + "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(CUBE, 1))
    text += f"*Element, type=C3D{len(corners)}\n1, {', '.join(str(i + 1) for i in corners)}\n"
    for name, label in zip(expected, abaqus_order, strict=True):
        text += f"*Surface, name={name}\n1, S{label}\n"
    assert centres(read_mesh(written(tmp_path, "a.inp", text))) == expected


def write_dolfinx(folder, form, tags):
    """Tags are name: (type, nodes, values)."""
    with h5py.File(folder / "a.h5", "w") as file:

        def item(values):
            values, key = np.asarray(values), f"/data{len(file)}"
            file[key] = values
            text = f"a.h5:{key}" if form == "HDF" else " ".join(map(str, values.ravel()))
            shape = " ".join(map(str, values.shape))
            return f'<DataItem Dimensions="{shape}" Format="{form}">{text}</DataItem>'

        grids = f"""<Grid Name="mesh"><Topology TopologyType="Triangle">{item(HALVES)}</Topology>
            <Geometry GeometryType="XY">{item(CHANNEL + 0.1)}</Geometry></Grid>"""
        for name, (kind, nodes, values) in tags.items():
            grids += f"""<Grid Name="{name}">
                <xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
                <Topology TopologyType="{kind}">{item(nodes)}</Topology>
                <Attribute Name="{name}" Center="Cell">{item(values)}</Attribute></Grid>"""
    text = f'<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{grids}</Domain></Xdmf>'
    return written(folder, "a.xdmf", text)


@pytest.mark.parametrize("form", ["XML", "HDF"])
def test_dolfinx_tags(form, tmp_path):
    tags = {
        "facets": ("PolyLine", [[0, 3], [1, 2]], [[1], [2]]),
        "cells": ("Triangle", HALVES[::-1], [[1], [5]]),
    }
    mesh = read_mesh(write_dolfinx(tmp_path, form, tags))
    assert centres(mesh) == {"1": [0.1, 0.6], "2": [2.1, 0.6]} and len(mesh.cells) == 2
    assert mesh.corners[mesh.cell_groups["5"]].mean(axis=1)[0, 0] == pytest.approx(4 / 3 + 0.1)
    # Two sets of tags use the same number.
    mesh = read_mesh(write_dolfinx(tmp_path, form, tags | {"floor": ("PolyLine", [[0, 1]], [1])}))
    assert centres(mesh) == {"facets 1": [0.1, 0.6], "2": [2.1, 0.6], "floor 1": [1.1, 0.1]}


def test_xdmf_names_its_missing_file_and_the_extra(tmp_path, monkeypatch):
    path = write_dolfinx(tmp_path, "HDF", {})
    for package, name in (
        ("h5py", "a.xdmf"),
        ("h5py", "a.med"),
        ("h5py", "a.cgns"),
        ("netCDF4", "a.g"),
    ):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, package, None)
            with pytest.raises(InputError, match=rf"needs the package {package}.*\[formats\]"):
                read_mesh(written(tmp_path, name, path.read_bytes()))
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"a\.h5: there is no such file"):
        read_mesh(path)


@pytest.mark.parametrize("form", ["text", "mixed", "binary"])
def test_fluent_zones_of_a_box(form, tmp_path):
    box = pymhd.box([[0, 1], [0, 2], [0, 3]], 2)
    faces = np.column_stack([box.entity_vertices(2), box.facet_cells[0].T]) + 1
    faces = np.insert(faces, 0, 3, axis=1) if form == "mixed" else faces

    def section(index, header, rows, dtype, spell):
        header = " ".join(f"{number:x}" for number in header).encode()
        if form == "binary":
            ending = b")\nEnd of Binary Section   30%d)\n" % index
            return b"(30%d (%b)(%b%b" % (index, header, rows.astype(dtype).tobytes(), ending)
        text = "\n".join(" ".join(map(spell, row)) for row in rows.tolist())
        return b"(%d (%b)(\n%b\n))\n" % (index, header, text.encode())

    data = (
        b'(0 "not (13 (1 1 1 1 1)(")\n(2 3)\n(12 (0 1 30 0))\n(12 (1 1 10 1 2))(12 (2 11 30 1 2))'
    )
    data += section(10, [3, 1, len(box.points), 1, 3], box.points, "<f8", repr)
    zones = {"inside": np.flatnonzero(box.facet_parts < 0), **box.boundaries}
    first = 1
    for zone, (name, facets) in enumerate(zones.items(), 10):
        kinds = [2 if name == "inside" else 3, 0 if form == "mixed" else 3]
        header = [zone, first, first + len(facets) - 1, *kinds]
        data += section(13, header, faces[facets], "<i4", "{:x}".format)
        data += f"(39 ({zone} wall {name} 1)())\n".encode()
        first += len(facets)
    mesh = read_mesh(written(tmp_path, "a.msh.gz", gzip.compress(data + b"(45 (1 solid steel)())")))
    assert centres(mesh) == centres(box) and mesh.volumes.sum() == pytest.approx(6)
    assert {name: len(cells) for name, cells in mesh.cell_groups.items()} == {"steel": 16, "2": 32}


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
def test_pieces_as_vtk_writes_them(mode, compressor, tmp_path):
    from vtkmodules import vtkFiltersParallel, vtkIOParallelXML, vtkIOXML

    box = pymhd.box([[0, 1], [0, 2]], 4)
    lid = box.entity_vertices(1)[box.boundaries["ymax"]]
    tags = {"marker": [np.zeros(len(box.cells)), np.full(len(lid), 7.0)]}
    points = np.pad(box.points, [(0, 0), (0, 1)])
    whole = meshio.Mesh(points, [("triangle", box.cells), ("line", lid)], cell_data=tags)
    meshio.write(tmp_path / "whole.vtu", whole)
    reader = vtkIOXML.vtkXMLUnstructuredGridReader(file_name=str(tmp_path / "whole.vtu"))
    reader.Update()
    splitter = vtkFiltersParallel.vtkExtractUnstructuredGridPiece()
    splitter.SetInputData(reader.GetOutput())
    writers = {
        "a.vtu": vtkIOXML.vtkXMLUnstructuredGridWriter(),
        "a.pvtu": vtkIOParallelXML.vtkXMLPUnstructuredGridWriter(end_piece=2, ghost_level=1),
    }
    for name, writer in writers.items():
        writer.SetInputConnection(splitter.GetOutputPort())
        writer.SetFileName(str(tmp_path / name))
        writer.SetNumberOfPieces(3)
        writer.SetBlockSize(128)
        writer.SetEncodeAppendedData(mode != "Raw")
        getattr(writer, "SetDataModeTo" + mode.replace("Raw", "Appended"))()
        getattr(writer, "SetCompressorTypeTo" + compressor)()
        if name == "a.pvtu":
            writer.SetHeaderTypeToUInt64()
            writer.SetByteOrderToBigEndian()
        writer.Write()
        mesh = read_mesh(tmp_path / name)
        assert mesh.totals == box.totals and centres(mesh) == {"7": [0.5, 2]}


def test_abaqus_systems_and_abbreviations(tmp_path):
    text = """\
*SYSTEM\n1, 1, 1, 1, 3, 1\n1, 0, 5\n*NOD\n1, 1, 2, 3
*SYSTEM\n0, 0, 7\n*NODE, SYS=S\n2, 2, 90, 30
*SYSTEM\n0, 0, 0, 0, 1, 0\n*NODE, SYSTEM=C\n3, 2, 90, 1
*SYSTEM\n*NODE\n4\n*ELEM, TYP=C3D4, ELS=all\n1, 1, 2, 3, 4\n*NODE OUTPUT\nU
"""
    mesh = read_mesh(written(tmp_path, "a.inp", text))
    expected = [(4, 2, 3), (0, np.sqrt(3), 8), (-2, 0, 1), (0, 0, 0)]
    assert sorted_rows(mesh.points) == pytest.approx(sorted_rows(expected))
    assert list(mesh.cell_groups) == ["all"]


@pytest.mark.parametrize("seed", range(3))
def test_nastran_systems_within_each_other(seed, tmp_path):
    axes = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=3)).as_matrix()
    origin = np.array([1, 2, 3])
    a, b, c = (",".join(map(repr, (origin + each).tolist())) for each in (0, axes[2], axes[0]))
    text = f"""\
SOL 101\nCEND\nBEGIN BULK
CORD2R,1,,{a},{b},+C\n+C,{c}
CORD2S  2       1       0.      0.      1.      0.      0.      2.
        1.      0.      1.
GRDSET,,1
GRID,10,0,.1+1,20.-1,3.D0 $ the origin of system 1
GRID*   30                              1.0             0.0
*       0.0
grid\t20\t2\t2.\t60.\t90.
GRID,40,2,0.,0.,0.
CTETRA* 1               4               10              20
*       30              40
ENDDATA
"""
    mesh = read_mesh(written(tmp_path, "a.nas", text))
    local = np.array([(0, 0, 0), (1, 0, 0), (0, np.sqrt(3), 2), (0, 0, 1)])
    assert sorted_rows(mesh.points) == pytest.approx(sorted_rows(origin + local @ axes))
    assert list(mesh.cell_groups) == ["4"]


def test_tetgen_cells_of_second_order_and_regions(tmp_path):
    ends = [(2, 3), (0, 3), (0, 1), (1, 2), (1, 3), (0, 2)]
    points = np.vstack([SIMPLEX, SIMPLEX[ends].mean(axis=1)])
    rows = "".join(f"{i} {x} {y} {z} # a point\n" for i, (x, y, z) in enumerate(points))
    written(tmp_path, "a.1.ele", "1 10 1\n0 0 1 2 3 4 5 6 7 8 9 -2.0\n")
    written(tmp_path, "a.1.face", "1 1\n0 0 1 2 7 9 6 5\n")
    path = written(tmp_path, "a.1.node", f"10 3 0 0\n{rows}")
    mesh = read_mesh(path)
    assert centres(mesh) == {"5": [1, 1, 0]} and list(mesh.cell_groups) == ["-2"]
    raw = _read_raw(path, periodic=False)
    assert not any(bulges.any() for _, bulges in raw.arcs(points)) and raw.is_curved()


def test_flac3d_groups_in_a_later_block(tmp_path):
    points = "".join(f"G {i} {x} {y} {z}\n" for i, (x, y, z) in enumerate(SIMPLEX, 1))
    cells = 'Z T4 1 1 2 3 4\nZGROUP "a" SLOT 1\n1\n* faces\nF T3 1 1 2 3\nFGROUP "b" SLOT 1\n1\n'
    mesh = read_mesh(written(tmp_path, "a.f3grid", points + cells))
    assert centres(mesh) == {"face:b:1": [1, 1, 0]} and list(mesh.cell_groups) == ["zone:a:1"]


def square(points=CHANNEL, **data):
    cells = [("line", np.array([[0, 3]], np.int32)), ("triangle", np.array(HALVES, np.int32))]
    cell_data = {name: [values[:1], values[1:]] for name, values in data.items()}
    return meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), cells, cell_data=cell_data)


@pytest.mark.parametrize(
    ("name", "source", "sides", "notice"),
    [
        ("a.vtk", square(marker=[3.0, np.nan, 0], p=[0.1, 0.2, 0.3]), ["3"], "in no group"),
        ("a.vtu", square(a=[1, 0, 0], b=[2, 0, 0]), [], "cell data 'a', 'b' are ignored"),
        ("a.vtu", square(a=[1, 0, 0], cell_tags=[2.0, 0, 0]), ["2"], "data 'a' are ignored"),
        ("a.vtu", square(cell_tags=[2.5, 0, 0]), [], "tags must be whole numbers"),
        ("a.xdmf", square(f=np.array([4, 2**64 - 1, 2**64 - 1], "u8")), ["4"], "in no group"),
        ("a.vtu", square((CHANNEL + 1e4).astype("f4")), [], "single precision"),
        ("a.vtk", square((CHANNEL + 1e4).astype("f4")), [], "single precision"),
        ("a.vtu", square(CHANNEL.astype("f4")), [], ""),
    ],
)
def test_tags_and_precision(name, source, sides, notice, tmp_path, caplog):
    meshio.write(tmp_path / name, source)
    assert read_mesh(tmp_path / name).boundary_names == sides
    assert notice in caplog.text and bool(notice) == bool(caplog.text)


TECPLOT_ZONE = "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0 0\n1 0\n0 1\n1 2 3\n"
LEGACY_VTK = "# vtk DataFile Version {}\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 double\n"
LEGACY_VTK += "0 0 0 1 0 0 0 1 0 1 1 0\n{}\nCELL_TYPES 2\n5 6\n"
DOLFIN = """<dolfin><mesh celltype="triangle" dim="2"><vertices size="3">
<vertex index="0" x="0" y="0"/><vertex index="1" x="1" y="0"/><vertex index="2" x="0" y="1"/>
</vertices><cells size="1"><triangle index="0" v0="0" v1="1" v2="2"/></cells>
<domains/></mesh></dolfin>"""
MEDIT = (FILES / "v1.mesh").read_text()
NASTRAN = (FILES / "cp.bdf").read_text()
FLUENT = (FILES / "fluent.msh").read_text()


def short(value):
    return value if isinstance(value, str) and len(value) < 50 else ""


@pytest.mark.parametrize(
    ("name", "text", "notice"),
    [
        ("a.dat", "VARIABLES = X, Y\n" + 2 * TECPLOT_ZONE, "all zones but the first"),
        ("a.xml", DOLFIN, "meshio warns: Unknown entry domains"),
        ("a.mesh", MEDIT.replace("End", "PeriodicEdges 1 1 3 End"), "'PeriodicEdges' are ignored"),
        ("a.mesh", MEDIT.partition("Edges")[0], "no End"),
        ("a.mesh", MEDIT.partition("Edges")[0].replace("0.1 0", "0.1 5"), "markers of points"),
        ("a.bdf", NASTRAN.replace("ENDDATA", "CTRIAH,3\nENDDATA"), "cards 'CTRIAH' are ignored"),
        ("a.bdf", NASTRAN.replace("ENDDATA", "INCLUDE 'b'\nENDDATA"), "INCLUDE names are ignored"),
        ("a.bdf", NASTRAN.replace("CORD2C  1", "CORD2C  2"), "systems '1' are absent"),
        ("a.su2", SU2.rpartition("MARKER_TAG")[0], "4 markers are announced, but 3 follow"),
        ("a.msh", FLUENT + "(18 (1 1 4 5)(2 3))", "periodic = true joins them"),
    ],
    ids=short,
)
def test_what_is_left_out_gets_a_notice(name, text, notice, tmp_path, caplog):
    read_mesh(written(tmp_path, name, text))
    assert notice in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.su2", SU2 + SU2, "several zones"),
        ("a.msh", FLUENT + "(58 (1 1 2 2)(2 3 4))", "hanging nodes"),
        ("a.bdf", NASTRAN.replace("CORD2C", "CORD1C"), "system 1 is no CORD2R"),
        ("a.bdf", NASTRAN.replace("1       0 ", "1       1 "), "without end"),
        ("a.cgns", "ADF Database", "this is ADF"),
        ("a.vtu", (FILES / "strip.vtu").read_text().replace("5 5 6", "5 5 76"), "type 76"),
        ("a.vtk", LEGACY_VTK.format("4.2", "CELLS 2 8\n3 0 1 2 3 1 2 3"), "would lose cells"),
        (
            "a.vtk",
            LEGACY_VTK.format(
                "5.1",
                "CELLS 3 6\nOFFSETS vtktypeint64\n0 3 6\nCONNECTIVITY vtktypeint64\n0 1 2 1 2 3",
            ),
            "would lose cells",
        ),
        ("t.ele", "# nothing\n", "t.ele: the file holds no numbers"),
        ("t.ele", "2 4 0\n1 1 2 3 4\n", "2 rows are announced, but 1 follow"),
    ],
    ids=short,
)
def test_refusals_name_the_true_cause(name, text, cause, tmp_path):
    shutil.copy(FILES / "t.node", tmp_path)
    with pytest.raises(InputError, match=cause) as caught:
        read_mesh(written(tmp_path, name, text))
    assert "incomplete" not in str(caught.value)


def test_an_empty_tetgen_file_is_refused(tmp_path):
    written(tmp_path, "t.ele", "")
    with pytest.raises(InputError, match=r"t\.ele: the file is empty"):
        read_mesh(shutil.copy(FILES / "t.node", tmp_path))


def test_compressed_contents_have_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "ANY_COMPRESSION_BYTES", 2**20)
    zeros = bytes(2**22)
    packed = zlib.compress(zeros)
    header = np.array([1, len(zeros), 0, len(packed)], "<u4").tobytes()
    vtu = (FILES / "float.vtu").read_bytes().split(b"\n")
    vtu[7] = base64.b64encode(header) + base64.b64encode(packed)
    paths = [
        written(tmp_path, "a.vol.gz", gzip.compress(zeros)),
        written(tmp_path, "a.msh.gz", gzip.compress(zeros)),
        written(tmp_path, "a.vtu", b"\n".join(vtu)),
        write_dolfinx(tmp_path, "HDF", {}),
    ]
    with h5py.File(tmp_path / "a.h5", "w") as file:  # it stores nothing until it is written to
        file.create_dataset("data0", (10**11, 3), "i8", chunks=(10, 3))
    paths += [shutil.copy(tmp_path / "a.h5", tmp_path / name) for name in ("a.med", "a.cgns")]
    with netCDF4.Dataset(tmp_path / "a.e", "w") as file:
        file.createVariable("coordx", "f8", [file.createDimension("n", 10**9)], chunksizes=[10])
    for path in *paths, tmp_path / "a.e":
        with pytest.raises(InputError, match="unpacks to more than"):
            read_mesh(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    ["a.su2", "a.xdmf", "cp.bdf", "cyl.inp", "fluent.msh", "pieces.vtu", "t.node", "v1.mesh"],
)
def test_damaged_files_give_a_mesh_or_an_input_error(name, tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    written(tmp_path, "a.su2", SU2)
    write_dolfinx(tmp_path, "XML", {"facets": ("PolyLine", [[0, 3], [1, 2]], [1, 2])})
    text, chance = (tmp_path / name).read_text(), random.Random(name)
    for _ in range(40):
        separator = chance.choice(" \n")
        pieces = text.split(separator)
        slips = ["", "0", "-1", "3", "0.5", "nan", "1e308", "9" * 30, "*", chance.choice(pieces)]
        pieces[chance.randrange(len(pieces))] = chance.choice(slips)
        path = written(tmp_path, name, separator.join(pieces))
        try:
            assert (read_mesh(path).volumes > 0).all()
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and str(error).isprintable()
