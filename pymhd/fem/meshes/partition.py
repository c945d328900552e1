"""Partitioning a hierarchy of meshes among the ranks."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh, Stiffness
from pymhd.fem.meshes.refinement import refine
from pymhd.linalg.arrays import Array
from pymhd.linalg.direct import metis
from pymhd.linalg.parallel.ranks import Ranks

CELLS_A_RANK = 8  # with fewer, METIS cannot balance the parts
FEWEST_FOR_METIS = 4  # cells a part; with fewer, the cells are dealt out in their order
WELL_SHAPED = 2  # a facet's width over a cell's height
HEAVIEST_CUT = 1000  # METIS sums the weights in integers
SCRAMBLE = 2654435761  # about 2³² over the golden ratio, as in multiplicative hashing


def mesh_hierarchy(
    mesh: Mesh, levels: int, ranks: Ranks, stiffness: Stiffness | None = None
) -> list[Mesh]:
    """Return this rank's part of the mesh and of each refinement, coarsest first.

    The first level with enough cells is partitioned. The few cells of coarser levels belong to
    rank 0, and all ranks hold a copy.
    """
    cells = mesh.totals[-1] * 2 ** (mesh.dim * levels)
    if cells < ranks.size:
        raise InputError(
            f"the mesh has {cells} cells, too few for {ranks.size} ranks; "
            "refine it or use fewer ranks"
        )
    meshes = []
    partitioned = False
    for level in range(levels + 1):
        if level:
            with ranks.agreeing():  # a curved cell may tangle on one rank only
                mesh = refine(mesh)
        large_enough = mesh.totals[-1] >= CELLS_A_RANK * ranks.size or level == levels
        if ranks.size > 1 and large_enough and not partitioned:
            owners = partition(mesh, ranks.size, stiffness) if ranks.rank == 0 else None
            mesh = _with_owners(mesh, ranks.broadcast(owners))
            partitioned = True
        if partitioned:
            mesh = mesh.select(_with_overlap(mesh, mesh.owners[-1] == ranks.rank))
        meshes.append(mesh)
    return meshes


def partition(mesh: Mesh, parts: int, stiffness: Stiffness | None = None) -> Array:
    """Return a part for each cell, such that few facets are cut and no part is empty.

    The wide facets of flat cells count for many, and so do those across a stiff direction. The cut
    then runs along the lines that multigrid relaxes together, and spares them.
    """
    count = mesh.totals[-1]
    cells, _ = mesh.facet_cells
    interior = np.flatnonzero(cells.min(axis=0) >= 0)
    plus, minus = cells[:, interior]
    # On a periodic mesh a cell can be its own neighbour, which METIS must not see.
    weights = _cut_weights(mesh, interior, stiffness) * (plus != minus)
    one_way = coo_array((weights, (plus, minus)), (count, count))
    graph = (one_way + one_way.T).tocsr()
    if count >= FEWEST_FOR_METIS * parts:
        try:
            owners = metis.partition(graph, parts)
        except ImportError:
            owners = _by_planes(graph, mesh.corners.mean(axis=1), parts)
        if len(np.unique(owners)) == parts:
            return owners
    return np.arange(count) * parts // count


def _by_planes(graph: csr_array, centres: Array, parts: int) -> Array:
    """Return the parts from recursive bisection, each time by the plane that cuts least.

    The planes lie across an axis of the coordinates, or a principal axis of the cells.
    """
    owners = np.zeros(len(centres), dtype=np.int64)
    if parts == 1:
        return owners
    lower_parts = parts // 2
    lower_cells = len(centres) * lower_parts // parts
    _, principal = np.linalg.eigh(np.cov(centres.T))
    heights = np.hstack([centres, centres @ principal]).T
    places = np.argsort(np.argsort(heights, kind="stable"))
    lower = min(places < lower_cells, key=lambda side: side @ (graph @ ~side))
    upper = ~lower
    owners[lower] = _by_planes(graph[lower][:, lower], centres[lower], lower_parts)
    owners[upper] = _by_planes(graph[upper][:, upper], centres[upper], parts - lower_parts)
    return owners + lower_parts * upper


def _cut_weights(mesh: Mesh, facets: Array, stiffness: Stiffness | None) -> Array:
    """Return the cost of cutting each facet: one, or more as its cells get flatter."""
    corners = mesh.facet_corners(facets)
    widths = simplex.diameter(corners)
    normals = simplex.normal(corners)
    areas = np.linalg.norm(normals, axis=1)
    cells = mesh.facet_cells[0][:, facets]
    heights = np.abs(mesh.determinants)[cells].mean(axis=0) / areas
    if stiffness:
        directions = stiffness(corners.mean(axis=1).T, widths).T
        across = np.sum(directions * normals, axis=1) / areas
        heights = heights / np.sqrt(1 + across**2)
    return np.clip(widths / heights / WELL_SHAPED, 1, HEAVIEST_CUT).astype(np.int64)


def _with_owners(mesh: Mesh, cell_owners: Array) -> Mesh:
    """Return the mesh with each entity owned by the rank of one of its cells.

    That cell is picked in a scrambled order, so that no rank gets all of an interface.
    """
    order = np.argsort(np.arange(len(cell_owners)) * SCRAMBLE % 2**32)
    owners = tuple(np.empty(total, dtype=np.int32) for total in mesh.totals)
    for owner, table in zip(owners, mesh.entities, strict=True):
        owner[table[order]] = cell_owners[order, None]
    return replace(mesh, owners=owners)


def _with_overlap(mesh: Mesh, owned: Array) -> Array:
    """Return the cells in the stars of the owned cells' vertices, and their facet neighbours."""
    touched = np.zeros(len(mesh.ids[0]), dtype=bool)
    touched[mesh.cells[owned]] = True
    kept = np.asarray(touched[mesh.cells].any(axis=1))
    return np.flatnonzero(kept | kept[mesh.neighbours].any(axis=1))
