"""Patches of unknowns. The star of a vertex or an edge holds the unknowns on the entities that contain it, and so the
curls of the potentials around it: the kernel of the divergence splits over the stars.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.mesh import Mesh
from pymhd.fem.refinement import find_cells
from pymhd.fem.space import Space
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array, Lists, offsets


def star_patches(
    spaces: Space | Sequence[Space], m: int = 0, macro: Mesh | None = None, cuts: simplex.Cuts = ()
) -> Lists:
    """The free nodes in the star of each m-dimensional entity that this rank owns, empty stars left out.

    The nodes of several spaces are numbered one space after the other. If their mesh was made by cutting the cells of
    `macro`, the stars can be those of that mesh's entities. The star of a macro cell is its interior.
    """
    spaces = [spaces] if isinstance(spaces, Space) else spaces
    macro = macro or spaces[0].mesh
    stars = _all_stars(spaces, m, macro, cuts)
    centres = np.argsort(macro.first_vertices(m), kind="stable")
    owned = macro.owners[m] == spaces[0].layout.ranks.rank
    return stars.take(centres[(owned & (stars.sizes > 0))[centres]])


def line_patches(
    spaces: Sequence[Space], lines: Lists, macro: Mesh | None = None, cuts: simplex.Cuts = ()
) -> Lists:
    """The union of the stars along each line of vertices, empty ones left out.

    The stars follow each other, and a node goes with the last one that holds it. So a line's matrix is banded.
    """
    members = _all_stars(spaces, 0, macro or spaces[0].mesh, cuts).take(lines.items)
    line_of = np.repeat(np.arange(len(lines.sizes)), np.diff(members.starts[lines.starts]))
    keys = line_of * (int(members.items.max(initial=0)) + 1) + members.items
    from_the_end = np.unique(keys[::-1], return_index=True)[1]
    kept = np.sort(len(keys) - 1 - from_the_end)
    sizes = np.bincount(line_of[kept])
    return Lists(offsets(sizes[sizes > 0]), members.items[kept])


def _all_stars(spaces: Sequence[Space], m: int, macro: Mesh, cuts: simplex.Cuts) -> Lists:
    """The free nodes in the star of each of the macro mesh's m-dimensional entities, in the order of elimination."""
    mesh = spaces[0].mesh
    firsts = offsets([len(space.layout.node_sizes) for space in spaces])
    order = np.concatenate(
        [first + _elimination_order(space) for first, space in zip(firsts, spaces, strict=False)]
    )
    turn = np.empty_like(order)
    turn[order] = np.arange(len(order))
    pieces = simplex.pieces(mesh.dim, cuts)
    parents, piece = np.divmod(mesh.ids[-1], len(pieces))
    parents = find_cells(macro, parents)

    def memberships(n: int) -> list[Array]:
        """Of the nodes on n-dimensional entities, as keys that sort by star and then by turn."""
        # Which of the macro cell's m-entities each n-entity of each piece touches in all their vertices.
        support = pieces[:, simplex.entities(mesh.dim, n)].max(axis=2)
        touched = support[..., simplex.entities(mesh.dim, m)].min(axis=3) > 0
        cells, places = mesh.holders(n)
        inside = touched.reshape(-1, touched.shape[2]).take(
            piece[cells] * touched.shape[1] + places, axis=0
        )
        centres = macro.entities[m].take(parents[cells], axis=0)
        return [
            (centres * firsts[-1] + turn[first + space.entity_nodes[n], None])[
                inside & space.layout.free_nodes[space.entity_nodes[n], None]
            ]
            for first, space in zip(firsts, spaces, strict=False)
            if n in space.entity_nodes
        ]

    dimensions = sorted({n for space in spaces for n in space.entity_nodes})
    keys = np.sort(np.concatenate([*chain(*threads.each(memberships, dimensions, 3 * firsts[-1]))]))
    stars, turns = np.divmod(keys[np.diff(keys, prepend=-1) > 0], firsts[-1])
    return Lists(
        offsets(np.bincount(stars, minlength=len(macro.ids[m]))), order[turns].astype(np.int32)
    )


def _elimination_order(space: Space) -> Array:
    """An order of the nodes in which a patch needs no pivoting. For one field, any will do.

    Two fields are a potential and its curl, and a curl has no pivot until its potential is eliminated. A cell and a
    facet hold the potentials of their own curls. The flow round an edge in 3D, or round a vertex in 2D, passes through
    all the facets there, and its potential has to come before the last of them. In 3D such loops also close round
    several edges at once, so an edge comes before its first facet.
    """
    if len(space.elements) == 1:
        return np.arange(len(space.layout.node_sizes))
    mesh, dim = space.mesh, space.mesh.dim
    cells, places = mesh.holders(dim - 1)
    facet_turns = np.empty(
        len(cells)
    )  # by their last vertices, which sweeps through each star with a short front
    facet_turns[np.lexsort(np.sort(mesh.entity_vertices(dim - 1), axis=1).T)] = np.arange(
        len(cells)
    )

    rims = mesh.entities[dim - 2][cells[:, None], simplex.rims(dim)[places]]
    rim_turns = np.full(len(mesh.ids[dim - 2]), np.inf if dim == 3 else 0.0)
    (np.minimum if dim == 3 else np.maximum).at(
        rim_turns, rims.ravel(), np.repeat(facet_turns, dim)
    )
    cell_turns = facet_turns[mesh.entities[dim - 1]].min(axis=1)

    turns = np.empty(len(space.layout.node_sizes))
    for m, values in {
        dim - 2: rim_turns - 1 / 3,
        dim - 1: facet_turns,
        dim: cell_turns - 2 / 3,
    }.items():
        if m in space.entity_nodes:
            turns[space.entity_nodes[m]] = values
    return np.argsort(turns, kind="stable")
