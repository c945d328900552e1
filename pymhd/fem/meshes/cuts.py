"""Where a plane or a segment cuts the cells. Sections and pictures share these cuts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.curved import is_bent, positions
from pymhd.fem.meshes.locate import REACH
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array

FOLLOWED_LEVELS = 2  # of refinement, by which `outline` follows a curved wall
# The first and the last of the four edges that a plane cuts in a tetrahedron are opposite.
HALVES_OF_QUADRILATERAL = [[0, 1, 3], [0, 2, 3]]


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

    @classmethod
    def on_axis(cls, axis: int, at: float, whole: Mesh) -> Plane:
        """Return the plane in a mesh on which the coordinate number `axis` is `at`."""
        return cls.across(np.eye(3)[axis], at, REACH * np.ptp(whole.corners[..., axis]))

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
    """Anticlockwise triangles, each the whole or half of a plane's cut through one cell.

    A 2D mesh lies in the plane z = 0. The pieces of any other plane through it are segments.
    """

    cells: Array
    weights: Array  # (piece, corner, vertex of the cell): barycentric coordinates
    corners: Array  # (piece, corner, 2), along the plane's axes
    carriers: Array  # (piece, corner): a number in the whole mesh for the vertex or edge it is on

    @property
    def measures(self) -> Array:
        """The areas of the triangles, or the lengths of the segments."""
        if self.corners.shape[1] == 3:
            return areas(self.corners)
        return np.linalg.norm(self.corners[:, 1] - self.corners[:, 0], axis=1)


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


def cut(mesh: Mesh, plane: Plane, cells: Array, heights: Array) -> Pieces:
    """Return the pieces in some cells, whose corners have the heights (cell, corner)."""
    met, weights = crossings(heights)
    size = 2 if mesh.dim == 2 and plane.normal[:2].any() else 3
    counts = met.sum(axis=1)
    rows = np.flatnonzero(counts == size)
    places = np.nonzero(met[rows])[1].reshape(-1, size)
    if size == 3:
        halved = np.flatnonzero(counts == 4)
        quadrilaterals = np.nonzero(met[halved])[1].reshape(-1, 4)
        places = np.vstack([places, quadrilaterals[:, HALVES_OF_QUADRILATERAL].reshape(-1, 3)])
        rows = np.append(rows, halved.repeat(2))
        corners = weights[rows[:, None], places] @ mesh.corners[cells[rows]]
        clockwise = areas(plane.project(corners)) < 0
        places[clockwise] = places[clockwise, ::-1]

    cells = cells[rows]
    weights = weights[rows[:, None], places]
    vertices = mesh.ids[0][mesh.entities[0][cells]]
    edges = mesh.ids[1][mesh.entities[1][cells]] + mesh.totals[0]
    carriers = np.take_along_axis(np.hstack([vertices, edges]), places, axis=1)
    return Pieces(cells, weights, plane.project(weights @ mesh.corners[cells]), carriers)


def weighted_cut(mesh: Mesh, plane: Plane, counted: Array) -> tuple[Pieces, Array]:
    """Return the pieces in the cells of the mask `counted`, and their weights in an integral.

    Two cells that have a facet in the plane get half of it each, across a periodic side too.
    """
    heights = plane.heights(mesh.corners)
    crossed = np.flatnonzero(is_crossed(heights) & counted)
    through = cut(mesh, plane, crossed, heights[crossed])

    facets = mesh.entities[-2]
    in_plane = np.zeros(len(mesh.facet_parts), dtype=bool)
    in_plane[facets[flat_facets(heights)]] = True
    cells, places = np.nonzero(in_plane[facets] & counted[:, None])
    sides = np.bincount(facets[cells, places])[facets[cells, places]]
    is_off_facet = np.eye(mesh.dim + 1)[mesh.dim - places]  # facet i lies opposite vertex dim − i
    along = cut(mesh, plane, cells, is_off_facet)

    pieces = Pieces(*map(np.concatenate, zip(through, along, strict=True)))
    return pieces, np.append(through.measures, along.measures / sides)


def is_crossed(heights: Array) -> Array:
    """Return which cells have corners on both sides of a plane."""
    return (heights.min(axis=1) < 0) & (heights.max(axis=1) > 0)


def flat_facets(heights: Array) -> Array:
    """Return which facets (cell, place) lie in a plane."""
    dim = heights.shape[1] - 1
    return np.asarray((heights[:, simplex.entities(dim, dim - 1)] == 0).all(axis=2))


def areas(corners: Array) -> Array:
    """Return the signed areas of triangles (triangle, corner, 2)."""
    first = corners[:, 1] - corners[:, 0]
    second = corners[:, 2] - corners[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def cut_by_segment(corners: Array, start: Array, end: Array, reach: float) -> Array:
    """Return the distances from `start` (crossing, 2) at which a segment enters and leaves cells.

    It also crosses the cells that it runs along, to within `reach`.
    """
    length = np.linalg.norm(end - start)
    direction = (end - start) / length
    offsets = corners - start
    along = offsets @ direction
    across = offsets - along[..., None] * direction
    is_near = ((across.min(axis=1) <= reach) & (across.max(axis=1) >= -reach)).all(axis=1)
    offsets = offsets[is_near]
    first = along[is_near].min(axis=1, keepdims=True)
    last = along[is_near].max(axis=1, keepdims=True)

    # At the distance s, the segment is depth + s · slope inside each facet (cell, facet).
    depths, normals = _facet_planes(offsets)
    slopes = normals @ direction
    is_parallel = np.abs(slopes) * (last - first) <= reach
    is_outside = is_parallel & (depths + slopes * (first + last) / 2 < -reach)
    crossings = -depths / np.where(is_parallel, 1, slopes)
    enters = np.where(~is_parallel & (slopes > 0), crossings, first).max(axis=1).clip(min=0)
    leaves = np.where(~is_parallel & (slopes < 0), crossings, last).min(axis=1).clip(max=length)
    is_cut = (leaves - enters > reach) & ~is_outside.any(axis=1)
    return np.column_stack([enters, leaves])[is_cut]


def _facet_planes(corners: Array) -> tuple[Array, Array]:
    """Return how far the origin is inside each facet (cell, facet), and the inward unit normals."""
    dim = corners.shape[2]
    facets = corners[:, simplex.entities(dim, dim - 1)]
    normals = simplex.normal(facets)
    opposite = corners[:, ::-1]
    inward = np.sign(np.sum(normals * (opposite - facets[:, :, 0]), axis=2))
    normals *= (inward / np.linalg.norm(normals, axis=2))[..., None]
    return -np.sum(normals * facets[:, :, 0], axis=2), normals


def outline(mesh: Mesh, levels: int) -> Array:
    """Return the corners of straight cells that fill much the same domain as the refined mesh."""
    if mesh.bulges is None:
        return mesh.corners
    bent = is_bent(mesh)
    children = simplex.pieces(mesh.dim, ("refine",) * min(levels, FOLLOWED_LEVELS))
    moved = positions(mesh.corners[bent], mesh.bulges[bent], np.concatenate(children))
    return np.vstack([mesh.corners[~bent], moved.reshape(-1, mesh.dim + 1, mesh.dim)])
