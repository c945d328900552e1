"""Nearly flat cells, such as slivers and caps, which violate the maximum angle condition.

A cell meets that condition if some of its edges point in clearly independent directions (Jamet,
1976). A thin cell with a right angle does so at any aspect ratio.
"""

from itertools import combinations

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array

# Below these sines, the pressure of Poiseuille flow can be off by more than ten times the default
# tolerance; see benchmarks/flat_cells.py.
LEAST_SINE = 5e-3
LEAST_SINE_IN_A_LAYER = 1e-4
HARMLESS_ASPECT_RATIO = 3e4  # in a layer, whose needles have far lower sines than its caps
LARGER = 10  # a neighbour with so many times a cell's volume is not in its layer


def flat_cells(mesh: Mesh) -> Array:
    """Return the cells that are flat enough to spoil a solution, the flattest first."""
    sines = largest_sines(mesh)
    # A layer of stretched cells is an affine image of regular ones, and does harm much later.
    # Each of its cells has at most one facet on a larger cell.
    is_larger = mesh.volumes[mesh.neighbours] > LARGER * mesh.volumes[:, None]
    is_in_layer = is_larger.sum(axis=1) <= 1
    is_extreme = (sines < LEAST_SINE_IN_A_LAYER) & (mesh.aspect_ratios > HARMLESS_ASPECT_RATIO)
    flat = np.flatnonzero(np.where(is_in_layer, is_extreme, sines < LEAST_SINE))
    return flat[np.argsort(sines[flat], kind="stable")]


def largest_sines(mesh: Mesh) -> Array:
    """Return each cell's largest determinant of unit vectors along `dim` of its edges.

    It is 1 if these are perpendicular. For a triangle, it is the sine of the largest angle.
    """
    lengths = {
        (start, end): np.linalg.norm(mesh.corners[:, end] - mesh.corners[:, start], axis=1)
        for start, end in simplex.entities(mesh.dim, 1)
    }
    least_product = np.full(len(mesh.cells), np.inf)
    for edges in combinations(lengths, mesh.dim):
        # Edges that reach every corner have the determinant ±det J. The others lie in a plane.
        if len(np.unique(edges)) == mesh.dim + 1:
            product = np.prod([lengths[edge] for edge in edges], axis=0)
            least_product = np.minimum(least_product, product)
    return np.abs(mesh.determinants) / least_product
