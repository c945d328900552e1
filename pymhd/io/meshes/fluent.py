"""Fluent's .msh files: sections in brackets, each with an index, as text or binary.

A file lists faces, each with its nodes and the cells on its two sides, and a cell is what its
faces enclose. Zones of faces are boundaries, and zones of cells are groups. Whole numbers are
hexadecimal, and count from 1.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.files import decode, located, plain_name
from pymhd.io.meshes import raw_mesh
from pymhd.io.meshes.numbers import parse_numbers
from pymhd.io.meshes.raw_mesh import LINE, TETRAHEDRON, TRIANGLE, RawMesh
from pymhd.linalg.arrays import Array

NODES, CELLS, FACES, PERIODIC = 10, 12, 13, 18
TREES = (58, 59)  # of cells and faces with hanging nodes
INTERIOR = 2  # among the conditions of a zone of faces
MIXED = (0, 5)  # the types of zones whose faces begin with their number of nodes
LARGEST_NUMBER = 2**32
BINARY_FLOATS = {b"20": "<f4", b"30": "<f8"}  # by the digits that lead a binary section's index

COMMENT = rb'\(0\s+"[^"]*"'
SECTION = re.compile(
    COMMENT + rb"|\((?P<binary>[23]0)?(?P<index>1[0238]|5[89])\s*\((?P<header>[\da-fA-F\s]+)\)"
    rb"\s*(?P<body>\()?"
)
ZONE_NAME = re.compile(rb"\((?:39|45)\s*\(\s*(\d{1,18})\s+[^\s()]+\s+([^\s()]+)")
FACET_SHAPES = {2: LINE, 3: TRIANGLE}
# By the dimension, and the number of nodes that a cell's faces have together.
CELL_SHAPES = {
    (2, 6): TRIANGLE,
    (2, 8): raw_mesh.QUADRILATERAL,
    (3, 12): TETRAHEDRON,
    (3, 16): raw_mesh.PYRAMID,
    (3, 18): raw_mesh.PRISM,
    (3, 24): raw_mesh.HEXAHEDRON,
}


class Section(NamedTuple):
    zone: int
    first: int  # the numbers of its first and last node, face or cell
    last: int
    options: list[int]  # the rest of its header
    binary: bytes | None
    body: bytes

    @property
    def size(self) -> int:
        return self.last - self.first + 1


def is_fluent(data: bytes) -> bool:
    """Whether a file's contents begin as Fluent's do."""
    return bool(re.match(rb"\s*\(\d", data))


def read_fluent(data: bytes) -> RawMesh:
    """Return the points, cells, faces and zones in a file's contents."""
    mesh = RawMesh()
    with located("as a Fluent mesh"):
        sections = defaultdict(list)
        for index, section in _sections(data):
            sections[index].append(section)
        if any(sections[index] for index in TREES):
            raise InputError("hanging nodes are unsupported; save the mesh before it is adapted")
        if not sections[NODES] or not sections[FACES]:
            raise InputError("there are no nodes or no faces")
        mesh.points = _points(sections[NODES])
        dim = mesh.points.shape[1]
        faces = [_faces(section) for section in sections[FACES]]
        if any(rows.shape[1] < dim + 2 for rows in faces):
            raise InputError(f"a face in {dim}D needs at least {dim} nodes, and two cells")
        _add_cells(mesh, faces, sections[CELLS])

    for section, rows in zip(sections[FACES], faces, strict=True):
        if section.options[0] != INTERIOR:
            shape = FACET_SHAPES[dim]
            mesh.add_to_group(shape, mesh.add(shape, rows[:, :-2]), section.zone)
    names = {int(zone): plain_name(decode(name)) for zone, name in ZONE_NAME.findall(data)}
    for group_dim in dim - 1, dim:
        zones = mesh.groups(group_dim)
        mesh.names |= {(group_dim, zone): name for zone, name in names.items() if zone in zones}
    if sections[PERIODIC]:
        mesh.remarks.append("Fluent's periodic zones are boundaries like any other")
    return mesh


