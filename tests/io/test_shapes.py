"""Quadrilaterals, pyramids, prisms and hexahedra are split into simplices."""

from itertools import product
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from scipy.spatial import ConvexHull

import pymhd
from pymhd import InputError, read_mesh
from pymhd.fem.meshes.flat_cells import largest_sines
from pymhd.fem.meshes.periodic import Pairing
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.meshes.shapes import (
    HEXAHEDRON,
    PRISM,
    PYRAMID,
    QUADRILATERAL,
    WITH_CORNERS,
    corner_lists,
)
from pymhd.io.meshes.building import build
from pymhd.io.meshes.high_order import VTK
from pymhd.io.meshes.raw_mesh import RawMesh

# Gmsh's files of four.geo, and of a block of 2 x 1 x 1 that is periodic in x and z.
FOLDER = Path(__file__).parents[1] / "data/meshes/shapes"
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CUBE = np.array([(*corner, z) for z in (0, 1) for corner in SQUARE], float)
# Rotations and mirrors that generate all the orders in which a file may list a cell's corners.
SYMMETRIES = {
    "quad": corner_lists("1230 3210"),
    "pyramid": corner_lists("12304 32104"),
    "wedge": corner_lists("120453 345012"),
    "hexahedron": corner_lists("12305674 15620473 45670123"),
}


def turned(cells, kind, chance):
    cells = np.array(cells)
    for symmetry in SYMMETRIES.get(kind, ()) * 5:
        chosen = chance.random(len(cells)) < 0.5
        cells[chosen] = cells[chosen][:, symmetry]
    return cells


def shuffled(points, cells, kind, seed):
    chance = np.random.default_rng(seed)
    numbers = chance.permutation(len(points))
    return points[np.argsort(numbers)], turned(numbers[cells], kind, chance)


def lattice(*counts):
    """The integer points and the hexahedra of a block."""
    numbers = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    corners = np.indices(counts).reshape(3, -1, 1) + CUBE.T[:, None].astype(int)
    return np.indices(numbers.shape).reshape(3, -1).T.astype(float), numbers[tuple(corners)]


def built(points, shape, cells, curved=False, pairings=()):
    raw = RawMesh()
    raw.points = np.array(points, float)
    raw.add(shape, np.array(cells))
    raw.pairings = [(shape.dim - 1, pairing) for pairing in pairings]
    return build(raw, scale=1, curved=curved, periodic=bool(pairings))[0]


def areas(mesh):
    return {name: round(mesh.area(facets), 9) for name, facets in mesh.boundaries.items()}


def outer_area(mesh):
    return mesh.area(np.flatnonzero(mesh.facet_parts >= 0))


@pytest.mark.parametrize("seed", range(2))
def test_poiseuille_flow_is_exact_on_all_four_shapes(seed, tmp_path, caplog):
    source = meshio.read(FOLDER / "four.msh")
    assert {"tetra", "pyramid", "wedge", "hexahedron"} < source.cells_dict.keys()
    chance = np.random.default_rng(seed)
    numbers = chance.permutation(len(source.points))
    source.points = source.points[np.argsort(numbers)]
    for block in source.cells:
        block.data = turned(numbers[block.data], block.type, chance)
    meshio.write(tmp_path / "a.msh", source, "gmsh22")

    mesh = read_mesh(tmp_path / "a.msh")
    assert "2 hexahedra, 4 prisms, 4 pyramids are split" in caplog.text
    flow = pymhd.Boundary(velocity=["4*y*(1 - y)", 0, 0])
    sides = {"inlet": flow, "outlet": flow, "sides": flow}
    solution = pymhd.Solver(pymhd.Problem(mesh, Rem=0, boundaries=sides), threads=1).solve()
    x, y, _ = (points := chance.random((20, 3)) * [2, 1, 1]).T
    u, p = (solution.at(points)[name] for name in ("u", "p"))
    assert u == pytest.approx(np.outer(4 * y * (1 - y), [1, 0, 0]), abs=1e-6)
    assert np.ptp(p.ravel() + 8 * x) < 1e-5


@pytest.mark.parametrize("path", sorted(FOLDER.glob("four*.[bcims]*")), ids=lambda path: path.name)
def test_each_format_keeps_its_groups_and_its_order_of_nodes(path):
    mesh = read_mesh(path, curved="order2" in path.name)
    assert mesh.bulges is None  # every node is in the middle of a straight edge or a flat face
    assert mesh.volumes.sum() == pytest.approx(2) and outer_area(mesh) == pytest.approx(10)
    names = "3456" if path.suffix == ".bdf" else ["inlet", "outlet", "walls", "sides"]
    assert [areas(mesh)[name] for name in names] == [1, 1, 4, 4]
    if path.suffix != ".su2":
        layers = mesh.cell_groups["1" if path.suffix == ".bdf" else "layers"]
        assert mesh.volumes[layers].sum() == pytest.approx(1) == mesh.corners[layers].max()


