"""Finding where a mesh's boundary touches the mesh itself, as at a seam that was meshed twice."""

import numpy as np

from pymhd.fem.meshes.locate import locate
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.linalg.arrays import Array


def seam_centres(mesh: Mesh) -> Array:
    """Return the centres of the boundary facets that lie on or in a cell other than their own.

    So the two sides of a seam need not match.
    """
    facets = np.flatnonzero(mesh.facet_parts != INTERIOR)
    if not len(facets):
        return np.empty((0, mesh.dim))
    centres = mesh.facet_corners(facets).mean(axis=1)
    outer_cells, holders = np.unique(mesh.facet_cells[0][0, facets], return_inverse=True)
    outer = mesh.select(outer_cells)
    found, cells, _ = locate(outer, centres, outer)
    return centres[np.unique(found[cells != holders[found]])]
