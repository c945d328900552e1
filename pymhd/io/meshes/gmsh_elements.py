"""Gmsh's element types, and the numbers by which its elements name their nodes."""

import numpy as np

from pymhd.errors import InputError
from pymhd.io.meshes import raw_mesh
from pymhd.io.meshes.gmsh_sections import Section
from pymhd.io.meshes.raw_mesh import RawMesh, Shape
from pymhd.linalg.arrays import Array

NODE_COUNTS = {  # of each type; shapes that are refused are listed so that the refusal can name them
    raw_mesh.POINT: {15: 1},
    raw_mesh.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    raw_mesh.TRIANGLE: {
        2: 3,
        9: 6,
        20: 9,
        21: 10,
        22: 12,
        23: 15,
        24: 15,
        25: 21,
        42: 28,
        43: 36,
        44: 45,
        45: 55,
        46: 66,
        52: 18,
        53: 21,
        54: 24,
        55: 27,
        56: 30,
    },
    raw_mesh.TETRAHEDRON: {
        4: 4,
        11: 10,
        29: 20,
        30: 35,
        31: 56,
        32: 22,
        33: 28,
        71: 84,
        72: 120,
        73: 165,
        74: 220,
        75: 286,
        79: 34,
        80: 40,
        81: 46,
        82: 52,
        83: 58,
        137: 16,
    },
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
    """The shape of a type, and how many nodes it has."""
    if number not in TYPES:
        raise section.error(
            f"element type {number} is not supported; use triangles or tetrahedra", position
        )
    return TYPES[number]


def node_counts(numbers: Array) -> Array:
    """How many nodes each type has, or 0 if it is not known."""
    table = np.array(
        [TYPES[number][1] if number in TYPES else 0 for number in range(max(TYPES) + 2)]
    )
    return table.take(numbers, mode="clip")


class GmshMesh(RawMesh):
    """A raw mesh whose points bear the file's node numbers, which may come in any order and have gaps."""

    def __init__(self) -> None:
        super().__init__()
        self.entity_groups: dict[
            tuple[int, int], set[int]
        ] = {}  # by the entity's dimension and number
        self._numbers: Array = np.empty(0, dtype=np.int64)  # sorted, as `points` are

    def add_nodes(self, numbers: Array, points: Array, section: Section) -> None:
        numbers, points = np.append(self._numbers, numbers), np.vstack([self.points, points])
        if not np.isfinite(points).all():
            wrong = numbers[np.isfinite(points).all(axis=1).argmin()]
            raise InputError(
                f"in ${section.name}: node {wrong} has a coordinate that is not finite"
            )
        self._numbers, first, places = np.unique(numbers, return_index=True, return_inverse=True)
        self.points = points[first]
        moved = (self.points[places] != points).any(axis=1)
        if moved.any():
            raise InputError(
                f"in ${section.name}: node {numbers[moved.argmax()]} is given at two different points"
            )

    def indices(self, nodes: Array, section: Section, positions: Array) -> Array:
        """The indices into `points` of rows of node numbers, which stand at these positions in the section."""
        known = self._numbers
        if not len(known):
            raise section.error("no $Nodes come before the elements", 0)
        gapless = int(known[-1]) - int(known[0]) == len(known) - 1
        indices = nodes - known[0] if gapless else np.searchsorted(known, nodes)
        missing = known.take(indices, mode="clip") != nodes
        if missing.any():
            raise section.error(
                f"an element names node {nodes[missing][0]}, which is not in $Nodes",
                positions[missing.any(axis=1).argmax()],
            )
        return indices
