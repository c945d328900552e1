"""Nastran's bulk data: cards of fields, which are 8 or 16 characters wide or end at commas.

An element's group is the number of its property.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from pymhd.errors import InputError, listing
from pymhd.fem.meshes import shapes
from pymhd.fem.meshes.shapes import LINE, TETRAHEDRON, TRIANGLE
from pymhd.files import decode, located, read_bytes
from pymhd.io.meshes.coordinates import Frame, from_cylindrical, from_spherical
from pymhd.io.meshes.high_order import CGNS
from pymhd.io.meshes.numbers import parse_numbers, plain_lines, positions_in, whole
from pymhd.io.meshes.raw_mesh import RawMesh
from pymhd.linalg.arrays import Array

Cards = dict[str, list[list[str]]]  # the fields of the cards with each name

# The shape of each kind of element, and the places of its nodes among its fields.
ELEMENTS = {
    **dict.fromkeys(["CBAR", "CBEAM", "CBUSH", "CBUSH1D", "CGAP", "CROD"], (LINE, range(2, 4))),
    **dict.fromkeys(["CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"], (TRIANGLE, range(2, 5))),
    **dict.fromkeys(["CTRIA6", "CTRIAX", "CPLSTN6", "CPLSTS6"], (TRIANGLE, range(2, 8))),
    **dict.fromkeys(["CTRAX6", "CTRIAX6"], (TRIANGLE, (2, 4, 6, 3, 5, 7))),
    **dict.fromkeys(
        ["CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4"],
        (shapes.QUADRILATERAL, range(2, 6)),
    ),
    **dict.fromkeys(
        ["CQUAD", "CQUAD8", "CQUAD9", "CPLSTN8", "CPLSTS8"], (shapes.QUADRILATERAL, range(2, 10))
    ),
    "CTETRA": (TETRAHEDRON, range(2, 12)),
    **dict.fromkeys(["CPYRA", "CPYRAM"], (shapes.PYRAMID, range(2, 15))),
    "CPENTA": (shapes.PRISM, range(2, 17)),
    "CHEXA": (shapes.HEXAHEDRON, range(2, 22)),
}
SYSTEMS = ("CORD2R", "CORD2C", "CORD2S")
BULK = re.compile(r"^[ \t]*BEGIN +BULK.*", re.MULTILINE)
BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[-+])")  # 1.5-3 stands for 1.5E-3
NAME_WIDTH = 8
LINE_WIDTH = 72  # what follows only marks a continuation
MOST_NESTED = 100  # coordinate systems


def read_nastran(path: Path) -> RawMesh:
    """Return the points, in the basic coordinate system, and the elements in a file."""
    cards = _cards(decode(plain_lines(read_bytes(path), comment=b"$")).upper())
    mesh = RawMesh(CGNS)
    with located("in GRID"):
        grids = _table(cards["GRID"], width=5)
        numbers, order = np.unique(whole(grids[:, 0]), return_index=True)
        if len(numbers) < len(np.unique(grids, axis=0)):
            raise InputError("different points have the same number")
    mesh.points = _placed(grids, cards, mesh.remarks)

    for name, (shape, places) in ELEMENTS.items():
        with located(f"in {name}"):
            rows = whole(_table(cards[name], width=max(places) + 1))
            has_all_nodes = rows[:, places].all(axis=1)  # the middles of edges may be left out
            for chosen, count in (has_all_nodes, len(places)), (~has_all_nodes, shape.corners):
                nodes = rows[chosen][:, places[:count]]
                positions, missing = positions_in(numbers, nodes)
                if missing.any():
                    raise InputError(f"an element names GRID {nodes[missing][0]}, which is absent")
                added = mesh.add(shape, order[positions])
                mesh.add_to_groups(shape, added, rows[chosen, 1])

    # The names of all elements begin with C.
    others = {name for name in cards if name.startswith(("C", "SET", "BSURF")) and cards[name]}
    if ignored := sorted(others - {*ELEMENTS, *SYSTEMS}):
        mesh.remarks.append(f"the cards {listing(ignored)} are ignored")
    if cards["INCLUDE"]:
        mesh.remarks.append("the files that INCLUDE names are ignored")
    return mesh


def _cards(text: str) -> Cards:
    """Return the cards of the bulk data, each with the fields of the lines that continue it."""
    bulk, end, _ = BULK.split(text, maxsplit=1)[-1].partition("ENDDATA")
    cards: Cards = defaultdict(list)
    fields: list[str] = []
    for line in bulk.expandtabs(NAME_WIDTH).splitlines():
        if not line.strip() or line.startswith(("#", "//")):
            continue
        name, more = _fields(line)
        if name[:1].isalpha():
            fields = []
            cards[name.rstrip("* ")].append(fields)
        fields += more
    if not cards["GRID"]:
        included = "; INCLUDE is unsupported, so write one file" if cards["INCLUDE"] else ""
        raise InputError(f"there is no GRID{included}")
    if not end:
        raise InputError("there is no ENDDATA; if the file is complete, add that as its last line")
    return cards


def _fields(line: str) -> tuple[str, list[str]]:
    """Return a line's first field, and its 8 fields of data, or 4 if they are large."""
    name, *free = line.split(",") if "," in line else [line[:NAME_WIDTH]]
    width = 2 * NAME_WIDTH if "*" in name else NAME_WIDTH
    starts = range(NAME_WIDTH, LINE_WIDTH, width)
    if not free:
        return name.strip(), [line[start : start + width] for start in starts]
    if len(free) == len(starts) + 1 and not free[-1].strip().isdigit():
        free.pop()  # it marks a continuation
    return name.strip(), free + [""] * (len(starts) - len(free))


