"""Which cells hold a point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import Mesh
from pymhd.fem.topology import place_name
from pymhd.linalg.arrays import Array

REACH = 1e-9  # a point this close to a cell, relative to the size of the domain, lies in it


def locate(mesh: Mesh, points: Array, whole: Mesh) -> tuple[Array, Array, Array]:
    """All pairs of a point and a cell that holds it: the point's number, the cell, and the reference coordinates.

    `whole` is a coarser mesh of the whole domain. A point on a periodic side lies in the cells at both ends.
    """
    size, low, high = (
        diameter(whole),
        whole.corners.min(axis=(0, 1)),
        whole.corners.max(axis=(0, 1)),
    )
    numbers = np.arange(len(points))
    for a in np.flatnonzero(
        np.abs(whole.corners - whole.points[whole.cells]).max(axis=(0, 1)) > REACH * size
    ):
        at_end = (
            np.abs(np.abs(2 * points[:, a] - low[a] - high[a]) - (high[a] - low[a]))
            <= 2 * REACH * size
        )
        images = points[at_end]
        images[:, a] = low[a] + high[a] - images[:, a]
        points, numbers = np.vstack([points, images]), np.append(numbers, numbers[at_end])
    which, cells, reference = _search(mesh, points, size)
    return numbers[which], cells, reference


def _search(mesh: Mesh, points: Array, size: float) -> tuple[Array, Array, Array]:
    from scipy.spatial import KDTree

    centres = mesh.corners.mean(axis=1)
    radii = np.linalg.norm(mesh.corners - centres[:, None], axis=2).max(axis=1) + REACH * size
    classes = np.ceil(
        np.log2(radii)
    )  # cells of like size are searched together, so graded meshes stay cheap
    tree, found = KDTree(points), []
    for exponent in np.unique(classes):
        members = np.flatnonzero(classes == exponent)
        search = KDTree(centres[members], balanced_tree=False)
        pairs = tree.sparse_distance_matrix(search, radii[members].max(), output_type="ndarray")
        found.append([pairs["i"], members[pairs["j"]]])
    which, cells = np.concatenate(found, axis=1)

    low, high = mesh.corners.min(axis=1) - REACH * size, mesh.corners.max(axis=1) + REACH * size
    for a in range(
        mesh.dim
    ):  # the ball around a stretched cell holds many points that its box does not
        near = (low[cells, a] <= points[which, a]) & (points[which, a] <= high[cells, a])
        which, cells = which[near], cells[near]
    gradients = mesh.inverse_jacobians.take(cells, axis=2)  # of the reference coordinates
    reference = np.einsum("ban,na->bn", gradients, points[which] - mesh.corners[cells, 0])
    barycentric = np.vstack([reference, 1 - reference.sum(axis=0)])
    slopes = np.linalg.norm(
        np.concatenate([gradients, gradients.sum(axis=0, keepdims=True)]), axis=1
    )
    inside = (barycentric >= -REACH * size * slopes).all(axis=0)
    return which[inside], cells[inside], reference.T[inside]


def diameter(mesh: Mesh) -> float:
    """The diagonal of the box around the mesh."""
    return float(np.linalg.norm(np.ptp(mesh.corners, axis=(0, 1))))


def as_points(points: Any, dim: int, what: str) -> Array:
    """The points as an array (n, dim)."""
    try:
        array = np.array(points, dtype=float) if len(points) else np.empty((0, dim))
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != dim or not (np.abs(array) < 1e50).all():
        raise InputError(f"each {what} needs {dim} finite coordinates, but got {points!r:.80}")
    return array


def check_points(mesh: Mesh, points: Sequence[Sequence[float]] | Array, what: str) -> Array:
    """The points as an array, refusing those outside the mesh."""
    array = as_points(points, mesh.dim, what)
    if len(array):
        outside = np.setdiff1d(np.arange(len(array)), locate(mesh, array, mesh)[0])
        if len(outside):
            raise InputError(f"the {what} at {place_name(array[outside[0]])} lies outside the mesh")
    return array
