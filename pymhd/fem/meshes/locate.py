"""Point location: which cells hold a point."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.curved import is_bent
from pymhd.fem.meshes.curved_domain import in_bent_cells, onto_walls
from pymhd.fem.meshes.mesh import LARGEST_COORDINATE, Mesh, barycentric_slopes, place_name
from pymhd.fem.meshes.nearby import candidates
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks

REACH = 1e-9  # a point this close to a cell, relative to the size of the domain, lies in it
LEAST_PIVOT = 0.01  # of a projector, whose diagonal has an entry of 1/3 or more unless it is zero


class Found(NamedTuple):
    """Pairs of a point and a cell that holds it."""

    points: Array  # their numbers
    cells: Array
    reference: Array  # the coordinates (pair, axis) within the cell


def locate(mesh: Mesh, points: Array, whole: Mesh, ranks: Ranks | None = None) -> Found:
    """Return the cells that hold each point. All the ranks that share the mesh take part.

    `whole` is a coarser mesh of the whole domain. A point on a periodic side lies in the cells at
    both ends. One between a curved wall and the cells counts as the nearest point of the cells.
    """
    found = _in_straight_cells(mesh, points, whole)
    if whole.bulges is None:
        return found
    ranks = ranks or Ranks()
    reach = REACH * diameter(whole)
    holders = ranks.sum(np.bincount(found.points, minlength=len(points)))
    strays = np.flatnonzero(holders == 0)
    strays = strays[in_bent_cells(whole, points[strays], reach)]

    which, cells, moved = onto_walls(mesh, points[strays], whole)
    distances = np.linalg.norm(moved - points[strays[which]], axis=1)
    least = np.full(len(strays), np.inf)
    np.minimum.at(least, which, distances)
    nearest = distances <= np.min(ranks.allgather(least), axis=0)[which] + reach
    reference = _reference(mesh, moved, cells)
    return Found(
        np.append(found.points, strays[which[nearest]]),
        np.append(found.cells, cells[nearest]),
        np.vstack([found.reference, reference[nearest]]),
    )


def _in_straight_cells(mesh: Mesh, points: Array, whole: Mesh) -> Found:
    reach = REACH * diameter(whole)
    points, numbers = _with_periodic_images(whole, points, reach)
    which, cells = candidates(mesh.corners, points, reach)

    reference = _reference(mesh, points[which], cells)
    barycentric = np.vstack([reference.T, 1 - reference.sum(axis=1)])
    slopes = barycentric_slopes(mesh.inverse_jacobians.take(cells, axis=2))
    inside = (barycentric >= -reach * slopes).all(axis=0)
    return Found(numbers[which[inside]], cells[inside], reference[inside])


def _reference(mesh: Mesh, points: Array, cells: Array) -> Array:
    """Return the reference coordinates (point, axis) of one point in each cell."""
    inverse = mesh.inverse_jacobians.take(cells, axis=2)
    return np.einsum("ban,na->bn", inverse, points - mesh.corners[cells, 0]).T


def _with_periodic_images(whole: Mesh, points: Array, reach: float) -> tuple[Array, Array]:
    """Return the points and their images within the mesh's box, and whose image each is."""
    low = whole.corners.min(axis=(0, 1)) - reach
    high = whole.corners.max(axis=(0, 1)) + reach
    images = points + _periods(whole, reach)[:, None]
    in_box = ((low <= images) & (images <= high)).all(axis=2)
    _, originals = np.nonzero(in_box)
    return np.vstack([points, images[in_box]]), np.append(np.arange(len(points)), originals)


def periodic_directions(mesh: Mesh) -> Array:
    """Return an orthonormal basis (direction, axis) of the span of a mesh's periods."""
    periods = _periods(mesh, REACH * diameter(mesh))
    units = periods / np.linalg.norm(periods, axis=1, keepdims=True)
    squares, directions = np.linalg.eigh(units.T @ units)
    return canonical_basis(directions.T[squares > REACH])


def canonical_basis(directions: Array) -> Array:
    """Return the orthonormal basis of the same span that Gram and Schmidt make from the axes.

    Eigenvectors depend on rounding, so ranks on unlike processors would not agree on them.
    """
    projector = directions.T @ directions
    basis = []
    for axis in range(len(projector)):
        if projector[axis, axis] > LEAST_PIVOT:
            basis.append(projector[axis] / np.sqrt(projector[axis, axis]))
            projector -= np.outer(basis[-1], basis[-1])
    return np.reshape(basis, directions.shape)


def _periods(mesh: Mesh, reach: float) -> Array:
    """Return the translations (translation, axis) that take a periodic side onto another."""
    # Only on a periodic side do cells disagree on where a vertex is.
    offsets = mesh.corners - mesh.points[mesh.cells]
    offsets = offsets[np.abs(offsets).max(axis=2) > reach]
    offsets = _distinct(np.vstack([np.zeros(mesh.dim), offsets]), reach)
    differences = _distinct(np.concatenate(offsets[:, None] - offsets), reach)
    return differences[np.abs(differences).max(axis=1) > reach]


def _distinct(vectors: Array, reach: float) -> Array:
    """Return the first of each group of nearly equal vectors, of which there are few."""
    kept = []
    while len(vectors):
        kept.append(vectors[0])
        vectors = vectors[np.abs(vectors - vectors[0]).max(axis=1) > reach]
    return np.array(kept)


def diameter(mesh: Mesh) -> float:
    """Return the diagonal of the mesh's bounding box."""
    return float(np.linalg.norm(np.ptp(mesh.corners, axis=(0, 1))))


def as_points(points: Any, dim: int, what: str) -> Array:
    """Return the user's points as an array (n, dim)."""
    try:
        array = np.array(points, dtype=float) if len(points) else np.empty((0, dim))
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != dim or not (np.abs(array) < LARGEST_COORDINATE).all():
        raise InputError(f"each {what} needs {dim} finite coordinates, but got {points!r:.80}")
    return array


def check_points(mesh: Mesh, points: Sequence[Sequence[float]] | Array, what: str) -> Array:
    """Return the user's points as an array, refusing those outside the mesh."""
    array = as_points(points, mesh.dim, what)
    if len(array):
        outside = np.flatnonzero(~_in_domain(mesh, array))
        if len(outside):
            raise InputError(f"the {what} at {place_name(array[outside[0]])} lies outside the mesh")
    return array


def _in_domain(mesh: Mesh, points: Array) -> Array:
    """Return which points lie in the domain. Where a cell is curved, its curves decide."""
    found = _in_straight_cells(mesh, points, mesh)
    inside = np.isin(np.arange(len(points)), found.points[~is_bent(mesh)[found.cells]])
    if mesh.bulges is not None:
        inside |= in_bent_cells(mesh, points, REACH * diameter(mesh))
    return inside
