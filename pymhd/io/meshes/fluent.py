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
from pymhd.io.meshes.faces import add_faces, enclosed_cells, padded_faces, paired_by_translation
from pymhd.io.meshes.numbers import parse_numbers, positions_in, record_starts
from pymhd.io.meshes.raw_mesh import RawMesh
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
        zones = sorted(sections[FACES], key=lambda section: section.first)
        faces, neighbours = zip(*(_faces(section, dim) for section in zones), strict=True)
        all_faces = np.concatenate(faces)
        _add_cells(mesh, all_faces, np.concatenate(neighbours), sections[CELLS])
        numbers = np.concatenate([np.arange(zone.first, zone.last + 1) for zone in zones])
        for section in sections[PERIODIC]:
            mesh.is_periodic = True
            pairs, missing = positions_in(numbers, _rows(_integers(section), section))
            if pairs.shape[1] != 2 or missing.any():
                raise InputError("a periodic zone must list pairs of the file's faces")
            mesh.pairings.append((dim - 1, paired_by_translation(mesh.points, *all_faces[pairs.T])))

    for section, corners in zip(zones, faces, strict=True):
        if section.options[0] != INTERIOR:
            add_faces(mesh, corners, section.zone)
    names = {int(zone): plain_name(decode(name)) for zone, name in ZONE_NAME.findall(data)}
    for group_dim in dim - 1, dim:
        used = mesh.groups(group_dim)
        mesh.names |= {(group_dim, zone): name for zone, name in names.items() if zone in used}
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
        # A periodic section's header begins with its range.
        zone, first, last, *options = [header[2], *header] if index == PERIODIC else header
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


def _integers(section: Section) -> Array:
    if section.binary:
        return _binary(section.body, "<i4").astype(np.int64)
    try:
        return np.fromiter(map(partial(int, base=16), section.body.split()), np.int64)
    except (ValueError, OverflowError):
        raise InputError(f"zone {section.zone} must hold only hexadecimal numbers") from None


def _faces(section: Section, dim: int) -> tuple[Array, Array]:
    """Return the corners of the faces and their two cells, counted from 0, with −1 for none."""
    values = _integers(section)
    if section.options[-1] in MIXED:  # each row is a count, so many nodes, and two cells
        starts = record_starts(np.where(values > 0, values + 3, 0))
        if len(starts) - 1 != section.size or starts[-1] != len(values):
            raise _miscounted(section)
        sizes, starts = values[starts[:-1]], starts[:-1] + 1
    else:
        width = _rows(values, section).shape[1]
        sizes, starts = np.full(section.size, width - 2), width * np.arange(section.size)
    corners = padded_faces(values - 1, starts, sizes, dim)
    return corners, values[(starts + sizes)[:, None] + [0, 1]] - 1


def _add_cells(mesh: RawMesh, faces: Array, neighbours: Array, zones: list[Section]) -> None:
    """Add the cells that the faces enclose, with their zones."""
    face_numbers, sides = np.nonzero(neighbours >= 0)
    if not len(sides):
        raise InputError("the faces enclose no cells; fill the surface with a volume mesh")
    dim = mesh.points.shape[1]
    cells = neighbours[face_numbers, sides]
    for shape, numbers, corners in enclosed_cells(faces[face_numbers], cells, dim):
        labels = np.zeros(len(numbers), dtype=np.int64)
        for zone in zones:
            labels[(zone.first - 1 <= numbers) & (numbers < zone.last)] = zone.zone
        mesh.add_to_groups(shape, mesh.add(shape, corners), labels)


def _binary(body: bytes, dtype: str) -> Array:
    return np.frombuffer(body, dtype, count=len(body) // np.dtype(dtype).itemsize)


def _rows(values: Array, section: Section) -> Array:
    if len(values) < 2 * section.size or len(values) % section.size:
        raise _miscounted(section)
    return values.reshape(section.size, -1)


def _miscounted(section: Section) -> InputError:
    return InputError(f"zone {section.zone} does not hold the {section.size:,} rows it announces")
