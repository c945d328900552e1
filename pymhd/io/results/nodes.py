"""The fields at the nodes of Lagrange cells. Cells share no nodes, so the jumps between them are kept."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.mhd.diagnostics import values_in_cells
from pymhd.solve.solution import Solution

EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))
BATCH_NODES = 50_000


@cache
def lattice(dim: int, degree: int) -> Array:
    """Barycentric coordinates times the degree, in VTK's order: vertices, edges, faces, then a smaller cell inside."""
    if degree <= 0:
        return np.zeros((int(degree == 0), dim + 1), dtype=int)
    vertices, along = np.eye(dim + 1, dtype=int), np.arange(1, degree)[:, None]
    edges = [
        (degree - along) * vertices[a] + along * vertices[b] for a, b in EDGES if max(a, b) <= dim
    ]
    faces = [(lattice(2, degree - 3) + 1) @ vertices[list(face)] for face in FACES if dim == 3]
    return np.vstack([degree * vertices, *edges, *faces, lattice(dim, degree - dim - 1) + 1])


def node_numbers(dim: int, degree: int, nodes: Array) -> Array:
    """The places in the lattice of its nodes (..., dim + 1)."""
    places = np.zeros((degree + 1,) * (dim + 1), dtype=int)
    places[tuple(lattice(dim, degree).T)] = np.arange(len(lattice(dim, degree)))
    return places[tuple(np.moveaxis(nodes, -1, 0))]


def owned_cells(solution: Solution) -> Array:
    return np.flatnonzero(solution.system.mesh.owners[-1] == solution.system.ranks.rank)


def components(dim: int) -> dict[str, int]:
    """In 2D, E and j are scalars, and the vectors have a third component of zero."""
    return {"points": 3, "u": 3, "p": 1, "E": 2 * dim - 3, "B": 3, "j": 2 * dim - 3}


def nodal_values(solution: Solution, degree: int) -> Iterator[dict[str, Array]]:
    """The points and the fields as (node, component), for this rank's cells a batch at a time.

    A cell of negative volume has two of its vertices swapped, as other programs expect.
    """
    mesh, owned = solution.system.mesh, owned_cells(solution)
    nodes = lattice(mesh.dim, degree)
    mirrored = node_numbers(mesh.dim, degree, nodes[:, [1, 0, *range(2, mesh.dim + 1)]])
    batch = max(1, BATCH_NODES // len(nodes))
    for first in range(0, len(owned), batch):
        cells = owned[first : first + batch]
        values = values_in_cells(solution.system, solution.x, cells, nodes[None, :, 1:] / degree)
        values["points"] = np.moveaxis(nodes / degree @ mesh.corners[cells], 2, 0)
        negative, arrays = mesh.determinants[cells, None] < 0, {}
        for name, width in components(mesh.dim).items():
            rows = np.where(negative, values[name][..., mirrored], values[name]).reshape(
                len(values[name]), -1
            )
            arrays[name] = np.zeros((rows.shape[1], width))
            arrays[name][:, : len(rows)] = rows.T
        yield arrays
