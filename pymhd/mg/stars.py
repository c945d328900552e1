"""Patches of unknowns: stars, and unions of stars along lines.

The star of a vertex or an edge holds the unknowns on the entities that contain it, and so the curls
of the potentials around it. The kernel of the divergence therefore splits over the stars.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.congruence import SWEEP
from pymhd.fem.mesh import Mesh
from pymhd.fem.refinement import find_cells
from pymhd.fem.space import Space
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array, Lists, offsets

NODE_WORK = 3  # operations for each node, for the thread partition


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
        nodes = space.nodes()
        odd_numbers = 2 * np.arange(nodes.shape[1], dtype=np.uint64) + np.uint64(1)
        shapes = np.zeros(len(space.layout.node_sizes), dtype=np.uint64)
        np.add.at(shapes, nodes.ravel(), np.outer(space.mesh.shapes, odd_numbers).ravel())
        found.append(shapes)
    return np.concatenate(found)


def _all_stars(spaces: Sequence[Space], m: int, macro: Mesh, cuts: simplex.Cuts) -> Lists:
    """Return the free nodes in the star of each m-dimensional entity of the macro mesh.

    Each star lists them in the order of their elimination.
    """
    mesh = spaces[0].mesh
    starts = offsets([len(space.layout.node_sizes) for space in spaces])
    node_count = starts[-1]
    numbered = list(zip(starts[:-1], spaces, strict=True))  # each space, after its first node
    order = np.concatenate([first + _elimination_order(space) for first, space in numbered])
    turn = np.empty_like(order)  # each node's place in that order
    turn[order] = np.arange(len(order))

    pieces = simplex.pieces(mesh.dim, cuts)
    parent_ids, piece = np.divmod(mesh.ids[-1], len(pieces))
    parents = find_cells(macro, parent_ids)

    def memberships(n: int) -> list[Array]:
        """Return star · node_count + turn for each star of each node on an n-dimensional entity."""
        table = _in_stars(pieces, mesh.dim, n, m)
        _, entities, stars = table.shape
        cells, places = mesh.holders(n)
        inside = table.reshape(-1, stars).take(piece[cells] * entities + places, axis=0)
        centres = macro.entities[m].take(parents[cells], axis=0)
        keys = []
        for first, space in numbered:
            if n in space.entity_nodes:
                nodes = space.entity_nodes[n][:, None]
                candidates = centres * node_count + turn[first + nodes]
                keys.append(candidates[inside & space.layout.free_nodes[nodes]])
        return keys

    dimensions = sorted({n for space in spaces for n in space.entity_nodes})
    found = threads.each(memberships, dimensions, NODE_WORK * node_count)
    keys = np.sort(np.concatenate([*chain(*found)]))
    distinct = keys[np.diff(keys, prepend=-1) > 0]
    stars, turns = np.divmod(distinct, node_count)
    sizes = np.bincount(stars, minlength=len(macro.ids[m]))
    return Lists(offsets(sizes), order[turns].astype(np.int32))


def _in_stars(pieces: Array, dim: int, n: int, m: int) -> Array:
    """Return a table [piece, i, j]: whether the piece's n-entity i is in the star of m-entity j.

    The pieces of a macro cell are given by the barycentric coordinates of their corners. An entity
    is in the star if the coordinate of each vertex of the star's centre is positive inside it.
    """
    support = pieces[:, simplex.entities(dim, n)].max(axis=2)
    return support[..., simplex.entities(dim, m)].min(axis=3) > 0


def _elimination_order(space: Space) -> Array:
    """Return an order of the nodes in which a patch needs no pivoting.

    It sweeps through the mesh in one direction. So fronts are short, and stars that are translates
    list their nodes alike. For one field, nothing more is needed.

    Two fields are a potential and its curl, and a curl has no pivot until its potential is
    eliminated. A cell and a facet hold the potentials of their own curls. The flow round a rim (an
    edge in 3D, a vertex in 2D) passes through all the facets there, and its potential has to come
    before the last of them. In 3D such loops also close round several edges at once, so an edge
    comes before its first facet.
    """
    mesh = space.mesh
    dim = mesh.dim
    heights = mesh.points @ SWEEP[:dim]
    if len(space.elements) == 1:
        centres = {m: heights[mesh.entity_vertices(m)].mean(axis=1) for m in space.entity_nodes}
        return _sorted_nodes(space, centres)

    # Facets go by their last vertices.
    facet_heights = np.sort(heights[mesh.entity_vertices(dim - 1)], axis=1)
    facet_turns = np.empty(len(facet_heights))
    facet_turns[np.lexsort(facet_heights.T)] = np.arange(len(facet_heights))

    cells, places = mesh.holders(dim - 1)
    rims = mesh.entities[dim - 2][cells[:, None], simplex.rims(dim)[places]]  # of each facet
    choose, initial = (np.minimum, np.inf) if dim == 3 else (np.maximum, 0.0)
    rim_turns = np.full(len(mesh.ids[dim - 2]), initial)
    choose.at(rim_turns, rims.ravel(), np.repeat(facet_turns, dim))

    cell_turns = facet_turns[mesh.entities[dim - 1]].min(axis=1)

    # Within one facet's turn come first the cells, then the rims, and then the facet itself.
    entity_turns = {dim: cell_turns - 2 / 3, dim - 2: rim_turns - 1 / 3, dim - 1: facet_turns}
    return _sorted_nodes(space, entity_turns)


def _sorted_nodes(space: Space, keys: dict[int, Array]) -> Array:
    """Return the nodes in the order of a key, which is given for the entities of each dimension."""
    by_node = np.empty(len(space.layout.node_sizes))
    for m, nodes in space.entity_nodes.items():
        by_node[nodes] = keys.get(m, 0.0)
    return np.argsort(by_node, kind="stable")
