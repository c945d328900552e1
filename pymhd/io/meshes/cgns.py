"""CGNS, in HDF5: a tree of nodes, each with a label that tells its kind.

An unstructured zone has points, and sections of elements that are numbered through from 1. A
boundary condition or a subregion names some elements, or the points of some faces.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymhd.errors import InputError, listing
from pymhd.fem.meshes import shapes
from pymhd.fem.meshes.periodic import Pairing, pairs_at
from pymhd.fem.meshes.shapes import Shape
from pymhd.files import decode, located, plain_name
from pymhd.io.meshes.blocks import Block, Piece, joined
from pymhd.io.meshes.faces import by_shape, enclosed_cells, free_faces, padded_faces
from pymhd.io.meshes.guards import check_hdf5_size, check_size, reading
from pymhd.io.meshes.high_order import CGNS
from pymhd.io.meshes.numbers import positions_in, record_starts
from pymhd.io.meshes.raw_mesh import RawMesh
from pymhd.linalg.arrays import Array, ranges

Node = Any  # a group of h5py

# Type number: node count.
NODE_COUNTS = {
    shapes.POINT: {2: 1},
    shapes.LINE: {3: 2, 4: 3},
    shapes.TRIANGLE: {5: 3, 6: 6},
    shapes.QUADRILATERAL: {7: 4, 8: 8, 9: 9},
    shapes.TETRAHEDRON: {10: 4, 11: 10},
    shapes.PYRAMID: {12: 5, 13: 14, 21: 13},
    shapes.PRISM: {14: 6, 15: 15, 16: 18},
    shapes.HEXAHEDRON: {17: 8, 18: 20, 19: 27},
}
TYPES = {kind: (shape, n) for shape, counts in NODE_COUNTS.items() for kind, n in counts.items()}
MIXED, NGON, NFACE = 20, 22, 23  # sections of several types, of faces, and of cells by their faces
BY_GMSH = "convert the file with `gmsh FILE -save -format msh41`"


class Section(NamedTuple):
    """Elements of one shape."""

    name: str
    shape: Shape
    nodes: Array
    numbers: Array


def read_cgns(path: Path) -> RawMesh:
    """Return the points, elements and groups of the zones in a file's first base."""
    mesh = RawMesh(CGNS)
    with reading("CGNS"):
        import h5py

        with path.open("rb") as stream:
            if b"ADF Database" in stream.read(32):
                raise InputError(f"CGNS is read as HDF5, but this is ADF; {BY_GMSH}")
        check_hdf5_size(path)
        with h5py.File(path, "r") as file:
            bases = [base for base in _children(file, "CGNSBase_t") if _children(base, "Zone_t")]
            if not bases:
                raise InputError("the file holds no zone")
            _read_base(bases[0], mesh)
            if bases[1:]:
                mesh.remarks.append(f"the bases {listing(map(_name, bases[1:]))} are ignored")
    return mesh


def _children(node: Node, label: str, *deeper: str) -> list[Node]:
    """Return the children of one kind, or theirs. Links, as to other files, are not followed."""
    import h5py

    own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
    children = [node[key] for key in own if node[key].attrs.get("label") == label.encode()]
    return (
        [each for child in children for each in _children(child, *deeper)] if deeper else children
    )


def _name(node: Node) -> str:
    return plain_name(node.name.rpartition("/")[2])


def _data(node: Node) -> Array:
    return node[" data"][()]


def _integers(node: Node) -> Array:
    return _data(node).astype(np.int64).ravel()


def _text(node: Node) -> str:
    return plain_name(decode(_data(node).tobytes().partition(b"\0")[0]))


def _read_base(base: Node, mesh: RawMesh) -> None:
    zones = _children(base, "Zone_t")
    dim = int(_integers(base)[0])
    pieces = []
    for zone in zones:
        with located(f"in zone {_name(zone)}"):
            pieces.append(_piece(base, zone, dim, is_alone=len(zones) == 1))
    mesh.points, blocks = joined(pieces)
    for block in blocks:
        added = mesh.add(block.shape, block.nodes)
        for name, is_member in block.data.items():
            mesh.add_to_group(block.shape, added[is_member], name)
    _add_pairings(base, zones, mesh)


