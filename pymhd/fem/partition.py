"""Sharing a hierarchy of meshes among the ranks."""

from dataclasses import replace
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import Mesh
from pymhd.fem.refinement import refine
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.ranks import Ranks

CELLS_A_RANK = 8  # with fewer, METIS cannot balance the parts


def mesh_hierarchy(mesh: Mesh, levels: int, ranks: Ranks) -> list[Mesh]:
    """This rank's part of the mesh and of each refinement, coarsest first.

    The first level with enough cells is partitioned. The few cells of coarser levels belong to rank 0, and all ranks
    hold a copy.
    """
    cells = mesh.totals[-1] * 2 ** (mesh.dim * levels)
    if cells < ranks.size:
        raise InputError(f"the mesh has {cells} cells, too few for {ranks.size} ranks; refine it or use fewer ranks")
    meshes, shared = [], False
    for level in range(levels + 1):
        mesh = refine(mesh) if level else mesh
        if ranks.size > 1 and not shared and (mesh.totals[-1] >= CELLS_A_RANK * ranks.size or level == levels):
            owners = ranks.broadcast(partition(mesh, ranks.size) if ranks.rank == 0 else None)
            mesh, shared = _with_owners(mesh, owners), True
        if shared:
            mesh = mesh.select(_with_overlap(mesh, mesh.owners[-1] == ranks.rank))
        meshes.append(mesh)
    return meshes


def partition(mesh: Mesh, parts: int) -> Array:
    """A part for each cell, such that few facets are cut and no part is empty."""
    import pymetis

    count = mesh.totals[-1]
    cells, others = np.repeat(np.arange(count), mesh.dim + 1), mesh.neighbours.ravel()
    cells, others = np.divmod(np.unique((cells * count + others)[cells != others]), count)
    if count >= 4 * parts:
        graph = pymetis.CSRAdjacency(offsets(np.bincount(cells, minlength=count)), others)
        owners = np.asarray(pymetis.part_graph(parts, graph, recursive=True)[1])
        if len(np.unique(owners)) == parts:
            return owners
    return np.arange(count) * parts // count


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
