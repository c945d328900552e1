"""Where a plane or a segment cuts the cells."""

from math import factorial
from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.curved import is_bent, positions
from pymhd.fem.locate import REACH
from pymhd.fem.mesh import Mesh
from pymhd.linalg.arrays import Array

FOLLOWED_LEVELS = 2  # of refinement, by which `outline` follows a curved wall

# A cell's corners are sorted by their height over the plane. By the dimension and the number of
# corners below it, these are the simplices of the cut, each with the edges that hold its corners.
CUT_EDGES = {
    2: [
        (1, [(0, 1), (0, 2)]),
        (2, [(0, 2), (1, 2)]),
    ],
    3: [
        (1, [(0, 1), (0, 2), (0, 3)]),
        (2, [(0, 2), (0, 3), (1, 3)]),  # a quadrilateral, in two halves
        (2, [(0, 2), (1, 2), (1, 3)]),
        (3, [(0, 3), (1, 3), (2, 3)]),
    ],
}


class Plane(NamedTuple):
    """The points whose coordinate number `axis` is `at`."""

    axis: int
    at: float

    def heights(self, corners: Array, whole: Mesh) -> Array:
        """Return the signed distances (cell, corner); zero where they are within rounding of it."""
        heights = corners[..., self.axis] - self.at
        reach = REACH * np.ptp(whole.corners[..., self.axis])
        return np.where(np.abs(heights) <= reach, 0.0, heights)


class Pieces(NamedTuple):
    """Simplices in a plane, each within one cell."""

    cells: Array
    corners: Array  # (piece, corner, barycentric coordinate in the cell)
    shares: Array  # a half where the cell on the other side has the same piece, and else one


def cut_by_plane(mesh: Mesh, plane: Plane, whole: Mesh, counted: Array) -> tuple[Pieces, Array]:
    """Return the pieces of a plane in the cells of the mask `counted`, and their weighted areas.

    `whole` is a coarser mesh of the whole domain.
    """
    heights = plane.heights(mesh.corners, whole)
    parts = [*_through_cells(heights, counted), _along_facets(mesh, heights, counted)]
    pieces = Pieces(*map(np.concatenate, zip(*parts, strict=True)))
    normals = simplex.normal(pieces.corners @ mesh.corners[pieces.cells])
    areas = np.abs(normals[:, plane.axis]) / factorial(mesh.dim - 1)
    return pieces, pieces.shares * areas


def is_crossed(heights: Array) -> Array:
    """Return which cells have corners on both sides of a plane."""
    return (heights.min(axis=1) < 0) & (heights.max(axis=1) > 0)


def flat_facets(heights: Array) -> Array:
    """Return which facets (cell, place) lie in a plane."""
    dim = heights.shape[1] - 1
    return np.asarray((heights[:, simplex.entities(dim, dim - 1)] == 0).all(axis=2))


def _through_cells(heights: Array, counted: Array) -> list[Pieces]:
    dim = heights.shape[1] - 1
    cells = np.flatnonzero(is_crossed(heights) & counted)
    order = np.argsort(heights[cells], axis=1)
    rising = np.take_along_axis(heights[cells], order, axis=1)
    vertices = np.eye(dim + 1)[order]
    below = np.count_nonzero(rising < 0, axis=1)

    found = []
    for count, edges in CUT_EDGES[dim]:
        chosen = np.flatnonzero(below == count)[:, None]
        lower, upper = np.transpose(edges)
        along = rising[chosen, lower] / (rising[chosen, lower] - rising[chosen, upper])
        spans = vertices[chosen, upper] - vertices[chosen, lower]
        corners = vertices[chosen, lower] + along[..., None] * spans
        found.append(Pieces(cells[chosen.ravel()], corners, np.ones(len(chosen))))
    return found


def _along_facets(mesh: Mesh, heights: Array, counted: Array) -> Pieces:
    """By way of the facets' numbers, which also finds the cells across a periodic side."""
    facets = mesh.entities[-2]
    in_plane = np.zeros(len(mesh.facet_parts), dtype=bool)
    in_plane[facets[flat_facets(heights)]] = True
    cells, places = np.nonzero(in_plane[facets] & counted[:, None])
    sides = np.bincount(facets[cells, places])[facets[cells, places]]
    vertices = np.array(simplex.entities(mesh.dim, mesh.dim - 1))[places]
    return Pieces(cells, np.eye(mesh.dim + 1)[vertices], 1 / sides)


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
