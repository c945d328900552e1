"""Points in a curved domain, which may lie between a wall's curve and the straight cells."""

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.curved import is_bent, positions, tangents
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.fem.meshes.nearby import candidates
from pymhd.linalg.arrays import Array

# The quadratic misses the true wall, so a point may lie beyond it by this share of a cell's bulge.
SLACK = 0.25
WIDEST_GAP = 2  # in bulges, between such a point and the straight cells
NEWTON_STEPS = 10
FARTHEST = 10  # in reference coordinates; it keeps a diverging iteration finite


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