def _add_pairings(base: Node, zones: list[Node], mesh: RawMesh) -> None:
    """Add the pairs of points that the periodic connections within a single zone list."""
    connections = [
        connection
        for connection in _children(base, "Zone_t", "ZoneGridConnectivity_t", "GridConnectivity_t")
        if _children(connection, "GridConnectivityProperty_t", "Periodic_t")
    ]
    pairings = []
    for connection in connections:
        if len(zones) == 1 and _location(connection) == "Vertex":
            pairs = np.array([_listed(connection), _integers(connection["PointListDonor"])]) - 1
            if pairs.min() < 0 or pairs.max() >= len(mesh.points):
                raise InputError("a periodic pair names a point that is not in the file")
            pairings.append(Pairing(*pairs))
        else:
            mesh.remarks.append(f"the periodic connection {_name(connection)!r} is ignored")
    if pairings and "About" in base and "Gmsh" in _text(base["About"]):
        # Of a transfinite surface, Gmsh pairs only the rim.
        shifts = [
            mesh.points[copies[0]] - mesh.points[originals[0]] for copies, originals in pairings
        ]
        pairings += [pairs_at(mesh.points, shift) for shift in np.unique(shifts, axis=0)]
    mesh.pairings = [(mesh.cell_dim() - 1, pairing) for pairing in pairings]
    mesh.is_periodic = bool(pairings)


def _piece(base: Node, zone: Node, dim: int, is_alone: bool) -> Piece:
    """Return a zone's points and blocks, whose data tell the members of each group."""
    if _text(zone["ZoneType"]) != "Unstructured":
        raise InputError(f"a structured zone is unsupported; {BY_GMSH}")
    grid = zone["GridCoordinates"]
    axes = "XYZ" if "CoordinateZ" in grid else "XY"
    points = np.column_stack([_data(grid[f"Coordinate{axis}"]) for axis in axes])
    sections = list(_sections(zone, dim))

    numbered = defaultdict(list)  # the elements that bear each name
    faces = []  # those that conditions name by their points
    conditions = _children(zone, "ZoneBC_t", "BC_t")
    for node in conditions + _children(zone, "ZoneSubRegion_t"):
        if _location(node) != "Vertex":
            for name in _names(base, node):
                numbered[name].append(_listed(node))
        elif node in conditions:
            for shape, corners in _faces_among(sections, dim, _listed(node) - 1):
                faces.append(Block(shape, corners, _whole_groups(_names(base, node), corners)))

    has_name = not is_alone or _children(zone, "FamilyName_t")
    blocks = []
    for own_name, shape, nodes, numbers in sections:
        groups = {name: np.isin(numbers, np.concatenate(each)) for name, each in numbered.items()}
        groups = {name: is_member for name, is_member in groups.items() if is_member.any()}
        is_named = groups or (faces and shape.dim < dim)
        if own_name and not is_named:
            groups = _whole_groups([own_name], nodes)
        if has_name and shape.dim == dim:
            groups |= _whole_groups(_names(base, zone), nodes)
        blocks.append(Block(shape, nodes, groups))
    return Piece(points, faces + blocks)


def _whole_groups(names: list[str], elements: Array) -> dict[str, Array]:
    return dict.fromkeys(names, np.ones(len(elements), dtype=bool))


def _names(base: Node, node: Node) -> list[str]:
    """Return a node's name and its families'. Gmsh keeps the user's names within the family."""
    families = [*_children(node, "FamilyName_t"), *_children(node, "AdditionalFamilyName_t")]
    names = [name for name in map(_text, families) if name != "Unspecified"]
    within = [
        _text(each)
        for family in _children(base, "Family_t")
        if _name(family) in names
        for each in _children(family, "FamilyName_t")
    ]
    return within or [_name(node), *names]


def _location(node: Node) -> str:
    """Return what a node's list counts: "Vertex" for points, and otherwise elements."""
    if "ElementList" in node or "ElementRange" in node:
        return "FaceCenter"
    return _text(node["GridLocation"]) if "GridLocation" in node else "Vertex"


def _listed(node: Node) -> Array:
    """Return the numbers in a node's list or range."""
    for key in "PointList", "ElementList":
        if key in node:
            return _integers(node[key])
    for key in "PointRange", "ElementRange":
        if key in node:
            first, last = _integers(node[key])
            check_size(last - first, stored=node.file.id.get_filesize())
            return np.arange(first, last + 1)
    return np.empty(0, dtype=np.int64)


