"""Sharing a hierarchy of meshes among the ranks."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.mesh import Mesh, Stiffness
from pymhd.fem.refinement import refine
from pymhd.linalg.arrays import Array
from pymhd.linalg.ranks import Ranks

CELLS_A_RANK = 8  # with fewer, METIS cannot balance the parts
WELL_SHAPED = 2  # a facet's width over a cell's height
HEAVIEST_CUT = 1000  # METIS sums the weights in integers


def mesh_hierarchy(
    mesh: Mesh, levels: int, ranks: Ranks, stiffness: Stiffness | None = None
) -> list[Mesh]:
    """This rank's part of the mesh and of each refinement, coarsest first.

    The first level with enough cells is partitioned. The few cells of coarser levels belong to rank 0, and all ranks
    hold a copy.
    """
    cells = mesh.totals[-1] * 2 ** (mesh.dim * levels)
    if cells < ranks.size:
        raise InputError(
            f"the mesh has {cells} cells, too few for {ranks.size} ranks; refine it or use fewer ranks"
        )
    meshes, shared = [], False
    for level in range(levels + 1):
        mesh = refine(mesh) if level else mesh
        if (
            ranks.size > 1
            and not shared
            and (mesh.totals[-1] >= CELLS_A_RANK * ranks.size or level == levels)
        ):
            owners = ranks.broadcast(
                partition(mesh, ranks.size, stiffness) if ranks.rank == 0 else None
            )
            mesh, shared = _with_owners(mesh, owners), True
        if shared:
            mesh = mesh.select(_with_overlap(mesh, mesh.owners[-1] == ranks.rank))
        meshes.append(mesh)
    return meshes


def partition(mesh: Mesh, parts: int, stiffness: Stiffness | None = None) -> Array:
    """A part for each cell, such that few facets are cut and no part is empty.

    The wide facets of flat cells count for many, and so do those across a stiff direction. The cut then runs
    along the lines that multigrid relaxes together, and spares them.
    """
    import pymetis

    count = mesh.totals[-1]
    inner = np.flatnonzero(mesh.facet_cells[0].min(axis=0) >= 0)
    plus, minus = mesh.facet_cells[0][:, inner]
    weights = coo_array(
        (_cut_weights(mesh, inner, stiffness) * (plus != minus), (plus, minus)), (count, count)
    )
    weights = (weights + weights.T).tocsr()
    if count >= 4 * parts:
        graph = pymetis.CSRAdjacency(weights.indptr, weights.indices)
        owners = np.asarray(
            pymetis.part_graph(parts, graph, eweights=weights.data, recursive=True)[1]
        )
        if len(np.unique(owners)) == parts:
            return owners
    return np.arange(count) * parts // count


def _cut_weights(mesh: Mesh, facets: Array, stiffness: Stiffness | None) -> Array:
    """One for each inner facet between well-shaped cells, and more with its width over their height above it."""
    corners = mesh.facet_corners(facets)
    widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    normals = simplex.normal(corners)
    areas = np.linalg.norm(normals, axis=1)
    heights = np.abs(mesh.determinants)[mesh.facet_cells[0][:, facets]].mean(axis=0) / areas
    if stiffness:
        across = np.sum(stiffness(corners.mean(axis=1).T, widths).T * normals, axis=1) / areas
        heights = heights / np.sqrt(1 + across**2)
    return np.clip(widths / heights / WELL_SHAPED, 1, HEAVIEST_CUT).astype(np.int64)


def _with_owners(mesh: Mesh, cell_owners: Array) -> Mesh:
    """An entity goes with one of its cells, picked in a scrambled order so that no rank gets all of an interface."""
    order = np.argsort(np.arange(len(cell_owners)) * 2654435761 % 2**32)
    owners = tuple(np.empty(total, dtype=np.int32) for total in mesh.totals)
    for owner, table in zip(owners, mesh.entities, strict=True):
        owner[table[order]] = cell_owners[order, None]
    return replace(mesh, owners=owners)


def _with_overlap(mesh: Mesh, owned: Array) -> Array:
    """The owned cells, those that complete the stars of their vertices, and those that share a facet with any."""
    touched = np.zeros(len(mesh.ids[0]), dtype=bool)
    touched[mesh.cells[owned]] = True
    kept: Any = touched[mesh.cells].any(axis=1)
    return np.flatnonzero(kept | kept[mesh.neighbours].any(axis=1))
