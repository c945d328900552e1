"""Meshes with solid cells, whose faces towards the fluid are parts of the boundary too."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.fem.meshes.mesh import INTERIOR, SOLID, Mesh, row_labels
from pymhd.linalg.arrays import Array


def with_solids(mesh: Mesh, solids: Mapping[str, Array]) -> Mesh:
    """Return an unrefined mesh in which some groups of cells are solid.

    The facets between a group and the fluid bear the group's name. So do they bear that of any
    group of inner facets that holds no others. Each part lies in one piece of the fluid, or on the
    outside of a solid.
    """
    is_solid = np.zeros(mesh.totals[-1], dtype=bool)
    is_solid[np.concatenate([*solids.values()])] = True
    pieces = _fluid_pieces(mesh, is_solid)
    marked = replace(mesh, pieces=pieces, all_fluid=mesh)
    plus, minus = marked.facet_cells[0]
    is_wetted = (minus >= 0) & is_solid[minus] & ~is_solid[plus]

    inner = {name: facets for name, facets in mesh.inner_groups.items() if is_wetted[facets].all()}
    named = [
        *((name, np.flatnonzero(mesh.facet_parts == part)) for name, part in _names_of_parts(mesh)),
        *inner.items(),
        *(
            (name, np.flatnonzero(is_wetted & np.isin(minus, each)))
            for name, each in solids.items()
        ),
    ]
    names = list(dict.fromkeys(name for name, _ in named))
    bears_name = np.zeros((len(plus), len(names)), dtype=bool)
    for name, members in named:
        bears_name[members, names.index(name)] = True

    facets = np.flatnonzero(is_wetted | (mesh.facet_parts != INTERIOR))
    kinds = np.column_stack([bears_name, is_wetted, pieces[plus] - SOLID])[facets]
    facet_parts = np.full(len(plus), INTERIOR, dtype=np.int32)
    facet_parts[facets] = row_labels(kinds)
    _, firsts = np.unique(facet_parts[facets], return_index=True)
    return replace(
        marked,
        facet_parts=facet_parts,
        parts=tuple(frozenset(compress(names, row)) for row in bears_name[facets[firsts]]),
        unusable={name: fault for name, fault in mesh.unusable.items() if name not in inner},
    )


def part_pieces(mesh: Mesh) -> Array:
    """Return the piece of the fluid that each part of an unrefined mesh bounds, or SOLID."""
    plus, _ = _cells_at_parts(mesh)
    return mesh.cell_pieces[plus]


def wetted_parts(mesh: Mesh) -> Array:
    """Return which parts of an unrefined mesh lie between the fluid and a solid."""
    _, minus = _cells_at_parts(mesh)
    return minus >= 0


def touches_fluid(mesh: Mesh, name: str) -> bool:
    """Return whether the fluid touches the boundary of an unrefined mesh with this proper name."""
    if mesh.pieces is None:
        return True
    return any(name in names for names in compress(mesh.parts, part_pieces(mesh) != SOLID))


def _cells_at_parts(mesh: Mesh) -> Array:
    """The cells (side, part) at one facet of each part."""
    parts, firsts = np.unique(mesh.facet_parts, return_index=True)
    return mesh.facet_cells[0][:, firsts[parts != INTERIOR]]


def _names_of_parts(mesh: Mesh) -> list[tuple[str, int]]:
    return [(name, part) for part, names in enumerate(mesh.parts) for name in sorted(names)]


def _fluid_pieces(mesh: Mesh, is_solid: Array) -> Array:
    """For each cell SOLID, or the number of its connected piece of the fluid."""
    sides = mesh.facet_cells[0]
    plus, minus = sides[:, (sides >= 0).all(axis=0) & ~is_solid[sides].any(axis=0)]
    graph = coo_array((np.ones(len(plus)), (plus, minus)), shape=(len(is_solid),) * 2)
    _, components = connected_components(graph, directed=False)
    pieces = np.full(len(is_solid), SOLID)
    _, pieces[~is_solid] = np.unique(components[~is_solid], return_inverse=True)
    return pieces
