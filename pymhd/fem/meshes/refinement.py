"""Uniform refinement: cutting every cell into its children, or at its barycentre.

Each new entity lies inside one old entity, its carrier, from which it takes its number, its rank
and its boundary part. So a rank refines its own cells without communication, and child i of cell c
is cell c · children + i.
"""

from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.curved import bend_children
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.parallel import threads


class Carriers(NamedTuple):
    """Where the new entities of one dimension lie within an old cell."""

    # For each entity of each piece: its carrier's dimension, the carrier's place in the cell, and
    # the entity's number within the carrier.
    table: Array
    counts: list[int]  # how many new entities one carrier of each dimension holds


@cache
def _carriers(dim: int, cut: str, m: int) -> Carriers:
    """Return the carriers of the new m-dimensional entities."""
    # An entity is known within its carrier by its barycentric corners there.
    numbers: list[dict[tuple[float, ...], int]] = [{} for _ in range(dim + 1)]
    rows = []
    for corners in np.concatenate(simplex.pieces(dim, (cut,))[:, simplex.entities(dim, m)]):
        carrier = np.flatnonzero(corners.any(axis=0))
        n = len(carrier) - 1
        place = simplex.entities(dim, n).index(tuple(carrier))
        number = numbers[n].setdefault(tuple(corners[:, carrier].ravel()), len(numbers[n]))
        rows.append((n, place, number))
    return Carriers(np.array(rows), [len(each) for each in numbers])


def refined_totals(totals: tuple[int, ...], cut: str = "refine") -> tuple[int, ...]:
    """Return the number of entities of each dimension after a cut, from those before it."""
    dim = len(totals) - 1
    return tuple(sum(_carried(_carriers(dim, cut, m), totals)) for m in range(dim + 1))


def _carried(carriers: Carriers, totals: tuple[int, ...]) -> list[int]:
    """Return how many new entities all the carriers of each dimension hold."""
    return [count * total for count, total in zip(carriers.counts, totals, strict=True)]


def refine(mesh: Mesh, cut: str = "refine") -> Mesh:
    """Return the mesh of the cells' children, or for the cut "split" of their barycentric parts.

    Children follow the curves of their parents. A split cuts the straight cells.
    """
    dim = mesh.dim
    work = len(mesh.cells) * 4**dim
    by_dimension = threads.each(partial(_new_entities, mesh, cut), range(dim + 1), work)
    tables, ids, owners = zip(*by_dimension, strict=True)

    # The facets that old facets carry come first. The others lie inside old cells.
    facet_parts = np.full(len(ids[-2]), INTERIOR, dtype=np.int32)
    inherited = np.repeat(mesh.facet_parts, _carriers(dim, cut, dim - 1).counts[dim - 1])
    facet_parts[: len(inherited)] = inherited

    corners = np.concatenate(simplex.pieces(dim, (cut,))) @ mesh.corners
    refined = replace(
        mesh,
        corners=corners.reshape(-1, dim + 1, dim),
        entities=tables,
        ids=ids,
        owners=owners,
        totals=refined_totals(mesh.totals, cut),
        facet_parts=facet_parts,
        bulges=None,
    )
    if mesh.bulges is not None and cut == "refine":
        refined = bend_children(refined, mesh)
    return refined.select(slice(None))  # renumbered on this rank, for locality


def _new_entities(mesh: Mesh, cut: str, m: int) -> tuple[Array, Array, Array]:
    """Return the new m-dimensional entities of each new cell, their global numbers and owners.

    They are numbered by their carrier's dimension, then by carrier, then within it.
    """
    carriers = _carriers(mesh.dim, cut, m)
    counts = carriers.counts
    local_starts = offsets(_carried(carriers, tuple(map(len, mesh.ids))))
    columns = [
        local_starts[n] + mesh.entities[n][:, place] * counts[n] + number
        for n, place, number in carriers.table
    ]
    table = np.column_stack(columns).reshape(-1, len(simplex.entities(mesh.dim, m)))

    global_starts = offsets(_carried(carriers, mesh.totals))
    ids = []
    owners = []
    for n, count in enumerate(counts):
        ids.append(global_starts[n] + mesh.ids[n][:, None] * count + np.arange(count))
        owners.append(np.repeat(mesh.owners[n], count))
    return table, np.concatenate(ids, axis=None), np.concatenate(owners)


def find_cells(mesh: Mesh, ids: Array) -> Array:
    """Return this rank's numbers of cells that it holds, given their numbers in the whole mesh."""
    if np.array_equal(mesh.ids[-1], np.arange(mesh.totals[-1])):
        return ids
    order = np.argsort(mesh.ids[-1])
    return order[np.searchsorted(mesh.ids[-1], ids, sorter=order)]
