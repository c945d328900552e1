"""An order of the vertices, by geometry alone, in which cells are split into good simplices.

The ranks rise along a fixed direction, which gives a lattice Kuhn's triangulation. There are two
exceptions.

- A column of vertices across thin cells has consecutive ranks. The two large faces of such a cell
  then get parallel diagonals, which cannot cross however warped the faces are. Each simplex has a
  short edge, also after refinement, so none is a sliver.
- A column with a wide angle comes early, so that a diagonal divides the angle.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.fem.meshes.congruence import SWEEP
from pymhd.fem.meshes.shapes import QUADRILATERAL, Shape
from pymhd.linalg.arrays import Array

SHORT = 0.25  # an edge across a thin cell, over the other edges at its corner
WIDE = np.radians(135)  # an angle of a quadrilateral that a diagonal should divide
ANGLE_STEP = np.radians(5)  # angles count as equal within it


@np.errstate(all="ignore")  # a point of no cell need not be finite
def rank_vertices(
    positions: Array, cells: Mapping[Shape, Array], vertices: Array
) -> tuple[Array, Array]:
    """Return the rank and the column of each vertex. Point i is an image of vertices[i]."""
    count = vertices.max() + 1
    links = [_short_edges(positions, shape, corners) for shape, corners in cells.items()]
    starts, ends = vertices[np.concatenate(links).T]
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    _, columns = connected_components(graph, directed=False)

    heights = np.full(count, np.inf)
    np.fmin.at(heights, vertices, positions @ SWEEP[: positions.shape[1]])
    feet = np.full(count, np.inf)  # the least height in each column
    np.minimum.at(feet, columns, heights)
    widest = np.zeros(count)  # the widest angle in each column, if it is wide
    for shape, corners in cells.items():
        for face in [face for face in shape.faces if len(face) == QUADRILATERAL.corners]:
            angles = angles_of(positions[corners[:, face]])
            is_wide = angles > WIDE
            np.maximum.at(widest, columns[vertices[corners[:, face][is_wide]]], angles[is_wide])
    steps = np.rint(widest / ANGLE_STEP)
    order = np.lexsort([heights, columns, feet[columns], -steps[columns]])
    return np.argsort(order), columns


def _short_edges(points: Array, shape: Shape, cells: Array) -> Array:
    """Return the ends of the edges that are far shorter than all others at a corner of a cell."""
    ends = cells[:, shape.edges]
    lengths = np.linalg.norm(points[ends[..., 1]] - points[ends[..., 0]], axis=-1)
    is_short = np.zeros(lengths.shape, dtype=bool)
    for corner in range(shape.corners):
        edges = [index for index, edge in enumerate(shape.edges) if corner in edge]
        second_shortest = np.sort(lengths[:, edges], axis=1)[:, 1:2]
        is_short[:, edges] |= lengths[:, edges] < SHORT * second_shortest
    return ends[is_short]


def angles_of(quadrilaterals: Array) -> Array:
    """Return the angle at each corner (quadrilateral, corner, axis), from 0 to π."""
    ahead = np.roll(quadrilaterals, -1, axis=1) - quadrilaterals
    ahead /= np.maximum(np.linalg.norm(ahead, axis=-1, keepdims=True), np.finfo(float).tiny)
    cosines = -np.einsum("qca,qca->qc", ahead, np.roll(ahead, 1, axis=1))
    return np.arccos(np.clip(cosines, -1, 1))