def _faces_among(sections: list[Section], dim: int, points: Array) -> list[tuple[Shape, Array]]:
    """Return the faces on a zone's boundary whose corners are all among some points."""
    touching = defaultdict(list)
    for _, shape, nodes, _ in sections:
        if shape.dim == dim:
            corners = nodes[:, : shape.corners]
            touching[shape].append(corners[np.isin(corners, points).any(axis=1)])
    cells = {shape: np.concatenate(each) for shape, each in touching.items()}
    faces, _ = free_faces(cells)
    return by_shape(faces[np.isin(faces, points).all(axis=1)])


def _sections(zone: Node, dim: int) -> Iterator[Section]:
    """Yield the elements of a zone, with their nodes counted from 0."""
    by_type = defaultdict(list)
    for node in sorted(_children(zone, "Elements_t"), key=lambda node: _listed(node)[:1].sum()):
        by_type[int(_integers(node)[0])].append(node)
    if NGON in by_type:
        yield from _sections_of_faces(by_type.pop(NGON), by_type.pop(NFACE, []), dim)
    for kind, nodes in by_type.items():
        for node in nodes:
            yield from _typed_sections(node, kind)


def _sections_of_faces(polygons: list[Node], polyhedra: list[Node], dim: int) -> Iterator[Section]:
    """Yield the faces that some sections list by their points, and the cells that they enclose."""
    tables = [padded_faces(*_lists(node), dim=3) - 1 for node in polygons]
    for node, table in zip(polygons, tables, strict=True):
        is_triangle = table[:, -1] == table[:, -2]
        name = _name(node) if dim == 2 else ""  # in 3D, most faces lie inside
        yield Section(name, shapes.TRIANGLE, table[is_triangle, :-1], _listed(node)[is_triangle])
        yield Section(name, shapes.QUADRILATERAL, table[~is_triangle], _listed(node)[~is_triangle])

    faces = np.concatenate(tables)
    face_numbers = np.concatenate([_listed(node) for node in polygons])
    for node in polyhedra:
        values, starts, sizes = _lists(node)
        used = np.abs(values[ranges(starts, sizes)])  # a sign only tells the orientation
        rows, missing = positions_in(face_numbers, used)
        if missing.any():
            raise InputError(f"a cell names face {used[missing][0]}, which is not listed")
        cells = np.repeat(_listed(node), sizes)
        for shape, numbers, corners in enclosed_cells(faces[rows], cells, dim):
            yield Section(_name(node), shape, corners, numbers)


def _lists(node: Node) -> tuple[Array, Array, Array]:
    """Return a section's values, and the start and the size of each element's list among them."""
    values = _integers(node["ElementConnectivity"])
    if "ElementStartOffset" in node:
        bounds = _integers(node["ElementStartOffset"])
        starts, sizes = bounds[:-1], np.diff(bounds)
    else:  # before CGNS 3.4, a list follows its size
        heads = record_starts(values + 1)[:-1]
        starts, sizes = heads + 1, values[heads]
    if len(starts) != len(_listed(node)) or np.abs(sizes).sum() > len(values):
        raise _miscounted(node)
    return values, starts, sizes


def _typed_sections(node: Node, kind: int) -> Iterator[Section]:
    """Yield the elements of one type, or of a mixed section, where each follows its type."""
    numbers = _listed(node)
    values = _integers(node["ElementConnectivity"])
    if kind == MIXED:
        lengths = np.array([1 + TYPES[each][1] if each in TYPES else 0 for each in range(NFACE)])
        heads = record_starts(lengths.take(values, mode="clip"))
        kinds, starts = values[heads[heads < len(values)]], heads[:-1] + 1
    else:
        kinds = np.full(len(numbers), kind)
        starts = np.arange(0, len(values), TYPES[kind][1] if kind in TYPES else 1)
    if unknown := set(np.unique(kinds).tolist()) - TYPES.keys():
        raise InputError(f"elements of type {min(unknown)} are unsupported; use order 1 or 2")
    if not len(kinds) == len(starts) == len(numbers):
        raise _miscounted(node)
    for each in np.unique(kinds).tolist():
        shape, count = TYPES[each]
        chosen = kinds == each
        nodes = values[starts[chosen, None] + np.arange(count)] - 1
        yield Section(_name(node), shape, nodes, numbers[chosen])


def _miscounted(node: Node) -> InputError:
    return InputError(
        f"{_name(node)} does not hold the {len(_listed(node)):,} elements it announces"
    )