def _table(cards: list[list[str]], width: int) -> Array:
    """Return the first fields of cards as numbers. A blank one is zero."""
    words = [word.strip() or "0" for card in cards for word in [*card, *[""] * width][:width]]
    values = parse_numbers(BARE_EXPONENT.sub(b"E", " ".join(words).encode()))
    if len(values) != len(words):
        raise InputError("a field holds several numbers; its line is not in columns")
    return values.reshape(-1, width)


def _placed(grids: Array, cards: Cards, remarks: list[str]) -> Array:
    """Return the points in the basic system. GRDSET gives the system of those that name none."""
    with located("in the coordinate systems"):
        default = _table(cards["GRDSET"], width=2)[:1, 1].sum()
        is_blank = [not card[1].strip() for card in cards["GRID"]]
        used = whole(np.where(is_blank, default, grids[:, 1]))
        systems = {
            int(whole(row[:1])[0]): (kind, row)
            for kind in SYSTEMS
            for row in _table(cards[kind], width=11)
        }
        if cards["CORD1R"] or cards["CORD1C"] or cards["CORD1S"] or cards["INCLUDE"]:
            undefined = []  # they may be defined there, and are refused
        else:
            undefined = sorted(set(used.tolist()) - {0, *systems})
        if undefined:  # meshio writes the markers of points in this field
            remarks.append(f"the coordinate systems {listing(undefined)} are absent, and ignored")

        points = grids[:, 2:].copy()
        for number in set(used.tolist()) - set(undefined):
            points[used == number] = _in_basic(points[used == number], number, systems, depth=0)
    return points


def _in_basic(
    coordinates: Array, number: int, systems: dict[int, tuple[str, Array]], depth: int
) -> Array:
    """Return the basic coordinates of points that are given in the system with this number."""
    if not number:
        return coordinates
    if number not in systems:
        raise InputError(f"system {number} is no CORD2R, CORD2C or CORD2S of this file")
    if depth > MOST_NESTED:
        raise InputError("they refer to each other without end")
    kind, row = systems[number]
    parent = int(whole(row[1:2])[0])
    origin, on_z_axis, in_xz_plane = _in_basic(row[2:].reshape(3, 3), parent, systems, depth + 1)
    first, second, third = coordinates.T
    if kind == "CORD2C":
        coordinates = from_cylindrical(first, azimuth=second, z=third)
    elif kind == "CORD2S":
        coordinates = from_spherical(first, azimuth=third, elevation=90 - second)
    return Frame.along(origin, z=on_z_axis - origin, x=in_xz_plane - origin).placed(coordinates)
