"""From points and cells to a `Mesh`: checks, ordering, entities and named boundaries."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.mesh import INTERIOR, Mesh, number_by_first_use
from pymhd.linalg.arrays import Array

FLATTEST = (
    1e-12  # a cell whose volume over its longest edge to the power dim is below this is degenerate
)


def mesh_from_arrays(
    points: ArrayLike,
    cells: ArrayLike,
    boundaries: Mapping[str, ArrayLike | Callable[..., Any]] | None = None,
) -> Mesh:
    """A mesh from points (n, dim) and the vertices (m, dim + 1) of its triangles or tetrahedra, counted from 0.

    `boundaries` maps a name to the vertices (k, dim) of its facets, or to a function of x, y(, z) that is true at
    their centres. Boundaries may overlap. Facets inside the domain are ignored, as is a name with no others.
    """
    points, cells = _checked_arrays(points, cells)
    cells = np.sort(cells, axis=1)
    check_shapes(points[cells])
    cells = cells[locality_order(points[cells].mean(axis=1))]
    dim = points.shape[1]
    rows = [cells[:, simplex.entities(dim, m)] for m in range(dim + 1)]
    mesh = connect(points[cells], [row_labels(each) for each in rows])
    _check_folds(mesh)

    facets = mesh.facets_of([0])
    plus, side = (table[0, facets] for table in mesh.facet_cells)
    vertices = rows[-2][plus, side]
    return with_names(
        mesh,
        {
            str(name): facets[_members(str(name), given, points, vertices)]
            for name, given in (boundaries or {}).items()
        },
    )


def _checked_arrays(points: ArrayLike, cells: ArrayLike) -> tuple[Array, Array]:
    try:
        points, cells = np.asarray(points, dtype=float), np.asarray(cells)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"points and cells must be rectangular arrays of numbers: {error}"
        ) from None
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"points must have shape (n, 2) or (n, 3), not {points.shape}")
    dim = points.shape[1]
    if (
        cells.ndim != 2
        or cells.shape[1] != dim + 1
        or not len(cells)
        or cells.dtype.kind not in "iu"
    ):
        raise InputError(
            f"cells in {dim}D must be integers of shape (m, {dim + 1}), not {cells.dtype} {cells.shape}"
        )
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError(
            f"cells name points {cells.min()} to {cells.max()}, but there are 0 to {len(points) - 1}"
        )
    check_finite(points[cells])
    return points, cells.astype(np.int64)


def check_finite(corners: Array) -> None:
    if not (np.abs(corners) < 1e50).all():
        raise InputError("a point of the mesh is not finite, or lies beyond 1e50")


def _members(
    name: str, given: ArrayLike | Callable[..., Any], points: Array, vertices: Array
) -> Array:
    """Which of the boundary facets, given by their vertices, belong to one named boundary."""
    if callable(given):
        return np.broadcast_to(given(*points[vertices].mean(axis=1).T), len(vertices)).astype(bool)
    rows = np.asarray(given)
    if not rows.size:
        return np.zeros(len(vertices), dtype=bool)
    if rows.ndim != 2 or rows.shape[1] != points.shape[1] or rows.dtype.kind not in "iu":
        raise InputError(
            f"boundary {name!r} must be a function, or integers of shape (k, {points.shape[1]})"
        )
    if rows.min() < 0 or rows.max() >= len(points):
        raise InputError(f"boundary {name!r} names a point that does not exist")
    labels = row_labels(np.vstack([vertices, np.sort(rows).astype(np.int64)]))
    return np.isin(labels[: len(vertices)], labels[len(vertices) :])


def place_name(point: Array) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


def check_shapes(corners: Array) -> None:
    spans = corners[:, 1:] - corners[:, :1]
    flat = (
        np.abs(np.linalg.det(spans))
        <= FLATTEST * np.abs(spans).max(axis=(1, 2)) ** corners.shape[2]
    )
    if flat.any():
        raise InputError(
            f"the mesh has {flat.sum()} degenerate cell(s) with no volume, "
            f"the first near {place_name(corners[flat.argmax()].mean(axis=0))}"
        )


def _check_folds(mesh: Mesh) -> None:
    """The two cells at a facet must lie on opposite sides of it."""
    sides = np.sign(mesh.determinants)[:, None] * (-1) ** np.arange(mesh.dim + 1)
    facets = mesh.entities[-2]
    folded = (np.abs(np.bincount(facets.ravel(), sides.ravel()))[facets] > 1).any(axis=1)
    if folded.any():
        raise InputError(
            f"the mesh is tangled: cells fold over each other near "
            f"{place_name(mesh.corners[folded.argmax()].mean(axis=0))}"
        )


def locality_order(centres: Array) -> Array:
    """An order along a Z-shaped curve, which keeps neighbours close in memory."""
    low, dim = centres.min(axis=0), centres.shape[1]
    lattice = np.rint((centres - low) / (np.ptp(centres, axis=0).max() or 1) * (2**20 - 1)).astype(
        np.int64
    )
    keys = sum(
        ((lattice[:, a] >> bit) & 1) << (dim * bit + a) for bit in range(20) for a in range(dim)
    )
    return np.argsort(keys, kind="stable")


def row_labels(rows: Array) -> Array:
    """Label rows of non-negative integers (..., width) from 0 up, equal rows alike."""
    labels = np.zeros(rows.shape[:-1], dtype=np.int64)
    for column in np.moveaxis(rows, -1, 0):
        labels = np.unique(labels * (column.max() + 1) + column, return_inverse=True)[1].reshape(
            labels.shape
        )
    return labels


def connect(corners: Array, labels: list[Array]) -> Mesh:
    """The mesh whose cells share the entities that bear equal labels. Its boundary is one part with no name."""
    tables = [number_by_first_use(each)[0] for each in labels]
    totals = tuple(int(table.max()) + 1 for table in tables)
    uses = np.bincount(tables[-2].ravel())
    crowded = (uses[tables[-2]] > 2).any(axis=1) | (
        np.bincount(tables[-1].ravel())[tables[-1][:, 0]] > 1
    )
    if crowded.any():
        raise InputError(
            f"cells are repeated or overlap near {place_name(corners[crowded.argmax()].mean(axis=0))}"
        )
    mesh = Mesh(
        corners,
        tuple(tables),
        tuple(np.arange(n) for n in totals),
        tuple(np.zeros(n, dtype=np.int32) for n in totals),
        totals,
        np.where(uses == 1, 0, INTERIOR).astype(np.int32),
        (frozenset(),) if (uses == 1).any() else (),
    )
    pieces = count_pieces(tables[-2])
    if pieces > 1:
        raise InputError(
            f"the mesh falls into {pieces} pieces that share no facet; merge its duplicate points, "
            "or solve each piece alone"
        )
    return mesh


def count_pieces(table: Array) -> int:
    """Into how many groups the rows of a table fall, if rows that share an entry belong together."""
    table, used = number_by_first_use(table)
    links = np.repeat(table[:, 0], table.shape[1]), table.ravel()
    return connected_components(
        coo_array((np.ones(table.size), links), shape=(len(used),) * 2), directed=False
    )[0]


def with_names(mesh: Mesh, boundaries: Mapping[str, Array]) -> Mesh:
    """The mesh with names on sets of its boundary facets."""
    facets = mesh.facets_of([0])
    if not len(facets):
        return mesh
    member = np.zeros((len(facets), len(boundaries)), dtype=bool)
    for column, named in zip(member.T, boundaries.values(), strict=True):
        column[np.searchsorted(facets, named)] = True
    labels = row_labels(member)
    facet_parts = mesh.facet_parts.copy()
    facet_parts[facets] = labels
    parts = tuple(
        frozenset(name for name, inside in zip(boundaries, row, strict=True) if inside)
        for row in member[np.unique(labels, return_index=True)[1]]
    )
    return Mesh(mesh.corners, mesh.entities, mesh.ids, mesh.owners, mesh.totals, facet_parts, parts)
