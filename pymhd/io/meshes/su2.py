"""SU2's .su2 files: lines KEYWORD= value, each followed by its rows. Markers are boundaries."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.shapes import HEXAHEDRON, Shape
from pymhd.files import decode, located, plain_name, read_bytes
from pymhd.io.meshes.numbers import check_count, parse_rows, plain_lines, whole
from pymhd.io.meshes.raw_mesh import Label, RawMesh
from pymhd.io.meshes.vtu import vtk_shape
from pymhd.linalg.arrays import Array

KEYWORD_LINE = re.compile(rb"^[ \t]*(\w+)[ \t]*=(.*)", re.MULTILINE)
NUMBER = re.compile(r"[-+]?[0-9]{1,18}")


def read_su2(path: Path) -> RawMesh:
    """Return the points, elements and markers in a file."""
    _, *pieces = KEYWORD_LINE.split(plain_lines(read_bytes(path), comment=b"%"))
    sections = defaultdict(list)
    for keyword, value, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        sections[decode(keyword).upper()].append((plain_name(decode(value)), body))
    if len(sections["NELEM"]) > 1:
        raise InputError("a mesh of several zones is unsupported; save each in a file of its own")
    for keyword in "NDIME", "NPOIN", "NELEM":
        if not sections[keyword]:
            raise InputError(f"there is no {keyword}=, which every SU2 mesh has")

    mesh = RawMesh()
    with located("in NDIME"):
        dim = _count(sections["NDIME"][0][0])
        if dim not in (2, 3):
            raise InputError(f"expected 2 or 3, not {dim}")
    with located("in NPOIN"):
        mesh.points = _rows(*sections["NPOIN"][0], width=dim)
    with located("in NELEM"):
        _add_elements(*sections["NELEM"][0], mesh)

    tags = [tag for tag, _ in sections["MARKER_TAG"]]
    markers = sections["MARKER_ELEMS"]
    with located("in NMARK"):
        announced = sum(_count(value) for value, _ in sections["NMARK"])
    if len(tags) != len(markers):
        raise InputError("each marker needs one MARKER_TAG= and one MARKER_ELEMS=")
    if len(markers) < announced:
        mesh.remarks.append(f"{announced:,} markers are announced, but {len(markers):,} follow")
    for tag, label, marker in zip(tags, _labels(tags), markers, strict=True):
        with located(f"in the marker {tag}"):
            for shape, added in _add_elements(*marker, mesh).items():
                mesh.add_to_group(shape, added, label)
                mesh.names[shape.dim, label] = tag
    return mesh


def _labels(tags: list[str]) -> list[Label]:
    """Give a named marker the number after the previous marker's, unless another one has that."""
    taken = {int(tag) for tag in tags if NUMBER.fullmatch(tag)}
    labels: list[Label] = []
    number = 0
    for tag in tags:
        is_number = NUMBER.fullmatch(tag)
        number = int(tag) if is_number else number + 1
        labels.append(number if is_number or number not in taken else tag)
        taken.add(number)
    return labels


def _count(value: str) -> int:
    number = NUMBER.match(value)
    if not number:
        raise InputError("expected a whole number")
    return int(number[0])


def _rows(value: str, body: bytes, width: int) -> Array:
    rows = parse_rows(body, width)
    check_count(rows, _count(value))
    return rows


def _add_elements(value: str, body: bytes, mesh: RawMesh) -> dict[Shape, Array]:
    """Add rows of one of VTK's types and its corners, and return their numbers by shape."""
    rows = _rows(value, body, width=1 + HEXAHEDRON.corners)
    types = whole(rows[:, 0])
    added = {}
    for vtk_type in np.unique(types).tolist():
        shape = vtk_shape(vtk_type)
        added[shape] = mesh.add(shape, whole(rows[types == vtk_type, 1 : 1 + shape.corners]))
    return added
