"""Patches of unknowns. The star of a vertex or an edge holds the unknowns on the entities that contain it, and so the
curls of the potentials around it: the kernel of the divergence splits over the stars.
"""

from collections.abc import Sequence

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.mesh import Mesh
from pymhd.fem.refinement import find_cells
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Lists, offsets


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
    owned, pairs = macro.owners[m] == spaces[0].layout.ranks.rank, []
    for first, space in zip(firsts, spaces, strict=False):
        for n, nodes in space.entity_nodes.items():
            # Which of the macro cell's m-entities each n-entity of each piece touches in all their vertices.
            support = pieces[:, simplex.entities(mesh.dim, n)].max(axis=2)
            touched = support[..., simplex.entities(mesh.dim, m)].min(axis=3) > 0
            cells, places = mesh.holders(n)
            entities, which = np.nonzero(touched[piece[cells], places] & space.layout.free_nodes[nodes, None])
            centres = macro.entities[m][parents[cells[entities]], which]
            pairs.append((turn[centres] * firsts[-1] + first + nodes[entities])[owned[centres]])
    keys = np.sort(np.concatenate(pairs))
    stars, members = np.divmod(keys[np.diff(keys, prepend=-1) > 0], firsts[-1])
    return Lists(np.append(np.flatnonzero(np.diff(stars, prepend=-1)), len(stars)), members.astype(np.int32))
