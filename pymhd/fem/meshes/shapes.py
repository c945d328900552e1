"""The shapes of cells, and their faces.

A prism or a hexahedron lists the corners around its base, and then those above them. A pyramid
lists its base, and then its tip.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array

Corners = tuple[int, ...]


def corner_lists(words: str) -> tuple[Corners, ...]:
    """Return ((0, 1), (1, 2)) for "01 12"."""
    return tuple(tuple(map(int, word)) for word in words.split())


class Shape(NamedTuple):
    plural: str
    dim: int
    corners: int  # 0 if their number varies
    faces: tuple[Corners, ...] = ()  # the sides, then the base and the top; all face outwards

    @property
    def is_simplex(self) -> bool:
        return self.corners == self.dim + 1

    @property
    def edges(self) -> list[Corners]:
        """The ends of each edge of a cell."""
        pairs = [pair for face in self.faces for pair in pairwise([*face, face[0]])]
        return sorted({(min(pair), max(pair)) for pair in pairs})

    def face_shape(self, face: Corners) -> "Shape":
        return WITH_CORNERS[self.dim - 1, len(face)]


POINT = Shape("points", 0, 1)
LINE = Shape("lines", 1, 2)
TRIANGLE = Shape("triangles", 2, 3, corner_lists("01 12 20"))
QUADRILATERAL = Shape("quadrilaterals", 2, 4, corner_lists("01 12 23 30"))
POLYGON = Shape("polygons", 2, 0)
TETRAHEDRON = Shape("tetrahedra", 3, 4, corner_lists("013 123 032 021"))
PYRAMID = Shape("pyramids", 3, 5, corner_lists("014 124 234 304 0321"))
PRISM = Shape("prisms", 3, 6, corner_lists("0143 1254 0352 021 345"))
HEXAHEDRON = Shape("hexahedra", 3, 8, corner_lists("0154 1265 2376 0473 0321 4567"))
POLYHEDRON = Shape("polyhedra", 3, 0)

CELL_SHAPES = (TRIANGLE, QUADRILATERAL, TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON)
WITH_CORNERS = {(shape.dim, shape.corners): shape for shape in (POINT, LINE, *CELL_SHAPES)}


def is_proper(elements: Array) -> Array:
    """Return whether the corners of each element (..., corner) differ."""
    return np.asarray(np.diff(np.sort(elements), axis=-1).all(axis=-1))
