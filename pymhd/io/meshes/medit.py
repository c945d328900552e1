"""Medit's text files: keywords, each followed by a count and that many rows.

Points are numbered from 1, and each row ends in a reference, which is its group.
"""

import re
from pathlib import Path

from pymhd.errors import InputError, listing
from pymhd.fem.meshes import shapes
from pymhd.files import decode, located, read_bytes
from pymhd.io.meshes.blocks import remark_on_marked_points
from pymhd.io.meshes.meshio_reader import refuse_known_variant
from pymhd.io.meshes.numbers import parse_numbers, plain_lines, whole
from pymhd.io.meshes.raw_mesh import RawMesh
from pymhd.linalg.arrays import Array

KEYWORD = re.compile(rb"(?<!\S)([A-Z]\w+)")
SHAPES = {
    "Edges": shapes.LINE,
    "Triangles": shapes.TRIANGLE,
    "Quadrilaterals": shapes.QUADRILATERAL,
    "Tetrahedra": shapes.TETRAHEDRON,
    "Prisms": shapes.PRISM,
    "Pentahedra": shapes.PRISM,
    "Pyramids": shapes.PYRAMID,
    "Hexahedra": shapes.HEXAHEDRON,
    "Hexaedra": shapes.HEXAHEDRON,
}
# These keywords guide a mesher, and say nothing of the cells or their groups.
HINTS = re.compile(
    r"MeshVersionFormatted|End|Identifier|Geometry|Corners|Ridges|AngleOfCornerBound"
    r"|(Required|Normal|Tangent|SubDomainFrom)\w*|\w+OnGeometric\w+"
)


def read_medit(path: Path) -> RawMesh:
    """Return the points, elements and references in a file."""
    refuse_known_variant(path)
    _, *pieces = KEYWORD.split(plain_lines(read_bytes(path), comment=b"#"))
    keywords = [decode(keyword) for keyword in pieces[::2]]
    if "Dimension" not in keywords or "Vertices" not in keywords:
        raise InputError("there is no Dimension or no Vertices, so this is not a Medit mesh")
    bodies = pieces[1::2]
    with located("in Dimension"):
        dim = int(whole(parse_numbers(bodies[keywords.index("Dimension")])).sum())
        if dim not in (2, 3):
            raise InputError(f"expected 2 or 3, not {dim}")
    with located("in Vertices"):
        vertices = _table(bodies[keywords.index("Vertices")], width=dim + 1)

    mesh = RawMesh()
    mesh.points = vertices[:, :-1]
    for keyword, body in zip(keywords, bodies, strict=True):
        if shape := SHAPES.get(keyword):
            with located(f"in {keyword}"):
                rows = whole(_table(body, width=shape.corners + 1))
            mesh.add_to_groups(shape, mesh.add(shape, rows[:, :-1] - 1), rows[:, -1])
    remark_on_marked_points(mesh, vertices[:, -1])

    others = set(keywords) - {"Dimension", "Vertices", *SHAPES}
    if ignored := sorted(keyword for keyword in others if not HINTS.fullmatch(keyword)):
        mesh.remarks.append(f"the sections {listing(ignored)} are ignored")
    if "End" not in keywords:
        mesh.remarks.append("there is no End, so the file may have lost its last sections")
    return mesh


def _table(body: bytes, width: int) -> Array:
    numbers = parse_numbers(body)
    count = int(whole(numbers[:1]).sum())
    if len(numbers) != 1 + count * width:
        raise InputError(f"expected a count, and then {count:,} rows of {width} numbers")
    return numbers[1:].reshape(count, width)