def faces_of_four_shapes():
    """The points of four.msh, its cells, and the corners of each face with its cells' numbers."""
    source = meshio.read(FOLDER / "four.msh")
    cells = [cell.tolist() for block in source.cells if block.dim == 3 for cell in block.data]
    faces = {}
    for number, cell in enumerate(cells, 1):
        for face in WITH_CORNERS[3, len(cell)].faces:
            corners = np.roll([cell[i] + 1 for i in face], number).tolist()
            faces.setdefault(frozenset(corners), (corners, []))[1].append(number)
    return source.points, cells, list(faces.values())


def assert_is_the_channel(mesh, named):
    assert mesh.totals == read_mesh(FOLDER / "four.msh").totals and areas(mesh) == named
    assert mesh.volumes.sum() == pytest.approx(2)


def fluent(points, zones, more=""):
    """Zones are name: the corners and the cells of faces."""
    rows = "\n".join(" ".join(map(str, point)) for point in points)
    text, first = f"(2 3)\n(10 (1 1 {len(points):x} 1)({rows}))\n", 1
    for zone, (name, faces) in enumerate(zones.items(), 2):
        numbers = [
            n for corners, cells in faces for n in [len(corners), *corners, *[*cells, 0][:2]]
        ]
        header = f"{zone} {first:x} {first + len(faces) - 1:x} {2 if name == 'inside' else 3} 0"
        text += f"(13 ({header})({' '.join(f'{n:x}' for n in numbers)}))(45 ({zone} wall {name})())"
        first += len(faces)
    return text + more


def test_fluent_cells_come_from_their_faces(tmp_path):
    points, _, faces = faces_of_four_shapes()
    zones = {"inside": [], "outside": []}
    for corners, cells in faces:
        zones["inside" if len(cells) == 2 else "outside"].append((corners, cells))
    (tmp_path / "a.msh").write_text(fluent(points, zones))
    assert_is_the_channel(read_mesh(tmp_path / "a.msh"), {"outside": 10})

    sides = {f"s{i}": [(np.add(face, 1), [1])] for i, face in enumerate(HEXAHEDRON.faces)}
    (tmp_path / "a.msh").write_text(fluent(CUBE, sides, more="(18 (1 1 6 7)(5 6))"))
    assert read_mesh(tmp_path / "a.msh", periodic="z").boundary_names == ["s0", "s1", "s2", "s3"]
    (tmp_path / "a.msh").write_text(fluent(CUBE, {"wall": [(range(1, 6), [1])]}))
    with pytest.raises(InputError, match="a face has 5 nodes, so the mesh has polyhedra"):
        read_mesh(tmp_path / "a.msh")


def cgns_node(parent, name, label, data=None):
    node = parent.create_group(name)
    node.attrs["label"] = np.bytes_(label)
    if data is not None:
        node[" data"] = np.frombuffer(data.encode(), "i1") if isinstance(data, str) else data
    return node


def cgns_zone(base, name, points, sections):
    """Sections are name: the type, and a list of numbers for each element."""
    zone, first = cgns_node(base, name, "Zone_t"), 1
    cgns_node(zone, "ZoneType", "ZoneType_t", "Unstructured")
    grid = cgns_node(zone, "GridCoordinates", "GridCoordinates_t")
    for axis, values in zip("XYZ", points.T, strict=True):
        cgns_node(grid, f"Coordinate{axis}", "DataArray_t", values)
    for title, (kind, lists) in sections.items():
        section = cgns_node(zone, title, "Elements_t", [kind, 0])
        cgns_node(section, "ElementRange", "IndexRange_t", [first, first + len(lists) - 1])
        cgns_node(section, "ElementConnectivity", "DataArray_t", np.concatenate(lists))
        first += len(lists)
    return zone


@pytest.mark.parametrize("form", ["mixed", "faces", "faces with offsets"])
def test_cgns_sections_and_conditions(form, tmp_path):
    points, cells, faces = faces_of_four_shapes()
    types = {4: 10, 5: 12, 6: 14, 8: 17}
    sections = {"metal": (20, [[types[len(cell)], *np.add(cell, 1)] for cell in cells])}
    lists = {
        "faces": [corners for corners, _ in faces],
        "metal": [
            [i * (-1) ** own.index(n) for i, (_, own) in enumerate(faces, 1) if n in own]
            for n in range(1, len(cells) + 1)
        ],
    }
    if form != "mixed":
        sections = {
            name: (kind, [[len(row), *row] if form == "faces" else row for row in lists[name]])
            for name, kind in [("faces", 22), ("metal", 23)]
        }
    with h5py.File(tmp_path / "a.cgns", "w") as file:
        zone = cgns_zone(cgns_node(file, "Base", "CGNSBase_t", [3, 3]), "Zone", points, sections)
        for name in lists if form == "faces with offsets" else ():
            offsets = np.cumsum([0, *map(len, lists[name])])
            cgns_node(zone[name], "ElementStartOffset", "DataArray_t", offsets)
        inlet = cgns_node(cgns_node(zone, "ZoneBC", "ZoneBC_t"), "inlet", "BC_t")
        cgns_node(inlet, "PointList", "IndexArray_t", 1 + np.flatnonzero(points[:, 0] == 0))
        cgns_node(inlet, "FamilyName", "FamilyName_t", "ends")
    mesh = read_mesh(tmp_path / "a.cgns")
    assert_is_the_channel(mesh, {"inlet": 1, "ends": 1})
    assert list(mesh.cell_groups) == ["metal"]


