"""Slices: the triangles in which a plane cuts the cells of a mesh.

A 2D mesh lies in the plane z = 0, and its slice is the mesh itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.cuts import Pieces, Plane, crossings, cut
from pymhd.fem.meshes.mesh import Mesh, row_labels
from pymhd.fem.meshes.refinement import refine
from pymhd.linalg.arrays import Array

SIDES = [[0, 1], [1, 2], [2, 0]]  # of a triangle
LARGEST_MOVE = 1.5  # of a point of a curved cell, over the largest bulge of its edges


class Slice(NamedTuple):
    """Pieces that are divided into small triangles.

    Each piece has its own points, so that a field can jump between cells. Points of neighbouring
    pieces that coincide are one node.
    """

    plane: Plane
    points: Array  # (point, 2), piece after piece
    triangles: Array  # (triangle, 3) of points, anticlockwise
    nodes: Array  # of each point

    def on_nodes(self, values: Array) -> Array:
        """Return the means (node, component) of values (point, component)."""
        sums = [np.bincount(self.nodes, each) for each in values.T]
        return (sums / np.bincount(self.nodes)).T

    def part(self, is_kept: Array) -> Slice:
        """Return the slice of the pieces whose points are in a mask. It keeps all the points."""
        return self._replace(triangles=self.triangles[is_kept[self.triangles[:, 0]]])

    def outline(self) -> Array:
        """Return the segments (segment, end, 2) that bound the slice and its holes."""
        is_outer = across_sides(self.nodes[self.triangles]) < 0
        return self.points[self.triangles[:, SIDES][is_outer]]


def cut_cells(mesh: Mesh, plane: Plane, rank: int = 0) -> Pieces:
    """Return the pieces in the cells that a rank owns. Together they cover the section once."""
    heights = plane.heights(mesh.corners)
    is_met = (heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0)
    cells = np.flatnonzero(is_met & ~_repeats_a_face(mesh, heights) & (mesh.owners[-1] == rank))
    return cut(mesh, plane, cells, heights[cells])


def cut_curved_cells(mesh: Mesh, plane: Plane, levels: int, rank: int = 0) -> Pieces:
    """Return pieces that follow a curved wall, by refining the cells near the plane so often.

    Their corners lie in the curved cells, and their weights give the matching points of the
    straight ones.
    """
    if mesh.bulges is None or not levels:
        return cut_cells(mesh, plane, rank)
    heights = plane.heights(mesh.corners)
    margin = LARGEST_MOVE * np.linalg.norm(mesh.bulges, axis=2).max(axis=1)
    is_near = (heights.min(axis=1) <= margin) & (heights.max(axis=1) >= -margin)
    near = np.union1d(np.flatnonzero(is_near), [0])  # a mesh cannot be empty
    refined = mesh.select(near)
    for _ in range(levels):
        refined = refine(refined)
    pieces = cut_cells(refined, plane, rank)
    children = simplex.pieces(mesh.dim, ("refine",) * levels)
    parents, child = np.divmod(pieces.cells, len(children))
    return pieces._replace(cells=near[parents], weights=pieces.weights @ children[child])


def _repeats_a_face(mesh: Mesh, heights: Array) -> Array:
    """Return which cells leave a face in the plane to the cell across it.

    Of the two, the fluid's cell keeps it, or else the one below.
    """
    has_face = (heights == 0).sum(axis=1) == mesh.dim
    side = np.sign(heights.sum(axis=1)) * has_face
    is_face = heights[:, ::-1] != 0  # facet i lies opposite vertex dim − i
    is_shared = is_face & (side[:, None] * side[mesh.neighbours] < 0)
    precedence = 2 * mesh.is_fluid + (side < 0)
    return (is_shared & (precedence[mesh.neighbours] > precedence[:, None])).any(axis=1)


def cut_facets(mesh: Mesh, plane: Plane, facets: Array) -> Array:
    """Return the segments (segment, end, 2) in which a plane cuts some facets."""
    corners = mesh.facet_corners(facets)
    met, weights = crossings(plane.heights(corners))
    met &= met.sum(axis=1, keepdims=True) == 2
    return plane.project((weights @ corners)[met]).reshape(-1, 2, 2)


def lattice(steps: int) -> tuple[Array, Array]:
    """Return whole barycentric coordinates (point, 3) that sum to `steps`, and their triangles."""
    i, j = np.indices((steps + 1, steps + 1))
    inside = i + j <= steps
    numbers = np.cumsum(inside).reshape(inside.shape) - 1
    upright = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[:-1, 1:]], axis=-1)
    inverted = np.stack([numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], axis=-1)
    triangles = np.vstack([upright[inside[1:, :-1]], inverted[inside[1:, 1:]]])
    return np.stack([steps - i - j, i, j], axis=-1)[inside], triangles


def subdivide(plane: Plane, corners: Array, carriers: Array, steps: int) -> Slice:
    """Return the slice that divides each side of some pieces into so many steps."""
    counts, triangles = lattice(steps)
    points = counts / steps @ corners
    firsts = len(counts) * np.arange(len(corners))
    # A point is known by the corners between which it lies, and by its steps towards each.
    corner_nodes = _corner_nodes(corners, carriers, plane.reach)
    keys = np.where(counts > 0, corner_nodes[:, None] * steps + counts, 0)
    nodes = row_labels(np.sort(keys, axis=2)).ravel()
    triangles = firsts[:, None, None] + triangles
    return Slice(plane, points.reshape(-1, 2), triangles.reshape(-1, 3), nodes)


def _corner_nodes(corners: Array, carriers: Array, reach: float) -> Array:
    """Return a number (piece, corner) for each corner, with periodic images kept apart."""
    points = corners.reshape(-1, 2)
    _, first, labels = np.unique(carriers.ravel(), return_index=True, return_inverse=True)
    shifts = points - points[first[labels]]
    images = 1 + np.sign(shifts).astype(int) * (np.abs(shifts) > reach)
    return row_labels(np.column_stack([labels, images])).reshape(-1, 3)


def across_sides(triangles: Array) -> Array:
    """Return, for each side of each triangle, its twin as 3 × triangle + side, or −1 for none."""
    labels = row_labels(np.sort(triangles[:, SIDES], axis=2)).ravel()
    sides = np.arange(len(labels))
    twins = np.bincount(labels, sides).astype(int)[labels] - sides
    return np.where(np.bincount(labels)[labels] == 2, twins, -1).reshape(-1, 3)
