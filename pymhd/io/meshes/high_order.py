"""Cells of second or higher order: where the middle of each of their edges lies.

Such a cell lists its corners, then the nodes along each edge in turn, then any others.
"""

from math import comb

import numpy as np

from pymhd.linalg.arrays import Array

Edges = tuple[tuple[int, int], ...]  # the corners at the ends of each edge, in a format's order

TRIANGLE_EDGES: Edges = ((0, 1), (1, 2), (2, 0))
GMSH_EDGES = {2: TRIANGLE_EDGES, 3: (*TRIANGLE_EDGES, (3, 0), (3, 2), (3, 1))}
VTK_EDGES = {2: TRIANGLE_EDGES, 3: (*TRIANGLE_EDGES, (0, 3), (1, 3), (2, 3))}  # meshio's too
NETGEN_EDGES = {2: ((1, 2), (0, 2), (0, 1)), 3: ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3))}
TETGEN_EDGES = {2: NETGEN_EDGES[2], 3: ((2, 3), (0, 3), (0, 1), (1, 2), (1, 3), (0, 2))}


def complete_order(dim: int, node_count: int) -> int:
    """Return the highest order of a Lagrange simplex that has at most so many nodes."""
    order = 1
    while dim and comb(order + 1 + dim, dim) <= node_count:
        order += 1
    return order


def edge_nodes(cells: Array, dim: int, order: int, edges: Edges) -> Array:
    """Return the nodes (edge, order + 1) along each edge of each cell, from end to end."""
    ends = cells[:, edges].reshape(-1, 2)
    first = dim + 1
    inner = cells[:, first : first + len(edges) * (order - 1)].reshape(len(ends), order - 1)
    return np.column_stack([ends[:, 0], inner, ends[:, 1]])


def middles(points: Array) -> Array:
    """Return the middle of the polynomial curve through each row of points (edge, node, axis)."""
    count = points.shape[1]
    nodes = np.linspace(0, 1, count)
    weights = [
        np.prod((0.5 - np.delete(nodes, i)) / (nodes[i] - np.delete(nodes, i)))
        for i in range(count)
    ]
    return np.einsum("n,ena->ea", weights, points)