def test_cgns_zones_are_joined_and_name_their_cells(tmp_path):
    with h5py.File(tmp_path / "a.cgns", "w") as file:
        base = cgns_node(file, "Base", "CGNSBase_t", [3, 3])
        for x, name in enumerate(["metal", "steel"]):
            sections = {"cells": (17, [range(1, 9)]), "floor": (7, [range(1, 5)])}
            cgns_zone(base, name, CUBE + np.array([x, 0, 0]), sections)
    mesh = read_mesh(tmp_path / "a.cgns")
    assert areas(mesh) == {"floor": 2} and outer_area(mesh) == pytest.approx(10)
    assert np.unique(mesh.corners[mesh.cell_groups["steel"], :, 0]).tolist() == [1, 2]


def test_netgen_lists_several_shapes_in_one_section(tmp_path):
    points = "\n".join(" ".join(map(str, point)) for point in [*CUBE, (0.5, 0.5, 2)])
    (tmp_path / "a.vol").write_text(
        "mesh3d\nsurfaceelements\n2\n1 1 1 0 4 1 2 3 4\n2 2 2 0 3 5 6 9\n"
        f"volumeelements\n2\n1 8 1 2 3 4 5 6 7 8\n2 5 5 6 7 8 9\npoints\n9\n{points}\nendmesh"
    )
    mesh = read_mesh(tmp_path / "a.vol")
    assert areas(mesh) == pytest.approx({"1": 1, "2": 5**0.5 / 4})
    assert mesh.volumes[mesh.cell_groups["2"]].sum() == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    "name",
    [
        "Pixel",
        "Voxel",
        "Wedge",
        "QuadraticQuad",
        "BiQuadraticQuad",
        "QuadraticPyramid",
        "TriQuadraticPyramid",
        "QuadraticWedge",
        "BiQuadraticQuadraticWedge",
        "QuadraticHexahedron",
        "TriQuadraticHexahedron",
    ],
)
def test_the_cells_of_vtk(name, tmp_path):
    from vtkmodules import vtkCommonDataModel, vtkIOXML

    cell = getattr(vtkCommonDataModel, f"vtk{name}")()
    grid = vtkCommonDataModel.vtkUnstructuredGrid(points=cell.GetPoints())
    count = cell.GetNumberOfPoints()
    points = np.reshape(cell.GetParametricCoords(), (count, 3))
    if name == "QuadraticPyramid":  # its coordinates are those of a collapsed cube
        points[:, :2] *= 1 - points[:, 2:]
    for index, point in enumerate(points):
        grid.GetPoints().SetPoint(index, point)
    grid.InsertNextCell(cell.GetCellType(), count, range(count))
    writer = vtkIOXML.vtkXMLUnstructuredGridWriter(file_name=str(tmp_path / "a.vtu"))
    writer.SetInputData(grid)
    writer.Write()
    mesh = read_mesh(tmp_path / "a.vtu", curved="Quadratic" in name)
    assert mesh.volumes.sum() == pytest.approx(ConvexHull(mesh.points).volume)
    assert mesh.bulges is None


@pytest.mark.parametrize("counts", [(1, 1, 1), (2, 1, 3), (3, 4, 2)])
def test_periodic_faces_get_matching_diagonals(counts):
    grid, cells = shuffled(*lattice(*counts), "hexahedron", seed=sum(counts))
    pairings = []
    for axis, count in enumerate(counts):
        sides = [np.flatnonzero(grid[:, axis] == end) for end in (0, count)]
        pairings.append(Pairing(*(side[np.lexsort(grid[side].T)] for side in sides)))
    wobble = 0.1 * np.sin(2 * np.pi * np.roll(grid / counts, 1, axis=1))
    mesh = built((grid + wobble) * [1, 0.01, 2], HEXAHEDRON, cells, pairings=pairings)
    assert (mesh.facet_parts < 0).all() and mesh.totals[2] == 2 * mesh.totals[3]
    assert mesh.volumes.sum() == pytest.approx(0.02 * np.prod(counts))


