"""The fields at the nodes of Lagrange cells. Cells share no nodes, so jumps are kept."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pymhd.discrete.sampling import components, values_in_cells
from pymhd.linalg.arrays import Array
from pymhd.solve.solution import Solution

EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))
BATCH_NODES = 50_000


@cache
def lattice(dim: int, degree: int) -> Array:
    """Return the nodes' barycentric coordinates times the degree.

    They are in VTK's order: vertices, edges, faces, and then a smaller cell inside.
    """
    if degree <= 0:
        return np.zeros((int(degree == 0), dim + 1), dtype=int)
    vertices = np.eye(dim + 1, dtype=int)
    along = np.arange(1, degree)[:, None]
    ends = [(vertices[a], vertices[b]) for a, b in EDGES if max(a, b) <= dim]
    edges = [(degree - along) * start + along * end for start, end in ends]
    faces = [(lattice(2, degree - 3) + 1) @ vertices[list(face)] for face in FACES if dim == 3]
    inside = lattice(dim, degree - dim - 1) + 1
    return np.vstack([degree * vertices, *edges, *faces, inside])


def node_numbers(dim: int, degree: int, nodes: Array) -> Array:
    """The places in the lattice of its nodes (..., dim + 1)."""
    places = np.zeros((degree + 1,) * (dim + 1), dtype=int)
    places[tuple(lattice(dim, degree).T)] = np.arange(len(lattice(dim, degree)))
    return places[tuple(np.moveaxis(nodes, -1, 0))]


def owned_cells(solution: Solution) -> Array:
    return np.flatnonzero(solution.system.mesh.owners[-1] == solution.system.ranks.rank)


def widths(solution: Solution) -> dict[str, int]:
    """Return the columns of the points and of each field. In 2D, vectors get a third of zero."""
    fields = components(solution.system)
    return {"points": 3, **{name: 3 if count == 2 else count for name, count in fields.items()}}


def nodal_values(solution: Solution, degree: int) -> Iterator[dict[str, Array]]:
    """Yield the points and the fields as (node, column), for this rank's cells a batch at a time.

    A cell of negative volume has two of its vertices swapped, as other programs expect.
    """
    mesh = solution.system.mesh
    owned = owned_cells(solution)
    columns = widths(solution)
    nodes = lattice(mesh.dim, degree)
    mirrored = node_numbers(mesh.dim, degree, nodes[:, [1, 0, *range(2, mesh.dim + 1)]])
    batch = max(1, BATCH_NODES // len(nodes))
    for first in range(0, len(owned), batch):
        cells = owned[first : first + batch]
        reference = nodes[None, :, 1:] / degree
        values = values_in_cells(solution.system, solution.x, solution.t, cells, reference)
        values["points"] = np.moveaxis(nodes / degree @ mesh.corners[cells], 2, 0)
        is_negative = mesh.determinants[cells, None] < 0
        tables = {}
        for name, width in columns.items():
            oriented = np.where(is_negative, values[name][..., mirrored], values[name])
            tables[name] = np.zeros((len(cells) * len(nodes), width))
            tables[name][:, : len(oriented)] = oriented.reshape(len(oriented), -1).T
        yield tables
