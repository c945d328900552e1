"""Patches of unknowns. The star of a vertex or an edge holds the unknowns whose basis functions vanish outside the
cells around it, and so the curls of that entity's potentials: the kernel of the divergence splits over the stars.
"""

import numpy as np

from pymhd.fem.mesh import Mesh
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.jit import kernel


def star_patches(space: Space, m: int = 0, macro: Mesh | None = None) -> Lists:
    """The free nodes in the star of each m-dimensional entity that this rank owns, empty stars left out.

    If the space lives on the barycentric split of the mesh `macro`, the stars are those of that mesh's entities.
    """
    mesh = macro or space.mesh
    table = np.repeat(mesh.entities[m], len(space.mesh.cells) // len(mesh.cells), axis=0)
    stars = Lists.holders(table, len(mesh.ids[m]))
    owned = mesh.owners[m] == space.layout.ranks.rank
    order = np.lexsort((np.arange(len(owned)), mesh.first_vertices(m)))
    stars, nodes = stars.take(order[owned[order]]), space.nodes()
    needed = np.bincount(nodes.ravel(), minlength=len(space.layout.free_nodes)) * space.layout.free_nodes
    sizes, found = np.zeros(len(stars.starts) - 1, dtype=np.int64), np.empty(nodes.size * table.shape[1], np.int32)
    count = _enclosed_nodes(*stars, nodes, needed, sizes, found)
    return Lists(offsets(sizes[sizes > 0]), found[:count].copy())


@kernel
def _enclosed_nodes(starts: Array, cells: Array, nodes: Array, needed: Array, sizes: Array, found: Array) -> int:
    """List, for each set of cells, the nodes that it holds as often as `needed` says."""
    seen = np.zeros(len(needed), dtype=np.int32)
    count = 0
    for star in range(len(sizes)):
        for i in range(starts[star], starts[star + 1]):
            for j in range(nodes.shape[1]):
                node = nodes[cells[i], j]
                seen[node] += 1
                if seen[node] == needed[node]:
                    found[count] = node
                    count += 1
                    sizes[star] += 1
        for i in range(starts[star], starts[star + 1]):
            for j in range(nodes.shape[1]):
                seen[nodes[cells[i], j]] = 0
    return count