@pytest.mark.parametrize("name", ["periodic.msh", "periodic.cgns"])
def test_transfinite_periodic_sides_by_their_axes(name):
    path = FOLDER / name
    for periodic, area in (False, 10), ("x", 8), (["z"], 6), ("xz", 4), (True, 4):
        assert outer_area(read_mesh(path, periodic=periodic)) == pytest.approx(area)
    with pytest.raises(InputError, match="names y, but the file pairs no sides along it"):
        read_mesh(path, periodic="xy")


def cubed_sphere(count, radii):
    """The points on a cube's sides, each with a radius, and the hexahedra between the spheres."""
    grid, cells = lattice(count, count, len(radii) - 1)
    u, v = 2 * grid[:, :2].T / count - 1
    radius = np.take(radii, grid[:, 2].astype(int))
    sides = [
        np.column_stack([*np.roll([u, v, np.full(len(u), sign)], axis, axis=0), radius])
        for axis, sign in product(range(3), (-1, 1))
    ]
    points, numbers = np.unique(np.vstack(sides).round(12), axis=0, return_inverse=True)
    return points, np.vstack([each[cells] for each in numbers.reshape(6, -1)])


@pytest.mark.parametrize("shape", [HEXAHEDRON, PRISM], ids=lambda shape: shape.plural)
def test_thin_layers_on_a_sphere_are_refined_onto_it(shape):
    """The faces are warped, and bulge, by hundreds of times the cells' thickness."""
    points, cells = cubed_sphere(4, radii=1 + np.array([0, 1e-5, 4e-5, 1e-3]))
    if shape == PRISM:
        cells = np.vstack([cells[:, [0, 1, 2, 4, 5, 6]], cells[:, [0, 2, 3, 4, 6, 7]]])
    points, cells = shuffled(points, cells, "wedge" if shape == PRISM else "hexahedron", seed=0)
    places = [*corner_lists(VTK[shape]), *[range(8)] * (shape == HEXAHEDRON)]
    middles = np.stack([points[cells[:, place]].mean(axis=1) for place in places], axis=1)
    more = len(points) + np.arange(middles[..., 0].size).reshape(len(cells), -1)
    directions, radii = np.hsplit(np.vstack([points, *middles]), [3])
    points = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)

    mesh = built(points, shape, np.hstack([cells, more]), curved=True)
    assert mesh.totals[-1] == 6 * 96 * 3
    fine = refine(refine(mesh))
    assert largest_sines(fine).min() > 0.3
    distances = np.linalg.norm(fine.points, axis=1) - 1
    assert np.abs(distances).max() < 5e-3  # straight cells sag by 0.1


@pytest.mark.parametrize("seed", range(3))
def test_distorted_hexahedra_fill_their_block(seed):
    grid, cells = shuffled(*lattice(5, 5, 5), "hexahedron", seed)
    moves = np.random.default_rng(seed).uniform(-0.4, 0.4, grid.shape) * (grid % 5 > 0)
    mesh = built(grid + moves, HEXAHEDRON, cells)
    assert mesh.volumes.sum() == pytest.approx(125) and outer_area(mesh) == pytest.approx(150)
    assert mesh.totals[0] > len(grid)  # some are split at their centres


@pytest.mark.parametrize("corner", [0.5, 0.4], ids=["straight", "reflex"])
def test_a_diagonal_divides_a_wide_angle(corner):
    for turns in range(4):
        kite = np.array([(0, 0), (1, 0), (corner, corner), (0, 1)])
        kite = kite @ np.linalg.matrix_power([[0, 1], [-1, 0]], turns)
        halves = built(kite, QUADRILATERAL, [range(4)])
        assert halves.volumes == pytest.approx([corner / 2] * 2)
        swept = built([(*xy, z) for z in (0, 1) for xy in kite], HEXAHEDRON, [range(8)])
        assert swept.volumes == pytest.approx([corner / 6] * 6)


def test_collapsed_hexahedra_are_prisms_pyramids_and_tetrahedra():
    for nodes, volume in ("01224566", 1 / 2), ("01234444", 1 / 3), ("01224444", 1 / 6):
        assert built(CUBE, HEXAHEDRON, corner_lists(nodes)).volumes.sum() == pytest.approx(volume)


@pytest.mark.parametrize(
    ("shape", "nodes", "place"),
    [
        (QUADRILATERAL, "0132", "0.5, 0.5"),
        (PYRAMID, "01324", "0.4, 0.4, 0.2"),
        (HEXAHEDRON, "01235467", "0.5, 0.5, 0.5"),
    ],
)
def test_a_twisted_cell_is_refused_with_its_place(shape, nodes, place):
    with pytest.raises(InputError, match=rf"{shape.plural}, near \({place}\), cannot be split"):
        built(CUBE, shape, corner_lists(nodes))
