"""The points at which a profile along a segment is sampled. They follow the cells."""

import numpy as np

from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem.meshes.cuts import cut_by_segment
from pymhd.fem.meshes.locate import REACH, diameter
from pymhd.fem.quadrature import gauss_jacobi
from pymhd.linalg.arrays import Array


def profile_points(system: System, start: Array, end: Array) -> tuple[Array, Array]:
    """Return rising distances from `start`, and the points there. All ranks take part.

    Each cell gets enough Gauss points to fix a product of two fields, such as u × B. The places
    where the segment begins and ends within the mesh are added.
    """
    reach = REACH * diameter(system.coarse)
    mine = cut_by_segment(system.mesh.corners, start, end, reach)
    crossings = np.vstack(system.ranks.allgather(mine))
    if not len(crossings):
        raise InputError("a line misses the refined mesh, as it only grazes a curved wall")

    breaks = np.unique(crossings)
    breaks = breaks[np.diff(breaks, prepend=-np.inf) > reach]
    middles = (breaks[:-1] + breaks[1:]) / 2
    enters, leaves = np.sort(crossings, axis=0).T
    is_inside = np.searchsorted(enters, middles) > np.searchsorted(leaves, middles)

    nodes, _ = gauss_jacobi(2 * system.degree + 1, alpha=0)
    inner = breaks[:-1, None] + np.outer(np.diff(breaks), nodes)
    is_end = np.diff(is_inside, prepend=False, append=False)
    distances = np.sort(np.append(inner[is_inside], breaks[is_end]))
    shares = distances / np.linalg.norm(end - start)
    return distances, start + np.outer(shares, end - start)
