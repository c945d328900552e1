"""From points and cells to a `Mesh`: checks, ordering, entities and named boundaries."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.flat_cells import flat_cells
from pymhd.fem.meshes.groups import facet_groups, group_remarks
from pymhd.fem.meshes.locate import locate
from pymhd.fem.meshes.mesh import (
    INTERIOR,
    Mesh,
    check_finite,
    is_index_table,
    number_by_first_use,
    place_name,
    row_labels,
)
from pymhd.fem.meshes.periodic import Images
from pymhd.linalg.arrays import Array

FLATTEST = 1e-12  # a cell with a smaller det J / width^dim is degenerate
UNNAMED = 0  # the one part of a boundary that has no names yet
MORTON_BITS = 20  # for each axis


def build_mesh(
    points: ArrayLike,
    cells: ArrayLike,
    boundaries: Mapping[str, ArrayLike | Callable],
    cell_groups: Mapping[str, Array] | None = None,
    images: Images | None = None,
    ranks: Array | None = None,
) -> tuple[Mesh, list[str]]:
    """Return a mesh, and remarks for the user on what it may not do as expected.

    `cell_groups` hold rows of `cells`. `images` tells which points are one, on periodic sides.
    A cell's corners are sorted by the `ranks` of the points, or else by their vertices' numbers.
    """
    points, cells = _checked_arrays(points, cells)
    dim = points.shape[1]
    # Neighbours must agree on the order of shared vertices.
    if ranks is None:
        ranks = images.ranks(np.arange(len(points))) if images else np.arange(len(points))
    cells = np.take_along_axis(cells, np.argsort(ranks[cells], axis=1), axis=1)
    check_shapes(points[cells])
    order = locality_order(points[cells].mean(axis=1))
    cells = cells[order]
    entities = [cells[:, simplex.entities(dim, m)] for m in range(dim + 1)]
    labels = [row_labels(images.keys(each) if images else each) for each in entities]
    mesh = connect(points[cells], labels)
    _check_folds(mesh)

    groups = facet_groups(mesh, points, entities[-2], boundaries)
    mesh = with_names(mesh, {name: group.boundary for name, group in groups.items()})
    new_numbers = np.argsort(order)
    mesh = replace(
        mesh,
        unusable={name: group.fault for name, group in groups.items() if group.fault},
        inner_groups={name: group.inside for name, group in groups.items() if len(group.inside)},
        cell_groups={
            name: np.unique(new_numbers[rows]) for name, rows in (cell_groups or {}).items()
        },
    )
    return mesh, [*group_remarks(groups), *_seam_remarks(mesh), *_flat_cell_remarks(mesh)]


def _checked_arrays(points: ArrayLike, cells: ArrayLike) -> tuple[Array, Array]:
    try:
        points = np.asarray(points, dtype=float)
        cells = np.asarray(cells)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"points and cells must be rectangular arrays of numbers: {error}"
        ) from None
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"points must have shape (n, 2) or (n, 3), not {points.shape}")
    dim = points.shape[1]
    if not is_index_table(cells, dim + 1) or not len(cells):
        raise InputError(
            f"cells in {dim}D must be integers of shape (m, {dim + 1}), "
            f"not {cells.dtype} {cells.shape}"
        )
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError(
            f"cells name points {cells.min()} to {cells.max()}, "
            f"but there are 0 to {len(points) - 1}"
        )
    check_finite(points[cells])
    return points, cells.astype(np.int64)


def _seam_remarks(mesh: Mesh) -> Iterator[str]:
    """Remark on boundary facets that lie on or in another cell. The two sides need not match."""
    facets = np.flatnonzero(mesh.facet_parts != INTERIOR)
    if not len(facets):
        return
    centres = mesh.facet_corners(facets).mean(axis=1)
    outer_cells, holders = np.unique(mesh.facet_cells[0][0, facets], return_inverse=True)
    outer = mesh.select(outer_cells)
    found, cells, _ = locate(outer, centres, outer)
    centres = centres[np.unique(found[cells != holders[found]])]
    if len(centres):
        yield (
            f"{len(centres):,} boundary facets coincide with others, the first near "
            f"{place_name(centres[0])}, and act as a wall inside the domain; if that is a seam, "
            "merge its two sides, as with Coherence or BooleanFragments in Gmsh"
        )


def _flat_cell_remarks(mesh: Mesh) -> Iterator[str]:
    flat = flat_cells(mesh)
    if len(flat):
        flattest = flat[0]
        yield (
            f"{len(flat):,} cell(s) are nearly flat (slivers or caps); the flattest, near "
            f"{place_name(mesh.corners[flattest].mean(axis=0))}, is "
            f"{mesh.aspect_ratios[flattest]:.1e} times as wide as high. The pressure there may be "
            "wrong, and the solve may fail; improve the mesh, as with Gmsh's Mesh.OptimizeNetgen"
        )


def _first_place(corners: Array, marked: Array) -> str:
    return place_name(corners[marked.argmax()].mean(axis=0))


def check_shapes(corners: Array) -> None:
    """Refuse degenerate cells."""
    dim = corners.shape[2]
    spans = corners[:, 1:] - corners[:, :1]
    widths = np.abs(spans).max(axis=(1, 2))
    flat = np.abs(np.linalg.det(spans)) <= FLATTEST * widths**dim
    if flat.any():
        raise InputError(
            f"the mesh has {flat.sum()} degenerate cell(s) with no volume, "
            f"the first near {_first_place(corners, flat)}"
        )


def _check_folds(mesh: Mesh) -> None:
    """Refuse a mesh in which the two cells at a facet lie on the same side of it."""
    orientations = np.sign(mesh.determinants)[:, None] * (-1) ** np.arange(mesh.dim + 1)
    facets = mesh.entities[-2]
    sums = np.bincount(facets.ravel(), orientations.ravel())
    folded = np.abs(sums[facets]).max(axis=1) > 1
    if folded.any():
        place = _first_place(mesh.corners, folded)
        raise InputError(f"the mesh is tangled: cells fold over each other near {place}")


def locality_order(centres: Array) -> Array:
    """Return the order along Morton's Z-shaped curve, which keeps neighbours close in memory."""
    dim = centres.shape[1]
    width = np.ptp(centres, axis=0).max() or 1
    fractions = (centres - centres.min(axis=0)) / width
    lattice = np.rint(fractions * (2**MORTON_BITS - 1)).astype(np.int64)
    keys = np.zeros(len(centres), dtype=np.int64)
    for bit in range(MORTON_BITS):  # a key interleaves the bits of the coordinates
        for axis in range(dim):
            keys |= ((lattice[:, axis] >> bit) & 1) << (dim * bit + axis)
    return np.argsort(keys, kind="stable")


