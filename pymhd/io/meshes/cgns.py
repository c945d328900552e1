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
from pymhd.io.meshes.raw_mesh import Elements, RawMesh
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


def _children(node: Node, label: str) -> list[Node]:
    """Return the children of one kind. Links, which may lead to other files, are not followed."""
    import h5py

    own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
    return [node[key] for key in own if node[key].attrs.get("label") == label.encode()]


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
    connections = [each for zone in zones for each in _periodic_connections(zone)]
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


def _periodic_connections(zone: Node) -> Iterator[Node]:
    for parent in _children(zone, "ZoneGridConnectivity_t"):
        for connection in _children(parent, "GridConnectivity_t"):
            properties = _children(connection, "GridConnectivityProperty_t")
            if any(_children(each, "Periodic_t") for each in properties):
                yield connection


def _piece(base: Node, zone: Node, dim: int, is_alone: bool) -> Piece:
    """Return a zone's points and blocks, whose data tell the members of each group."""
    if _text(zone["ZoneType"]) != "Unstructured":
        raise InputError(f"a structured zone is unsupported; {BY_GMSH}")
    grid = zone["GridCoordinates"]
    axes = "XYZ" if "CoordinateZ" in grid else "XY"
    points = np.column_stack([_data(grid[f"Coordinate{axis}"]) for axis in axes])
    sections = list(_sections(zone, dim))

    numbered = defaultdict(list)  # the elements that bear each name
    blocks = []
    conditions = [
        each for parent in _children(zone, "ZoneBC_t") for each in _children(parent, "BC_t")
    ]
    for node in conditions + _children(zone, "ZoneSubRegion_t"):
        names = _names(base, node)
        listed = _listed(node)
        if _location(node) != "Vertex":
            for name in names:
                numbered[name].append(listed)
        elif node in conditions:
            for shape, faces in _faces_among(sections, dim, listed - 1):
                blocks.append(Block(shape, faces, dict.fromkeys(names, np.ones(len(faces), bool))))

    has_boundaries = bool(blocks)
    zone_names = _names(base, zone) if not is_alone or _children(zone, "FamilyName_t") else []
    for own_name, shape, nodes, numbers in sections:
        groups = {name: np.isin(numbers, np.concatenate(each)) for name, each in numbered.items()}
        groups = {name: is_member for name, is_member in groups.items() if is_member.any()}
        # A section that nothing else names is a group itself.
        names = (
            [own_name]
            if own_name and not groups and not (has_boundaries and shape.dim < dim)
            else []
        )
        names += zone_names if shape.dim == dim else []
        blocks.append(Block(shape, nodes, groups | dict.fromkeys(names, np.ones(len(nodes), bool))))
    return Piece(points, blocks)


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
    faces, _ = free_faces(
        {shape: Elements(each, np.arange(len(each))) for shape, each in cells.items()}
    )
    return by_shape(faces[np.isin(faces, points).all(axis=1)])


def _sections(zone: Node, dim: int) -> Iterator[Section]:
    """Yield the elements of a zone, with their nodes counted from 0."""
    nodes = sorted(
        _children(zone, "Elements_t"), key=lambda node: _integers(node["ElementRange"])[0]
    )
    faces, face_numbers = [], []
    for node in sorted(nodes, key=lambda node: _integers(node)[0] == NFACE):  # those come last
        kind = int(_integers(node)[0])
        numbers = _listed(node)
        values = _integers(node["ElementConnectivity"])
        if kind == NGON:
            faces.append(padded_faces(values - 1, *_lists(node, values, len(numbers)), dim=3))
            face_numbers.append(numbers)
            is_triangle = faces[-1][:, -1] == faces[-1][:, -2]
            for (shape, corners), chosen in zip(
                by_shape(faces[-1]), [is_triangle, ~is_triangle], strict=True
            ):
                yield Section(_name(node) if dim == 2 else "", shape, corners, numbers[chosen])
        elif kind == NFACE:
            starts, sizes = _lists(node, values, len(numbers))
            used = np.abs(values[ranges(starts, sizes)])  # a sign only tells the orientation
            rows, missing = positions_in(np.concatenate(face_numbers), used)
            if missing.any():
                raise InputError(f"a cell names face {used[missing][0]}, which is not listed")
            cells = enclosed_cells(np.concatenate(faces)[rows], np.repeat(numbers, sizes), dim)
            for shape, chosen, corners in cells:
                yield Section(_name(node), shape, corners, chosen)
        else:
            yield from _typed_sections(_name(node), kind, values, numbers)


def _lists(node: Node, values: Array, count: int) -> tuple[Array, Array]:
    """Return where each of so many lists starts, and its size, which led it before CGNS 3.4."""
    if "ElementStartOffset" in node:
        bounds = _integers(node["ElementStartOffset"])
        starts, sizes = bounds[:-1], np.diff(bounds)
    else:
        heads = record_starts(values + 1)[:-1]
        starts, sizes = heads + 1, values[heads]
    if len(starts) != count or sizes.sum() > len(values):
        raise InputError(f"{_name(node)} does not hold the {count:,} elements that it announces")
    return starts, sizes


def _typed_sections(name: str, kind: int, values: Array, numbers: Array) -> Iterator[Section]:
    """Yield the elements of one type, or of a mixed section, where each follows its type."""
    types = {
        kind: (shape, n) for shape, counts in NODE_COUNTS.items() for kind, n in counts.items()
    }
    if kind == MIXED:
        lengths = np.array([1 + types[each][1] if each in types else 0 for each in range(NFACE)])
        heads = record_starts(lengths.take(values, mode="clip"))
        kinds, starts = values[heads[heads < len(values)]], heads[:-1] + 1
    else:
        kinds = np.full(len(numbers), kind)
        starts = np.arange(0, len(values), types[kind][1] if kind in types else 1)
    if unknown := set(np.unique(kinds).tolist()) - types.keys():
        raise InputError(f"elements of type {min(unknown)} are unsupported; use order 1 or 2")
    if not len(kinds) == len(starts) == len(numbers):
        raise InputError(f"{name} does not hold the {len(numbers):,} elements that it announces")
    for each in np.unique(kinds).tolist():
        shape, count = types[each]
        chosen = kinds == each
        yield Section(
            name, shape, values[starts[chosen, None] + np.arange(count)] - 1, numbers[chosen]
        )
