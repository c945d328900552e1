"""Cells of second or higher order: where the middles of their edges and diagonals lie.

Such a cell lists its corners, then the nodes along each edge in turn, then any others. A bulge is
the step from the middle of a chord to the middle of its arc.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import comb

import numpy as np

from pymhd.fem.meshes.shapes import (
    CELL_SHAPES,
    HEXAHEDRON,
    PRISM,
    PYRAMID,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    Corners,
    Shape,
    corner_lists,
    is_proper,
)
from pymhd.linalg.arrays import Array

# A format's order of the nodes after the corners, at second order. Each word names the corners of
# the edge, face or cell in whose middle a node lies.
Numbering = Mapping[Shape, str]

VTK: Numbering = {  # also of meshio and XDMF, and up to the last edge of Abaqus
    TRIANGLE: "01 12 20",
    QUADRILATERAL: "01 12 32 03 0123",
    TETRAHEDRON: "01 12 20 03 13 23",
    PYRAMID: "01 12 23 30 04 14 24 34 0123",
    PRISM: "01 12 20 34 45 53 03 14 25 0134 1245 0235",
    HEXAHEDRON: "01 12 32 03 45 56 76 47 04 15 26 37 0347 1256 0145 2367 0123 4567",
}
GMSH: Numbering = {
    **VTK,
    QUADRILATERAL: "01 12 23 30 0123",
    TETRAHEDRON: "01 12 20 30 32 31",
    PYRAMID: "01 03 04 12 14 23 24 34 0123",
    PRISM: "01 02 03 12 14 25 34 35 45 0134 0235 1245",
    HEXAHEDRON: "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567",
}
CGNS: Numbering = {  # up to the last edge, also of Nastran
    **VTK,
    PRISM: "01 12 20 03 14 25 34 45 53 0134 1245 0235",
    HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 0123 0145 1256 2367 0347 4567",
}
EXODUS: Numbering = {
    **CGNS,
    HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0347 1256 0145 2367",
}
NETGEN: Numbering = {
    TRIANGLE: "12 02 01",
    QUADRILATERAL: "01 32 03 12",
    TETRAHEDRON: "01 02 03 12 13 23",
    PYRAMID: "01 32 30 12 04 14 24 34",
    PRISM: "01 02 12 03 14 25 34 35 45",
    HEXAHEDRON: "01 23 30 12 45 67 74 56 04 15 26 37",
}
TETGEN: Numbering = {TRIANGLE: "12 02 01", TETRAHEDRON: "23 03 01 12 13 02"}

# By the dimension and the number of nodes: the corners alone, or with the middles of the edges.
WITH_NODES = {
    (shape.dim, shape.corners + middles): shape
    for shape in CELL_SHAPES
    for middles in (0, len(shape.edges))
}
BODY_DIAGONALS = corner_lists("06 17 24 35")  # of a hexahedron


def complete_count(shape: Shape, order: int) -> int:
    """Return the number of nodes of a Lagrange element."""
    if shape == PYRAMID:
        return sum(side**2 for side in range(1, order + 2))
    if shape == PRISM:
        return comb(order + 2, 2) * (order + 1)
    return comb(order + shape.dim, order) if shape.is_simplex else (order + 1) ** shape.dim


def order_with(shape: Shape, node_count: int) -> int:
    """Return the highest order of a cell with at most so many nodes; 1 for other elements."""
    if shape not in CELL_SHAPES or node_count < shape.corners + len(shape.edges):
        return 1
    order = 2
    while complete_count(shape, order + 1) <= node_count:
        order += 1
    return order


def middles(points: Array) -> Array:
    """Return the middle of the polynomial curve through each row of points (edge, node, axis)."""
    count = points.shape[1]
    nodes = np.linspace(0, 1, count)
    weights = [
        np.prod((0.5 - np.delete(nodes, i)) / (nodes[i] - np.delete(nodes, i)))
        for i in range(count)
    ]
    return np.einsum("n,ena->ea", weights, points)


def arcs(
    points: Array, shape: Shape, nodes: Array, order: int, numbering: Numbering
) -> Iterator[tuple[Array, Array]]:
    """Yield the ends (cell, 2, axis) and the bulges of each edge and diagonal that cells have."""
    places = corner_lists(numbering[shape])
    corners = points[nodes[:, : shape.corners]]
    bulges = {}
    for index, (start, end) in enumerate(places[: len(shape.edges)]):
        inner = shape.corners + index * (order - 1) + np.arange(order - 1)
        curves = points[nodes[:, [start, *inner, end]]]
        bulges[frozenset([start, end])] = middles(curves) - curves[:, [0, -1]].mean(axis=1)
        yield curves[:, [0, -1]], bulges[frozenset([start, end])]
    edge_sum = sum(bulges.values())

    has_centres = nodes.shape[1] == complete_count(shape, 2)
    centres = {frozenset(place): shape.corners + index for index, place in enumerate(places)}
    for face in _quadrilaterals(shape):
        centre = points[nodes[:, centres[frozenset(face)]]] if has_centres else None
        has_diagonals = is_proper(nodes[:, face])
        for ring in face, (*face[1:], face[0]):
            rim = [bulges[frozenset(edge)] for edge in pairwise([*ring, ring[0]])]
            bulge = bulges[frozenset(ring[::2])] = _diagonal_bulge(corners[:, ring], rim, centre)
            yield corners[has_diagonals][:, ring[::2]], bulge[has_diagonals]

    # Transfinite interpolation from the diagonals of the faces at the two ends.
    has_diagonals = is_proper(nodes[:, : shape.corners])
    for ends in BODY_DIAGONALS if shape == HEXAHEDRON else ():
        diagonals = [
            face[::2] if set(face[::2]) & set(ends) else face[1::2] for face in shape.faces
        ]
        bulge = np.sum([bulges[frozenset(each)] for each in diagonals], axis=0) / 2 - edge_sum / 4
        yield corners[has_diagonals][:, ends], bulge[has_diagonals]


def _quadrilaterals(shape: Shape) -> list[Corners]:
    if shape == QUADRILATERAL:
        return [(0, 1, 2, 3)]
    return [face for face in shape.faces if len(face) == QUADRILATERAL.corners]


@np.errstate(all="ignore")  # a degenerate quadrilateral is dealt with by its callers
def _diagonal_bulge(corners: Array, rim: list[Array], centre: Array | None) -> Array:
    """Return the bulge from corner 0 to corner 2, given the bulges around a quadrilateral.

    With u and v from −1 to 1, its straight map is mean + u e_u + v e_v + u v twist. The chord's
    middle is mean + twist. The arc's middle is the curved map's value at the (u, v) that the
    straight map puts above that point. So it lies on the face, and a flat face gets no bulge.
    """
    a, b, c, d = corners.transpose(1, 0, 2)
    e_u, e_v, twist = (b + c - a - d) / 4, (c + d - a - b) / 4, (a + c - b - d) / 4

    def dot(x: Array, y: Array) -> Array:
        return np.sum(x * y, axis=1, keepdims=True)

    # The twist is α e_u + β e_v, plus a normal part. Then (u, v) = (α, β) (1 − u v).
    gram = dot(e_u, e_u) * dot(e_v, e_v) - dot(e_u, e_v) ** 2
    alpha = (dot(twist, e_u) * dot(e_v, e_v) - dot(twist, e_v) * dot(e_u, e_v)) / gram
    beta = (dot(twist, e_v) * dot(e_u, e_u) - dot(twist, e_u) * dot(e_u, e_v)) / gram
    factor = 2 / (1 + np.sqrt(np.maximum(1 + 4 * alpha * beta, 0)))
    u, v = np.nan_to_num(np.clip([factor * alpha, factor * beta], -1, 1))

    straight = u * e_u + v * e_v + (u * v - 1) * twist
    along_u = (1 - u**2) * ((1 - v) * rim[0] + (1 + v) * rim[2]) / 2
    along_v = (1 - v**2) * ((1 + u) * rim[1] + (1 - u) * rim[3]) / 2
    bubble = 0 if centre is None else centre - corners.mean(axis=1) - sum(rim) / 2
    return straight + along_u + along_v + (1 - u**2) * (1 - v**2) * bubble