def _sections(data: bytes) -> Iterator[tuple[int, Section]]:
    """Yield the sections that are needed, with their indices. Zone 0 only declares totals."""
    position = 0
    while match := SECTION.search(data, position):
        position = start = match.end()
        if not match["index"]:
            continue
        if match["body"]:
            ending = rb"\)\s*End of Binary Section" if match["binary"] else rb"\)"
            end = re.compile(ending).search(data, start)
            if not end:
                raise InputError("a section has no end; the file is truncated")
            position = end.start()
        header = [int(word, 16) for word in match["header"].split()]
        if len(header) < 4 or max(header) > LARGEST_NUMBER:
            raise InputError("a section's header is too short, or has too large a number")
        index = int(match["index"])
        zone, first, last, *options = header
        is_empty = index in (NODES, CELLS, FACES) and (not zone or last < first)
        if not is_empty:
            body = data[start:position]
            yield index, Section(zone, first, last, options, match["binary"], body)


def _points(sections: list[Section]) -> Array:
    tables: list[Array] = []
    for section in sorted(sections, key=lambda section: section.first):
        if section.first != 1 + sum(map(len, tables)):
            raise InputError("the zones of nodes overlap, or leave gaps")
        if section.binary:
            values = _binary(section.body, BINARY_FLOATS[section.binary])
        else:
            values = parse_numbers(section.body)
        tables.append(_rows(values, section))
    if {table.shape[1] for table in tables} not in ({2}, {3}):
        raise InputError("the nodes must have 2 or 3 coordinates")
    return np.concatenate(tables)


def _faces(section: Section) -> Array:
    """Return rows of a face's nodes and its two cells, counted from 0, with -1 for no cell."""
    try:
        words = map(partial(int, base=16), [] if section.binary else section.body.split())
        values = _binary(section.body, "<i4") if section.binary else np.fromiter(words, np.int64)
    except (ValueError, OverflowError):
        raise InputError(f"zone {section.zone} must hold only hexadecimal numbers") from None
    if section.options[-1] not in MIXED:
        return _rows(values, section).astype(np.int64) - 1
    # Each row is a count, so many nodes, and two cells.
    if len(values) and (values[:: 3 + max(int(values[0]), 0)] != values[0]).any():
        raise InputError(
            f"zone {section.zone} has faces of several shapes, so the mesh has prisms, pyramids "
            "or polyhedra, but only triangles and tetrahedra are supported"
        )
    return _rows(values, section)[:, 1:].astype(np.int64) - 1


def _add_cells(mesh: RawMesh, faces: list[Array], zones: list[Section]) -> None:
    """Add the cells that the faces enclose, or refuse those that are no simplices."""
    dim = mesh.points.shape[1]
    # A pair of a cell and a node, for each node of each of the cell's faces.
    cells = np.concatenate([np.repeat(rows[:, -2:], rows.shape[1] - 2) for rows in faces])
    nodes = np.concatenate([np.tile(rows[:, :-2], 2).ravel() for rows in faces])
    pairs = np.column_stack([cells, nodes])[cells >= 0]
    if not len(pairs):
        raise InputError("the faces enclose no cells; fill the surface with a volume mesh")
    numbers, uses = np.unique(pairs[:, 0], return_counts=True)
    if (uses < dim * (dim + 1)).any():
        raise InputError("a cell lacks some of its faces; the file may be truncated")
    others = {2: raw_mesh.POLYGON, 3: raw_mesh.POLYHEDRON}[dim]
    distinct = np.unique(pairs, axis=0)
    _, starts, corner_counts = np.unique(distinct[:, 0], return_index=True, return_counts=True)

    zone_of_cell = np.zeros(len(numbers), dtype=np.int64)
    for zone in zones:
        zone_of_cell[(zone.first - 1 <= numbers) & (numbers < zone.last)] = zone.zone
    for count in np.unique(uses).tolist():
        shape = CELL_SHAPES.get((dim, count), others)
        chosen = uses == count
        if shape.corners and (corner_counts[chosen] != shape.corners).any():
            raise InputError("the faces of a cell do not fit together")
        corners = distinct[starts[chosen, None] + np.arange(shape.corners), 1]
        mesh.add_to_groups(shape, mesh.add(shape, corners), zone_of_cell[chosen])
    mesh.cell_shape()


def _binary(body: bytes, dtype: str) -> Array:
    return np.frombuffer(body, dtype, count=len(body) // np.dtype(dtype).itemsize)


def _rows(values: Array, section: Section) -> Array:
    if len(values) < 2 * section.size or len(values) % section.size:
        raise InputError(
            f"zone {section.zone} does not hold the {section.size:,} rows it announces"
        )
    return values.reshape(section.size, -1)
