"""Cutting every cell of a mesh in the same way: into its children, or at its barycentre.

Each new entity lies inside one old entity, its carrier, from which it takes its number, its rank and its boundary
part. So a rank refines its own cells without a word to the others, and child i of cell c is cell c · children + i.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.mesh import INTERIOR, Mesh
from pymhd.linalg.arrays import Array, offsets


@cache
def _carriers(dim: int, cut: str, m: int) -> tuple[Array, list[int]]:
    """For the m-entities of the pieces, the carrier's dimension, its place in the cell, and the place within it.

    Also how many m-entities one carrier of each dimension holds.
    """
    found = []
    for corners in np.concatenate(simplex.pieces(dim, (cut,))[:, simplex.entities(dim, m)]):
        support = np.flatnonzero(corners.any(axis=0))
        found.append((len(support) - 1, tuple(support), tuple(corners[:, support].ravel())))
    inside = [
        list(dict.fromkeys(shape for size, _, shape in found if size == n)) for n in range(dim + 1)
    ]
    table = [
        (n, simplex.entities(dim, n).index(support), inside[n].index(shape))
        for n, support, shape in found
    ]
    return np.array(table), [len(each) for each in inside]


def refined_totals(totals: tuple[int, ...], cut: str = "refine") -> tuple[int, ...]:
    dim = len(totals) - 1
    return tuple(
        sum(each * total for each, total in zip(_carriers(dim, cut, m)[1], totals, strict=True))
        for m in range(dim + 1)
    )


def refine(mesh: Mesh, cut: str = "refine") -> Mesh:
    """The mesh of the children of all the cells, or with the cut "split" of their barycentric pieces."""
    dim, tables, ids, owners = mesh.dim, [], [], []
    for m in range(dim + 1):
        carriers, counts = _carriers(dim, cut, m)
        here = offsets([count * len(old) for count, old in zip(counts, mesh.ids, strict=True)])
        whole = offsets([count * total for count, total in zip(counts, mesh.totals, strict=True)])
        table = np.column_stack(
            [
                here[n] + mesh.entities[n][:, entity] * counts[n] + place
                for n, entity, place in carriers
            ]
        )
        tables.append(table.reshape(-1, len(simplex.entities(dim, m))))
        ids.append(
            np.concatenate(
                [
                    (whole[n] + old[:, None] * counts[n] + np.arange(counts[n])).ravel()
                    for n, old in enumerate(mesh.ids)
                ]
            )
        )
        owners.append(
            np.concatenate(
                [np.repeat(old, count) for old, count in zip(mesh.owners, counts, strict=True)]
            )
        )
    facet_parts = np.full(len(ids[-2]), INTERIOR, dtype=np.int32)
    inherited = np.repeat(mesh.facet_parts, _carriers(dim, cut, dim - 1)[1][dim - 1])
    facet_parts[: len(inherited)] = inherited
    corners = (np.concatenate(simplex.pieces(dim, (cut,))) @ mesh.corners).reshape(-1, dim + 1, dim)
    return replace(
        mesh,
        corners=corners,
        entities=tuple(tables),
        ids=tuple(ids),
        owners=tuple(owners),
        totals=refined_totals(mesh.totals, cut),
        facet_parts=facet_parts,
    ).select(slice(None))


def find_cells(mesh: Mesh, ids: Array) -> Array:
    """The places on this rank of cells that it holds, given by their numbers in the whole mesh."""
    if np.array_equal(mesh.ids[-1], np.arange(mesh.totals[-1])):
        return ids
    order = np.argsort(mesh.ids[-1])
    return order[np.searchsorted(mesh.ids[-1], ids, sorter=order)]
