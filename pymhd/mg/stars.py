"""Patches of unknowns. The star of a vertex or an edge holds the unknowns on the entities that contain it, and so the
curls of the potentials around it: the kernel of the divergence splits over the stars.
"""

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.mesh import Mesh
from pymhd.fem.refinement import find_cells
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Lists


def star_patches(space: Space, m: int = 0, macro: Mesh | None = None, cuts: simplex.Cuts = ()) -> Lists:
    """The free nodes in the star of each m-dimensional entity that this rank owns, empty stars left out.

    If the space's mesh was made by cutting the cells of `macro`, the stars can be those of that mesh's entities.
    The star of a macro cell is its interior.
    """
    mesh, layout = space.mesh, space.layout
    macro, count = macro or mesh, len(layout.node_sizes)
    pieces = simplex.pieces(mesh.dim, cuts)
    parents, piece = np.divmod(mesh.ids[-1], len(pieces))
    parents = find_cells(macro, parents)
    turn = np.argsort(np.argsort(macro.first_vertices(m), kind="stable"))
    owned = macro.owners[m] == layout.ranks.rank
    pairs = []
    for (_, n), nodes in space.entity_nodes.items():
        # Which of the macro cell's m-entities each n-entity of each piece touches in all their vertices.
        touched = pieces[:, simplex.entities(mesh.dim, n)].any(axis=2)[..., simplex.entities(mesh.dim, m)].all(axis=3)
        cells, places = mesh.holders(n)
        entities, which = np.nonzero(touched[piece[cells], places] & layout.free_nodes[nodes, None])
        centres = macro.entities[m][parents[cells[entities]], which]
        pairs.append((turn[centres] * count + nodes[entities])[owned[centres]])
    keys = np.sort(np.concatenate(pairs))
    stars, members = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
    return Lists(np.flatnonzero(np.diff(stars, prepend=-1, append=-1)) if len(keys) else np.zeros(1, dtype=np.int64),
                 members.astype(np.int32))
