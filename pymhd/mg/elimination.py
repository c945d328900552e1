"""An order of the nodes in which a patch needs no pivoting."""

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.congruence import SWEEP
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array


def elimination_turns(space: Space) -> Array:
    """Return a number for each node, in whose order a patch eliminates them.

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
        centres = {m: _at_vertices(mesh, m, heights).mean(axis=0) for m in space.entity_nodes}
        return _by_node(space, centres)

    # Facets go by their last vertices.
    facet_heights = np.sort(_at_vertices(mesh, dim - 1, heights), axis=0)
    facet_turns = np.empty(facet_heights.shape[1])
    facet_turns[np.lexsort(facet_heights)] = np.arange(len(facet_turns))

    cells, places = mesh.holders(dim - 1)
    rims = mesh.entities[dim - 2][cells[:, None], simplex.rims(dim)[places]]  # of each facet
    choose, initial = (np.minimum, np.inf) if dim == 3 else (np.maximum, 0.0)
    rim_turns = np.full(len(mesh.ids[dim - 2]), initial)
    choose.at(rim_turns, rims.ravel(), np.repeat(facet_turns, dim))

    cell_turns = facet_turns[mesh.entities[dim - 1].T].min(axis=0)

    # Within one facet's turn come first the cells, then the rims, and then the facet itself.
    entity_turns = {dim: cell_turns - 2 / 3, dim - 2: rim_turns - 1 / 3, dim - 1: facet_turns}
    return _by_node(space, entity_turns)


def _by_node(space: Space, keys: dict[int, Array]) -> Array:
    """Return a key for each node, from those for the entities of each dimension."""
    by_node = np.empty(len(space.layout.node_sizes))
    for m, nodes in space.entity_nodes.items():
        by_node[nodes] = keys.get(m, 0.0)
    return by_node


def _at_vertices(mesh: Mesh, m: int, values: Array) -> Array:
    """Return the values (vertex, entity) at the vertices of each m-dimensional entity."""
    return values[np.ascontiguousarray(mesh.entity_vertices(m).T)]
