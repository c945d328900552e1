"""Gmsh's element types: the shape and the number of nodes that each type number stands for."""

from math import comb

import numpy as np

from pymhd.io.meshes import raw_mesh
from pymhd.io.meshes.gmsh_sections import Section
from pymhd.io.meshes.high_order import complete_order
from pymhd.io.meshes.raw_mesh import Shape
from pymhd.linalg.arrays import Array

# Type number: node count. These have nodes on their edges only.
HOLLOW_TRIANGLES = {20: 9, 22: 12, 24: 15, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30}
HOLLOW_TETRAHEDRA = {137: 16, 32: 22, 33: 28, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58}
# Shapes that are refused are listed so that the refusal can name them.
NODE_COUNTS = {
    raw_mesh.POINT: {15: 1},
    raw_mesh.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    raw_mesh.TRIANGLE: (
        {2: 3, 9: 6, 21: 10, 23: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66}
        | HOLLOW_TRIANGLES
    ),
    raw_mesh.TETRAHEDRON: (
        {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 71: 84, 72: 120, 73: 165, 74: 220, 75: 286}
        | HOLLOW_TETRAHEDRA
    ),
    raw_mesh.QUADRILATERAL: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    raw_mesh.HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216},
    raw_mesh.PRISM: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75},
    raw_mesh.PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55},
}
TYPES = {
    number: (shape, nodes)
    for shape, counts in NODE_COUNTS.items()
    for number, nodes in counts.items()
}


def element_type(number: int, section: Section, position: int | None = None) -> tuple[Shape, int]:
    """Return the shape and the node count of a type, or refuse the type."""
    if number not in TYPES:
        cause = f"element type {number} is not supported; use triangles or tetrahedra"
        raise section.error(cause, position)
    return TYPES[number]


def element_order(number: int) -> int:
    """Return the polynomial order of a type of simplex."""
    shape, nodes = TYPES[number]
    if number in HOLLOW_TRIANGLES | HOLLOW_TETRAHEDRA:
        corners = shape.dim + 1
        return 1 + (nodes - corners) // comb(corners, 2)
    return complete_order(shape.dim, nodes)


def node_counts(numbers: Array) -> Array:
    """Return the node count of each type, or 0 for an unknown type."""
    table = np.zeros(max(TYPES) + 2, dtype=int)  # numbers out of range clip to a 0 at either end
    for number, (_, nodes) in TYPES.items():
        table[number] = nodes
    return table.take(numbers, mode="clip")
