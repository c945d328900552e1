"""Point location: which cells hold a point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import LARGEST_COORDINATE, Mesh, barycentric_slopes
from pymhd.fem.topology import place_name
from pymhd.linalg.arrays import Array

REACH = 1e-9  # a point this close to a cell, relative to the size of the domain, lies in it


def locate(mesh: Mesh, points: Array, whole: Mesh) -> tuple[Array, Array, Array]:
    """Return each pair of a point and a cell that holds it, and the point's reference coordinates.

    `whole` is a coarser mesh of the whole domain. A point on a periodic side lies in the cells at
    both ends.
    """
    reach = REACH * diameter(whole)
    points, numbers = _with_periodic_images(whole, points, reach)
    which, cells = _candidates(mesh, points, reach)

    inverse = mesh.inverse_jacobians.take(cells, axis=2)
    reference = np.einsum("ban,na->bn", inverse, points[which] - mesh.corners[cells, 0])
    barycentric = np.vstack([reference, 1 - reference.sum(axis=0)])
    inside = (barycentric >= -reach * barycentric_slopes(inverse)).all(axis=0)
    return numbers[which[inside]], cells[inside], reference.T[inside]


def _with_periodic_images(whole: Mesh, points: Array, reach: float) -> tuple[Array, Array]:
    """Return the points and their images on opposite periodic sides, and whose image each is."""
    low = whole.corners.min(axis=(0, 1))
    high = whole.corners.max(axis=(0, 1))
    # Only along a periodic axis do cells disagree on where a vertex is.
    disagreement = np.abs(whole.corners - whole.points[whole.cells]).max(axis=(0, 1))
    numbers = np.arange(len(points))
    for axis in np.flatnonzero(disagreement > reach):
        to_ends = np.abs(points[:, axis, None] - [low[axis], high[axis]])
        at_end = to_ends.min(axis=1) <= reach
        images = points[at_end]
        images[:, axis] = low[axis] + high[axis] - images[:, axis]
        points = np.vstack([points, images])
        numbers = np.append(numbers, numbers[at_end])
    return points, numbers


def _candidates(mesh: Mesh, points: Array, reach: float) -> tuple[Array, Array]:
    """Return the pairs of a point and a cell whose bounding ball and bounding box hold it."""
    from scipy.spatial import KDTree

    centres = mesh.corners.mean(axis=1)
    radii = np.linalg.norm(mesh.corners - centres[:, None], axis=2).max(axis=1) + reach
    # Cells of like size are searched together, so that graded meshes stay cheap.
    size_classes = np.ceil(np.log2(radii))
    point_tree = KDTree(points)
    found = []
    for size_class in np.unique(size_classes):
        members = np.flatnonzero(size_classes == size_class)
        cell_tree = KDTree(centres[members], balanced_tree=False)
        radius = radii[members].max()
        pairs = point_tree.sparse_distance_matrix(cell_tree, radius, output_type="ndarray")
        found.append([pairs["i"], members[pairs["j"]]])
    which, cells = np.concatenate(found, axis=1)

    # The ball around a stretched cell holds many points that its box does not.
    low = mesh.corners.min(axis=1) - reach
    high = mesh.corners.max(axis=1) + reach
    for axis in range(mesh.dim):
        position = points[which, axis]
        near = (low[cells, axis] <= position) & (position <= high[cells, axis])
        which = which[near]
        cells = cells[near]
    return which, cells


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
        found, _, _ = locate(mesh, array, mesh)
        outside = np.setdiff1d(np.arange(len(array)), found)
        if len(outside):
            raise InputError(f"the {what} at {place_name(array[outside[0]])} lies outside the mesh")
    return array
