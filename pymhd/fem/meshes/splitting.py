"""Splitting quadrilaterals, pyramids, prisms and hexahedra into simplices, conformingly.

The vertices are ranked. A cell becomes the cone from its lowest corner over its faces, which are
split in the same way. This is the pulling triangulation (Dompierre et al., 1999). The diagonal of
a face depends only on the ranks of its corners, so the two cells that share it agree.

Any ranking conforms, but not any gives good simplices; see `ranking.py`.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import place_name
from pymhd.fem.meshes.periodic import Images
from pymhd.fem.meshes.ranking import ANGLE_STEP, angles_of, rank_vertices
from pymhd.fem.meshes.shapes import QUADRILATERAL, Shape, is_proper
from pymhd.linalg.arrays import Array

SMALL_SHARE = 0.01  # of a cell's volume in one simplex, below which another split is tried
NO_SHARE = 1e-10  # the rounding error of a share of zero
ATTEMPTS = 50  # at ranks with which every cell can be split


class Simplices(NamedTuple):
    corners: Array  # (simplex, corner): the numbers of points
    parents: Array  # the element that each is a part of

    def of(self, chosen: Array) -> "Simplices":
        """Return the simplices of the elements at which `chosen` is true."""
        kept = chosen[self.parents]
        return Simplices(self.corners[kept], self.parents[kept])


def concatenated(parts: Iterable[Simplices]) -> Simplices:
    return Simplices(*map(np.concatenate, zip(*parts, strict=True)))


def split(
    points: Array, cells: Mapping[Shape, Array], images: Images | None
) -> tuple[Array, Simplices, Array]:
    """Return the points with any new ones, the simplices of the cells, and the rank of each point.

    The cells are numbered through all the shapes. A mesh of simplices keeps the order of its
    points, on which its checkpoints depend.
    """
    ranks = np.arange(len(points))
    if not all(shape.is_simplex for shape in cells):
        ranks = _valid_ranks(points, cells, images)
    elif images:
        ranks = images.ranks(ranks)
    parts = []
    first = 0
    for shape, each in cells.items():
        points, (corners, parents), _ = _split_cells(points, shape, each, ranks)
        parts.append(Simplices(corners, first + parents))
        first += len(each)
    centre_ranks = ranks.max() + 1 + np.arange(len(points) - len(ranks))
    return points, concatenated(parts), np.append(ranks, centre_ranks)


def _valid_ranks(points: Array, cells: Mapping[Shape, Array], images: Images | None) -> Array:
    """Return ranks of the points with which every cell can be split, or refuse a cell.

    The diagonals of a strongly warped cell may leave no valid split. Its corners then move to the
    front in turn, each with its column, and the cells around them are checked again.
    """
    vertices = images.vertices if images else np.arange(len(points))
    order, columns = rank_vertices(points, cells, vertices)
    last_moves = np.zeros(len(order), dtype=np.int64)  # of each column
    failures = {shape: np.zeros(len(each), dtype=np.int64) for shape, each in cells.items()}
    is_moved = np.ones(len(order), dtype=bool)
    for attempt in range(ATTEMPTS):
        ranks = order - len(order) * last_moves[columns]
        ranks = images.ranks(ranks) if images else ranks
        is_suspect = is_moved[columns[vertices]]
        is_moved[:] = False
        for shape, each in cells.items():
            suspects = np.flatnonzero(is_suspect[each].any(axis=1))
            _, _, is_invalid = _split_cells(points, shape, each[suspects], ranks)
            invalid = suspects[is_invalid]
            next_corners = each[invalid, failures[shape][invalid] % shape.corners]
            is_moved[columns[vertices[next_corners]]] = True
            failures[shape][invalid] += 1
        if not is_moved.any():
            return ranks
        last_moves[is_moved] = attempt + 1
    shape = max(failures, key=lambda shape: failures[shape].max())
    place = place_name(points[cells[shape][failures[shape].argmax()]].mean(axis=0))
    raise InputError(
        f"one of the {shape.plural}, near {place}, cannot be split into simplices: "
        "it is flat, twisted or far from convex; improve the mesh there"
    )


def pull(shape: Shape, elements: Array, ranks: Array) -> Simplices:
    """Return the pulling triangulation of elements, given the rank of each point."""
    if shape.is_simplex:
        return Simplices(elements, np.arange(len(elements)))
    return _cones(shape, elements, _lowest(elements, ranks), ranks)


def _lowest(elements: Array, ranks: Array) -> Array:
    return elements[np.arange(len(elements)), ranks[elements].argmin(axis=1)]


def _cones(shape: Shape, elements: Array, apexes: Array, ranks: Array) -> Simplices:
    """Return the simplices between each element's apex and its faces, oriented as it is.

    Those with a repeated corner are left out: the faces at the apex have such, and so has an
    element with a collapsed edge.
    """
    parts = []
    for face in shape.faces:
        bases, parents = pull(shape.face_shape(face), elements[:, face], ranks)
        corners = np.column_stack([apexes[parents], bases])
        kept = is_proper(corners)
        parts.append(Simplices(corners[kept], parents[kept]))
    return concatenated(parts)


def _split_cells(
    points: Array, shape: Shape, cells: Array, ranks: Array
) -> tuple[Array, Simplices, Array]:
    """Return the points, the simplices of cells, and which cells have a flat or inverted one.

    A distorted cell becomes the cone from its centre, which is appended to the points.
    """
    is_invalid = np.zeros(len(cells), dtype=bool)
    if shape.is_simplex:
        return points, pull(shape, cells, ranks), is_invalid
    is_plane = shape == QUADRILATERAL  # its diagonal concerns no neighbour
    apexes = _delaunay_corners(points, cells, ranks) if is_plane else _lowest(cells, ranks)
    pulled = _cones(shape, cells, apexes, ranks)
    shares = _least_shares(points, pulled, len(cells))

    poor = np.flatnonzero(shares < SMALL_SHARE)
    centres = points[cells[poor]].mean(axis=1)
    centred = _cones(shape, cells[poor], len(points) + np.arange(len(poor)), ranks)
    points = np.vstack([points, centres])
    centred_shares = _least_shares(points, centred, len(poor))
    is_invalid[poor] = np.maximum(shares[poor], centred_shares) < NO_SHARE

    is_better = centred_shares > shares[poor]
    is_pulled = np.ones(len(cells), dtype=bool)
    is_pulled[poor[is_better]] = False
    corners, parents = centred.of(is_better)
    simplices = concatenated([pulled.of(is_pulled), Simplices(corners, poor[parents])])
    return points, simplices, is_invalid


def _delaunay_corners(points: Array, cells: Array, ranks: Array) -> Array:
    """Return a corner on the diagonal of each quadrilateral that divides the wider angles."""
    rolled = (ranks[cells].argmin(axis=1)[:, None] + np.arange(4)) % 4
    cells = np.take_along_axis(cells, rolled, axis=1)  # from the lowest corner, which wins a tie
    corners = points[cells]
    angles = angles_of(corners)
    turns = _determinants(np.stack([np.roll(corners, -k, axis=1) for k in (-1, 0, 1)], axis=2))
    is_reflex = turns * turns.sum(axis=1, keepdims=True) < 0
    angles = np.where(is_reflex, 2 * np.pi - angles, angles)
    is_other_wider = angles[:, 1::2].sum(axis=1) > angles[:, ::2].sum(axis=1) + ANGLE_STEP
    return np.where(is_other_wider, cells[:, 1], cells[:, 0])


def _determinants(corners: Array) -> Array:
    """Return dim! times the signed volumes of simplices (..., corner, axis)."""
    heights = corners[..., 0, :] - corners[..., 1, :]
    return np.einsum("...a,...a->...", simplex.normal(corners[..., 1:, :]), heights)


def _least_shares(points: Array, simplices: Simplices, count: int) -> Array:
    """Return each cell's least share of its volume in a simplex; negative if one is inverted."""
    volumes = _determinants(points[simplices.corners])
    totals = np.bincount(simplices.parents, volumes, minlength=count)
    shares = np.where(totals == 0, 0.0, 1.0)
    np.minimum.at(
        shares, simplices.parents, volumes / np.where(totals, totals, 1)[simplices.parents]
    )
    return shares
