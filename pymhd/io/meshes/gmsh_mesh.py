"""The mesh that the sections of a Gmsh file fill: its node numbers, and its types of element."""

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes import shapes
from pymhd.fem.meshes.shapes import Shape
from pymhd.io.meshes.gmsh_sections import Section
from pymhd.io.meshes.high_order import GMSH, order_with
from pymhd.io.meshes.numbers import positions_in
from pymhd.io.meshes.raw_mesh import KNOWN_SHAPES, RawMesh
from pymhd.linalg.arrays import Array

# Type number: node count. These have nodes on their edges only.
HOLLOW_TRIANGLES = {20: 9, 22: 12, 24: 15, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30}
HOLLOW_TETRAHEDRA = {137: 16, 32: 22, 33: 28, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58}
HOLLOW_QUADRILATERALS = {39: 12, 40: 16, 41: 20}
HOLLOW_PYRAMIDS = {125: 21, 126: 29}
HOLLOW_PRISMS = {111: 24, 112: 33}
HOLLOW_HEXAHEDRA = {99: 32, 100: 44}
HOLLOW = {*HOLLOW_TRIANGLES, *HOLLOW_TETRAHEDRA, *HOLLOW_QUADRILATERALS}
HOLLOW |= {*HOLLOW_PYRAMIDS, *HOLLOW_PRISMS, *HOLLOW_HEXAHEDRA}
NODE_COUNTS = {
    shapes.POINT: {15: 1},
    shapes.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    shapes.TRIANGLE: (
        {2: 3, 9: 6, 21: 10, 23: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66}
        | HOLLOW_TRIANGLES
    ),
    shapes.TETRAHEDRON: (
        {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 71: 84, 72: 120, 73: 165, 74: 220, 75: 286}
        | HOLLOW_TETRAHEDRA
    ),
    shapes.QUADRILATERAL: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36} | HOLLOW_QUADRILATERALS,
    shapes.HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216} | HOLLOW_HEXAHEDRA,
    shapes.PRISM: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75} | HOLLOW_PRISMS,
    shapes.PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55} | HOLLOW_PYRAMIDS,
}
TYPES = {
    number: (shape, nodes)
    for shape, counts in NODE_COUNTS.items()
    for number, nodes in counts.items()
}


class GmshMesh(RawMesh):
    """A raw mesh whose points have the file's node numbers, which may be unordered, with gaps."""

    def __init__(self) -> None:
        super().__init__(GMSH)
        # The physical groups of each geometric entity, by the entity's dimension and number.
        self.entity_groups: dict[tuple[int, int], set[int]] = {}
        self._numbers: Array = np.empty(0, dtype=np.int64)  # sorted, one for each of `points`

    def add_nodes(self, numbers: Array, points: Array, section: Section) -> None:
        """Add numbered points. A number may be repeated, but only for the same point."""
        numbers = np.append(self._numbers, numbers)
        points = np.vstack([self.points, points])
        if not np.isfinite(points).all():
            node = numbers[np.isfinite(points).all(axis=1).argmin()]
            raise InputError(f"in ${section.name}: node {node} has a coordinate that is not finite")

        self._numbers, first, indices = np.unique(numbers, return_index=True, return_inverse=True)
        self.points = points[first]
        moved = (self.points[indices] != points).any(axis=1)
        if moved.any():
            node = numbers[moved.argmax()]
            raise InputError(f"in ${section.name}: node {node} is given at two different points")

    def indices(self, nodes: Array, section: Section, positions: Array) -> Array:
        """Return the indices into `points` of rows of node numbers.

        `positions` tells where each row stands in the section, for the error message.
        """
        if not len(self._numbers):
            raise section.error("no $Nodes come before the elements", 0)
        indices, missing = self.look_up(nodes)
        if missing.any():
            row = missing.any(axis=1).argmax()
            cause = f"an element names node {nodes[missing][0]}, which is not in $Nodes"
            raise section.error(cause, positions[row])
        return indices

    def look_up(self, nodes: Array) -> tuple[Array, Array]:
        """Return the indices into `points` of node numbers, and which of them the file lacks."""
        return positions_in(self._numbers, nodes)


def element_type(number: int, section: Section, position: int | None = None) -> tuple[Shape, int]:
    """Return the shape and the node count of a type, or refuse the type."""
    if number not in TYPES:
        cause = f"element type {number} is not supported; {KNOWN_SHAPES}"
        raise section.error(cause, position)
    return TYPES[number]


def element_order(number: int) -> int:
    """Return the polynomial order of a type of cell."""
    shape, nodes = TYPES[number]
    if number in HOLLOW:
        return 1 + (nodes - shape.corners) // len(shape.edges)
    return order_with(shape, nodes)


def node_counts(numbers: Array) -> Array:
    """Return the node count of each type, or 0 for an unknown type."""
    table = np.zeros(max(TYPES) + 2, dtype=int)  # numbers out of range clip to a 0 at either end
    for number, (_, nodes) in TYPES.items():
        table[number] = nodes
    return table.take(numbers, mode="clip")
