"""Patches of unknowns: stars, and unions of stars along lines.

The star of a vertex or an edge holds the unknowns on the entities that contain it, and so the curls
of the potentials around it. The kernel of the divergence therefore splits over the stars.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.refinement import find_cells
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.parallel import threads
from pymhd.mg.elimination import elimination_turns

CELL_WORK = 50  # operations for each cell of a star, for the thread partition


class Search(NamedTuple):
    """The way from a star to its nodes, which are numbered through all the spaces."""

    cells: Lists  # of each star
    centres: Array  # (cell, j): the entities of each cell's macro cell that have stars
    pieces: Array  # which piece of its macro cell each cell is
    inside: Array  # (piece, k, j): whether a piece's node k is in the star of entity j
    cell_nodes: Array  # (cell, k)
    spans: Array  # where each space begins among the k
    free: Array  # for each node
    turns: Array


def star_patches(
    spaces: Space | Sequence[Space], m: int = 0, macro: Mesh | None = None, cuts: simplex.Cuts = ()
) -> Lists:
    """Return the free nodes in the star of each m-dimensional entity that this rank owns.

    Empty stars are left out. The nodes of several spaces are numbered one space after the other.
    If their mesh was made from `macro` by `cuts`, the stars are those of the macro mesh's entities.
    The star of a macro cell is its interior.
    """
    spaces = [spaces] if isinstance(spaces, Space) else spaces
    macro = macro or spaces[0].mesh
    stars = _all_stars(spaces, m, macro, cuts)
    owned = macro.owners[m] == spaces[0].layout.ranks.rank
    kept = owned & (stars.sizes > 0)
    # Nodes are numbered by their first vertex too, so a sweep streams through memory.
    centres = np.argsort(macro.first_vertices(m), kind="stable")
    return stars.take(centres[kept[centres]])


def line_patches(
    spaces: Sequence[Space], lines: Lists, macro: Mesh | None = None, cuts: simplex.Cuts = ()
) -> Lists:
    """Return the union of the stars along each line of vertices. Empty ones are left out.

    The stars follow each other, and a node goes with the last one that holds it. So a line's matrix
    is banded.
    """
    stars = _all_stars(spaces, 0, macro or spaces[0].mesh, cuts).take(lines.items)
    nodes = stars.items
    line_of = np.repeat(np.arange(len(lines.sizes)), np.diff(stars.starts[lines.starts]))

    # Keep the last occurrence of each pair (line, node).
    keys = line_of * (int(nodes.max(initial=0)) + 1) + nodes
    _, from_the_end = np.unique(keys[::-1], return_index=True)
    kept = np.sort(len(keys) - 1 - from_the_end)
    sizes = np.bincount(line_of[kept])
    return Lists(offsets(sizes[sizes > 0]), nodes[kept])


def node_shapes(spaces: Sequence[Space]) -> Array:
    """Return a fingerprint of the cells round each node, and of its place in them."""
    found = []
    for space in spaces:
        shapes = np.zeros(len(space.layout.node_sizes), dtype=np.uint64)
        _add_shapes(space.nodes(), space.mesh.shapes, shapes)
        found.append(shapes)
    return np.concatenate(found)


def _all_stars(spaces: Sequence[Space], m: int, macro: Mesh, cuts: simplex.Cuts) -> Lists:
    """Return the free nodes in the star of each m-dimensional entity of the macro mesh.

    Each star lists them in the order of their elimination.
    """
    mesh = spaces[0].mesh
    first_nodes = offsets([len(space.layout.node_sizes) for space in spaces]).astype(np.int32)
    pieces = simplex.pieces(mesh.dim, cuts)
    parent_ids, piece = np.divmod(mesh.ids[-1], len(pieces))
    centres = macro.entities[m].take(find_cells(macro, parent_ids), axis=0)
    tables = [_in_stars(pieces, mesh.dim, n, m) for space in spaces for n in space.entity_nodes]
    search = Search(
        cells=Lists.holders(centres, len(macro.ids[m])),
        centres=centres,
        pieces=piece,
        inside=np.ascontiguousarray(np.concatenate(tables, axis=1)),
        cell_nodes=np.hstack([first_nodes[i] + space.nodes() for i, space in enumerate(spaces)]),
        spans=offsets([space.nodes().shape[1] for space in spaces]),
        free=np.concatenate([space.layout.free_nodes for space in spaces]),
        turns=np.concatenate(threads.each(elimination_turns, spaces, first_nodes[-1])),
    )
    found = threads.over(threads.balanced(search.cells.starts, CELL_WORK), _collect, search)
    sizes, nodes = map(np.concatenate, zip(*found, strict=True))
    return Lists(offsets(sizes), nodes)


def _in_stars(pieces: Array, dim: int, n: int, m: int) -> Array:
    """Return a table [piece, i, j]: whether the piece's n-entity i is in the star of m-entity j.

    The pieces of a macro cell are given by the barycentric coordinates of their corners. An entity
    is in the star if the coordinate of each vertex of the star's centre is positive inside it.
    """
    support = pieces[:, simplex.entities(dim, n)].max(axis=2)
    return support[..., simplex.entities(dim, m)].min(axis=3) > 0


@kernel
def _collect(search: Search, start: int, stop: int) -> tuple[Array, Array]:
    """Return the sizes of the stars from `start` to `stop`, and their nodes."""
    (cell_starts, cells), centres, pieces, inside, cell_nodes, spans, free, turns = search
    sizes = np.zeros(stop - start, dtype=np.int64)
    found = np.empty((cell_starts[stop] - cell_starts[start]) * cell_nodes.shape[1], np.int32)
    last_star = np.full(len(free), -1, dtype=np.int32)  # that took each node
    end = 0
    for star in range(start, stop):
        for space in range(len(spans) - 1):
            first = end
            for cell in cells[cell_starts[star] : cell_starts[star + 1]]:
                for j in range(centres.shape[1]):
                    for k in range(spans[space], spans[space + 1] * (centres[cell, j] == star)):
                        node = cell_nodes[cell, k]
                        if inside[pieces[cell], k, j] and free[node] and last_star[node] != star:
                            last_star[node] = star
                            _insert(found, first, end, node, turns)
                            end += 1
            sizes[star - start] += end - first
    return sizes, found[:end]


@inlined
def _insert(nodes: Array, first: int, end: int, node: int, turns: Array) -> None:
    """Add a node to nodes[first:end], which stay sorted by turn, and then by number."""
    while end > first and (turns[nodes[end - 1]], nodes[end - 1]) > (turns[node], node):
        nodes[end] = nodes[end - 1]
        end -= 1
    nodes[end] = node


@kernel
def _add_shapes(cell_nodes: Array, cell_shapes: Array, shapes: Array) -> None:
    for cell, shape in enumerate(cell_shapes):
        for place in range(cell_nodes.shape[1]):
            shapes[cell_nodes[cell, place]] += shape * np.uint64(2 * place + 1)
