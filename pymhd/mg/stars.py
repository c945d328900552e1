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


def star_patches(spaces: Space | Sequence[Space], m: int = 0, macro: Mesh | None = None,
                 cuts: simplex.Cuts = ()) -> Lists:
    """The free nodes in the star of each m-dimensional entity that this rank owns, empty stars left out.

    The nodes of several spaces are numbered one space after the other. If their mesh was made by cutting the cells of
    `macro`, the stars can be those of that mesh's entities. The star of a macro cell is its interior.
    """
    spaces = [spaces] if isinstance(spaces, Space) else spaces
    mesh, firsts = spaces[0].mesh, offsets([len(space.layout.node_sizes) for space in spaces])
    macro, pieces = macro or mesh, simplex.pieces(mesh.dim, cuts)
    parents, piece = np.divmod(mesh.ids[-1], len(pieces))
    parents = find_cells(macro, parents)
    turn = np.argsort(np.argsort(macro.first_vertices(m), kind="stable"))
    owned = macro.owners[m] == spaces[0].layout.ranks.rank

    def memberships(n: int) -> list[Array]:
        """Of the nodes on n-dimensional entities, as keys that sort by star and then by node."""
        # Which of the macro cell's m-entities each n-entity of each piece touches in all their vertices.
        support = pieces[:, simplex.entities(mesh.dim, n)].max(axis=2)
        touched = support[..., simplex.entities(mesh.dim, m)].min(axis=3) > 0
        cells, places = mesh.holders(n)
        inside = touched.reshape(-1, touched.shape[2]).take(piece[cells] * touched.shape[1] + places, axis=0)
        centres = macro.entities[m].take(parents[cells], axis=0)
        return [(turn[centres] * firsts[-1] + (first + space.entity_nodes[n])[:, None])
                [inside & owned[centres] & space.layout.free_nodes[space.entity_nodes[n], None]]
                for first, space in zip(firsts, spaces, strict=False) if n in space.entity_nodes]

    dimensions = sorted({n for space in spaces for n in space.entity_nodes})
    keys = np.sort(np.concatenate([*chain(*threads.each(memberships, dimensions, 3 * firsts[-1]))]))
    stars, members = np.divmod(keys[np.diff(keys, prepend=-1) > 0], firsts[-1])
    return Lists(np.append(np.flatnonzero(np.diff(stars, prepend=-1)), len(stars)), members.astype(np.int32))