def connect(corners: Array, labels: list[Array]) -> Mesh:
    """Return the mesh whose cells share the entities with equal labels. No boundary is named."""
    tables = [number_by_first_use(each)[0] for each in labels]
    totals = tuple(int(table.max()) + 1 for table in tables)
    facets = tables[-2]
    cells = tables[-1].ravel()
    cells_at_facet = np.bincount(facets.ravel())
    crowded = (cells_at_facet[facets] > 2).any(axis=1)
    repeated = np.bincount(cells)[cells] > 1
    if crowded.any() or repeated.any():
        place = _first_place(corners, crowded | repeated)
        raise InputError(f"cells are repeated or overlap near {place}")
    pieces = count_pieces(facets)
    if pieces > 1:
        raise InputError(
            f"the mesh falls into {pieces} pieces that share no facet; merge its duplicate points, "
            "or solve each piece alone"
        )
    on_boundary = cells_at_facet == 1
    return Mesh(
        corners=corners,
        entities=tuple(tables),
        ids=tuple(np.arange(n) for n in totals),
        owners=tuple(np.zeros(n, dtype=np.int32) for n in totals),
        totals=totals,
        facet_parts=np.where(on_boundary, UNNAMED, INTERIOR).astype(np.int32),
        parts=(frozenset(),) if on_boundary.any() else (),
    )


def count_pieces(table: Array) -> int:
    """Return the number of connected components, if rows that share an entry are connected."""
    return int(row_components(table).max(initial=-1)) + 1


def row_components(table: Array) -> Array:
    """Return the number of each row's connected component, likewise."""
    table, used = number_by_first_use(table)
    firsts = np.repeat(table[:, 0], table.shape[1])
    graph = coo_array((np.ones(table.size), (firsts, table.ravel())), shape=(len(used), len(used)))
    return connected_components(graph, directed=False)[1][table[:, 0]]


def with_names(mesh: Mesh, boundaries: Mapping[str, Array]) -> Mesh:
    """Return the mesh with names on sets of its boundary facets.

    Facets that bear the same names form one part of the boundary.
    """
    facets = mesh.facets_of([UNNAMED])
    if not len(facets):
        return mesh
    bears_name = np.zeros((len(facets), len(boundaries)), dtype=bool)
    for column, named in enumerate(boundaries.values()):
        bears_name[np.searchsorted(facets, named), column] = True
    labels = row_labels(bears_name)
    facet_parts = mesh.facet_parts.copy()
    facet_parts[facets] = labels
    _, first_of_part = np.unique(labels, return_index=True)
    parts = tuple(frozenset(compress(boundaries, row)) for row in bears_name[first_of_part])
    return replace(mesh, facet_parts=facet_parts, parts=parts)
