"""Point location: which cells hold a point.

In a curved domain, a point may lie between a wall's curve and the straight cells.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.curved import is_bent, positions, tangents
from pymhd.fem.meshes.mesh import INTERIOR, LARGEST_COORDINATE, Mesh, barycentric_slopes, place_name
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks

REACH = 1e-9  # a point this close to a cell, relative to the size of the domain, lies in it
LEAST_PIVOT = 0.01  # of a projector, whose diagonal has an entry of 1/3 or more unless it is zero
# The quadratic misses the true wall, so a point may lie beyond it by this share of a cell's bulge.
SLACK = 0.25
WIDEST_GAP = 2  # in bulges, between such a point and the straight cells
NEWTON_STEPS = 10
FARTHEST = 10  # in reference coordinates; it keeps a diverging iteration finite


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


def candidates(hulls: Array, points: Array, reach: float | Array) -> tuple[Array, Array]:
    """Return the pairs of a point and a shape whose bounding ball and bounding box hold it.

    Each shape is the convex hull of some corners (shape, corner, axis), widened by its `reach`.
    """
    from scipy.spatial import KDTree

    centres = hulls.mean(axis=1)
    radii = np.linalg.norm(hulls - centres[:, None], axis=2).max(axis=1) + reach
    # Shapes of like size are searched together, so that graded meshes stay cheap.
    size_classes = np.ceil(np.log2(radii))
    point_tree = KDTree(points)
    found = [np.empty((2, 0), dtype=np.intp)]
    for size_class in np.unique(size_classes):
        members = np.flatnonzero(size_classes == size_class)
        shape_tree = KDTree(centres[members], balanced_tree=False)
        radius = radii[members].max()
        pairs = point_tree.sparse_distance_matrix(shape_tree, radius, output_type="ndarray")
        found.append(np.array([pairs["i"], members[pairs["j"]]]))
    which, shapes = np.concatenate(found, axis=1)

    # The ball around a stretched shape holds many points that its box does not.
    for axis in range(hulls.shape[2]):
        low = hulls[..., axis].min(axis=1) - reach
        high = hulls[..., axis].max(axis=1) + reach
        position = points[which, axis]
        near = (low[shapes] <= position) & (position <= high[shapes])
        which = which[near]
        shapes = shapes[near]
    return which, shapes


def in_bent_cells(mesh: Mesh, points: Array, reach: float) -> Array:
    """Return which points lie in a cell with a curved edge, or within `reach` of one."""
    assert mesh.bulges is not None
    corners = mesh.corners[is_bent(mesh)]
    bulges = mesh.bulges[is_bent(mesh)]
    # A quadratic cell lies in the convex hull of its Bézier points.
    controls = corners[:, simplex.entities(mesh.dim, 1)].mean(axis=2) + 2 * bulges
    margins = reach + SLACK * np.linalg.norm(bulges, axis=2).max(axis=1)
    which, cells = candidates(np.hstack([corners, controls]), points, margins)

    barycentric, gradients, misses = _invert(corners[cells], bulges[cells], points[which])
    across_facets = np.abs(gradients @ bulges[cells].mT).max(axis=2)
    allowed = SLACK * across_facets + reach * np.linalg.norm(gradients, axis=2)
    inside = (misses <= reach) & (barycentric >= -allowed).all(axis=1)
    return np.isin(np.arange(len(points)), which[inside])


def _invert(corners: Array, bulges: Array, points: Array) -> tuple[Array, Array, Array]:
    """Solve x(λ) = point in each cell; return λ, ∇λ and the distance that remains."""
    count, size, dim = corners.shape
    barycentric = np.full((count, size), 1 / size)
    for _ in range(NEWTON_STEPS):
        jacobians = tangents(corners, bulges, barycentric).mT
        jacobians[np.linalg.det(jacobians) == 0] = np.eye(dim)  # only outside the cell
        inverses = np.linalg.inv(jacobians)
        gradients = np.hstack([-inverses.sum(axis=1, keepdims=True), inverses])
        misses = points - positions(corners, bulges, barycentric[:, None])[:, 0]
        update = np.einsum("nia,na->ni", gradients, misses)
        barycentric += update / np.maximum(np.abs(update).max(axis=1, keepdims=True) / FARTHEST, 1)
    return barycentric, gradients, np.linalg.norm(misses, axis=1)


def onto_walls(mesh: Mesh, points: Array, whole: Mesh) -> tuple[Array, Array, Array]:
    """Return each pair of a point and a cell with a wall nearby, and the point moved onto it.

    `whole` is the curved mesh from which `mesh` comes.
    """
    assert whole.bulges is not None
    walls = np.flatnonzero(mesh.facet_parts != INTERIOR)
    widest_gap = WIDEST_GAP * np.linalg.norm(whole.bulges, axis=2).max()
    which, near = candidates(mesh.facet_corners(walls), points, widest_gap)
    corners = mesh.facet_corners(walls[near])

    # Project onto the facet's plane, and from there into the facet.
    spans = corners[:, 1:] - corners[:, :1]
    offsets = points[which] - corners[:, 0]
    local = np.linalg.solve(spans @ spans.mT, spans @ offsets[..., None])[..., 0]
    shares = np.column_stack([1 - local.sum(axis=1), local]).clip(min=0)
    moved = np.einsum("ni,nia->na", shares / shares.sum(axis=1, keepdims=True), corners)
    return which, mesh.facet_cells[0][0, walls[near]], moved
