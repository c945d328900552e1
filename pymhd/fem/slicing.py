"""Slices: the triangles in which a plane cuts the cells of a mesh.

A 2D mesh lies in the plane z = 0, and its slice is the mesh itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.index_tables import row_labels
from pymhd.fem.mesh import Mesh
from pymhd.fem.refinement import refine
from pymhd.linalg.arrays import Array

# The first and the last of the four edges that a plane cuts in a tetrahedron are opposite.
HALVES_OF_QUADRILATERAL = [[0, 1, 3], [0, 2, 3]]
SIDES = [[0, 1], [1, 2], [2, 0]]  # of a triangle
LARGEST_MOVE = 1.5  # of a point of a curved cell, over the largest bulge of its edges


class Plane(NamedTuple):
    """The points x with normal · x = offset."""

    normal: Array  # (3,), of length one
    offset: float
    axes: Array  # (2, 3): orthonormal directions within the plane
    reach: float  # a vertex this close to the plane lies in it

    @classmethod
    def across(cls, normal: Array, offset: float, reach: float) -> Plane:
        """Return the plane whose axes are as near as can be to two coordinate axes."""
        first, second = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
        first = first - (first @ normal) * normal
        first /= np.linalg.norm(first)
        second = second - (second @ normal) * normal - (second @ first) * first
        second /= np.linalg.norm(second)
        return cls(normal, offset, np.array([first, second]), reach)

    def heights(self, points: Array) -> Array:
        """Return the signed distances of points (..., dim), and exactly zero within reach."""
        heights = points @ self.normal[: points.shape[-1]] - self.offset
        return np.where(np.abs(heights) > self.reach, heights, 0.0)

    def project(self, vectors: Array) -> Array:
        """Return the components (..., 2) of points or vectors (..., dim) along the plane's axes."""
        return vectors @ self.axes[:, : vectors.shape[-1]].T

    def embed(self, points: Array) -> Array:
        """Return the positions in space (..., 3) of points (..., 2) of the plane."""
        return self.offset * self.normal + points @ self.axes


class Pieces(NamedTuple):
    """Anticlockwise triangles, each the whole or half of a plane's cut through one cell."""

    cells: Array
    weights: Array  # (piece, corner, vertex of the cell): barycentric coordinates
    corners: Array  # (piece, corner, 2), along the plane's axes
    carriers: Array  # (piece, corner): a number in the whole mesh for the vertex or edge it is on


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

    def outline(self) -> Array:
        """Return the segments (segment, end, 2) that bound the slice and its holes."""
        is_outer = across_sides(self.nodes[self.triangles]) < 0
        return self.points[self.triangles[:, SIDES][is_outer]]


def crossings(heights: Array) -> tuple[Array, Array]:
    """Return where a plane meets simplices, from the heights (simplex, vertex) above it.

    The places are the vertices, followed by the edges. The results say which of them are met
    (simplex, place), and give the barycentric coordinates there (simplex, place, vertex).
    """
    count, size = heights.shape
    start, end = np.transpose(simplex.entities(size - 1, 1))
    is_crossed = np.sign(heights[:, start]) * np.sign(heights[:, end]) < 0
    drop = np.where(is_crossed, heights[:, start] - heights[:, end], 1)
    share = (heights[:, start] / drop)[..., None]
    vertices = np.eye(size)
    on_edges = (1 - share) * vertices[start] + share * vertices[end]
    on_vertices = np.broadcast_to(vertices, (count, size, size))
    return np.hstack([heights == 0, is_crossed]), np.hstack([on_vertices, on_edges])


def cut_cells(mesh: Mesh, plane: Plane, rank: int = 0) -> Pieces:
    """Return the pieces in the cells that a rank owns. Together they cover the section once."""
    heights = plane.heights(mesh.corners)
    is_met = (heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0)
    cells = np.flatnonzero(is_met & ~_repeats_a_face(mesh, heights) & (mesh.owners[-1] == rank))
    met, weights = crossings(heights[cells])

    counts = met.sum(axis=1)
    triangles = np.nonzero(met[counts == 3])[1].reshape(-1, 3)
    quadrilaterals = np.nonzero(met[counts == 4])[1].reshape(-1, 4)
    places = np.vstack([triangles, quadrilaterals[:, HALVES_OF_QUADRILATERAL].reshape(-1, 3)])
    rows = np.append(np.flatnonzero(counts == 3), np.flatnonzero(counts == 4).repeat(2))[:, None]
    cells = cells[rows[:, 0]]

    clockwise = areas(plane.project(weights[rows, places] @ mesh.corners[cells])) < 0
    places[clockwise] = places[clockwise, ::-1]
    weights = weights[rows, places]
    vertices = mesh.ids[0][mesh.entities[0][cells]]
    edges = mesh.ids[1][mesh.entities[1][cells]] + mesh.totals[0]
    carriers = np.take_along_axis(np.hstack([vertices, edges]), places, axis=1)
    return Pieces(cells, weights, plane.project(weights @ mesh.corners[cells]), carriers)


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
    """Return which cells stand on a face in the plane that a cell below it has too."""
    has_face = (heights == 0).sum(axis=1) == mesh.dim
    side = np.sign(heights.sum(axis=1)) * has_face
    is_face = heights[:, ::-1] != 0  # facet i lies opposite vertex dim − i
    return (side > 0) & (is_face & (side[mesh.neighbours] < 0)).any(axis=1)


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


def areas(corners: Array) -> Array:
    """Return the signed areas of triangles (triangle, corner, 2)."""
    first = corners[:, 1] - corners[:, 0]
    second = corners[:, 2] - corners[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
