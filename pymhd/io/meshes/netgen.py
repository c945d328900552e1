"""Netgen's .vol files: a series of sections, each a keyword, a count and that many rows.

Points are numbered from 1. Many boundaries may share a name.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.periodic import Pairing
from pymhd.fem.meshes.shapes import LINE
from pymhd.files import decode, located, plain_name
from pymhd.io.meshes.guards import unpacked_bytes
from pymhd.io.meshes.high_order import NETGEN, WITH_NODES
from pymhd.io.meshes.numbers import check_count, parse_numbers, parse_rows, whole
from pymhd.io.meshes.raw_mesh import RawMesh
from pymhd.linalg.arrays import Array

KEYWORD_LINE = re.compile(rb"^[ \t]*([A-Za-z]\w*).*", re.MULTILINE)
COMMENT_LINE = re.compile(rb"^[ \t]*#.*", re.MULTILINE)
NAME_LINE = re.compile(rb"^[ \t]*(\d{1,18})[ \t]+(\S.*)", re.MULTILINE)
PERIODIC = 2  # among the types of identification
MOST_NODES = 20  # of an element


class Layout(NamedTuple):
    """The columns of a section of elements."""

    dim: int
    group: int
    nodes: int  # the first; except for lines, their count comes just before
    first_group: int = 1  # the number by which the section calls group 1


LAYOUTS = {
    "volumeelements": Layout(dim=3, group=0, nodes=2),
    "surfaceelements": Layout(dim=2, group=1, nodes=5),
    "surfaceelementsgi": Layout(dim=2, group=1, nodes=5),
    "surfaceelementsuv": Layout(dim=2, group=1, nodes=5),
    "edgesegments": Layout(dim=1, group=0, nodes=2),
    "edgesegmentsgi": Layout(dim=1, group=0, nodes=2),
    "edgesegmentsgi2": Layout(dim=1, group=0, nodes=2),
    "edgesegmentsgi3": Layout(dim=1, group=6, nodes=0, first_group=0),
}


def read_netgen(path: Path) -> RawMesh:
    """Return the points, elements, names and periodic pairs in a file, which may be compressed."""
    sections = _sections(unpacked_bytes(path))
    mesh = RawMesh(NETGEN)
    with located("in points"):
        mesh.points = _table(sections.get("points", b"0"), least_width=2)[:, :3]
    for keyword, body in sections.items():
        with located(f"in {keyword}"):
            if keyword in LAYOUTS:
                _read_elements(body, LAYOUTS[keyword], mesh)
            elif keyword.startswith(tuple(LAYOUTS)):
                raise InputError("this section is unsupported; export the mesh as Gmsh2 Format")

    dim = mesh.cell_dim()
    for group_dim, keyword in (dim, "materials"), (dim - 1, "bcnames"):
        used = mesh.groups(group_dim)
        for number, name in NAME_LINE.findall(sections.get(keyword, b"")):
            if int(number) in used:  # Netgen fills the gaps between numbers with "default"
                mesh.names[group_dim, int(number)] = plain_name(decode(name))
    with located("in identifications"):
        _read_pairings(sections, dim, mesh)
    return mesh


def _sections(text: bytes) -> dict[str, bytes]:
    """Return the body of each section. The geometry, which follows them, is left out."""
    text, end, _geometry = text.replace(b"\r", b"\n").partition(b"\nendmesh")
    _, *pieces = KEYWORD_LINE.split(COMMENT_LINE.sub(b"", text))
    if pieces[:1] != [b"mesh3d"]:
        raise InputError("the file does not begin with mesh3d, so it is not a Netgen mesh")
    if not end:
        raise InputError("there is no endmesh; the file is truncated")
    return dict(zip(map(decode, pieces[::2]), pieces[1::2], strict=True))


def _table(body: bytes, least_width: int) -> Array:
    """Return the rows of a section."""
    count, values = np.split(parse_numbers(body), [1])
    rows = int(whole(count).sum())
    if not rows and not len(values):
        return np.empty((0, least_width))
    if rows <= 0 or len(values) % rows or len(values) < rows * least_width:
        raise InputError(f"expected {rows:,} rows of one length")
    return values.reshape(rows, -1)


def _read_elements(body: bytes, layout: Layout, mesh: RawMesh) -> None:
    header, rows = np.split(parse_rows(body, width=layout.nodes + MOST_NODES), [1])
    check_count(rows, int(whole(header[:, 0]).sum()))
    is_line = layout.dim == LINE.dim
    counts = np.full(len(rows), LINE.corners) if is_line else whole(rows[:, layout.nodes - 1])
    for count in np.unique(counts).tolist():
        shape = LINE if is_line else WITH_NODES.get((layout.dim, count))
        if shape is None:
            raise InputError(f"elements with {count} nodes are unsupported")
        chosen = rows[counts == count]
        added = mesh.add(shape, whole(chosen[:, layout.nodes : layout.nodes + count]) - 1)
        mesh.add_to_groups(shape, added, whole(chosen[:, layout.group]) + 1 - layout.first_group)


def _read_pairings(sections: dict[str, bytes], dim: int, mesh: RawMesh) -> None:
    """Read rows of two points and a number, if that number's identification is periodic."""
    rows = whole(_table(sections.get("identifications", b"0"), least_width=3))
    types = parse_numbers(sections.get("identificationtypes", b"0"))[1:]
    for number in 1 + np.flatnonzero(types == PERIODIC):
        originals, copies = rows[rows[:, 2] == number, :2].T - 1
        if not np.isin([originals, copies], np.arange(len(mesh.points))).all():
            raise InputError("a pair names a point that is not in the file")
        if len(copies):
            mesh.is_periodic = True
            mesh.pairings.append((dim - 1, Pairing(copies, originals)))
