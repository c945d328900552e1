"""The net flux of boundary data through a curved boundary, which its straight facets miss."""

from collections.abc import Mapping
from math import factorial

import numpy as np

from pymhd.discrete.data import Data
from pymhd.fem import simplex
from pymhd.fem.meshes.curved import facet_bulges, positions, tangents
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array

DEGREE = 12  # of the quadrature
DOUBT = 0.1  # of what the curves add to a facet's flux; the true wall is not quite a quadratic


def balance_on_curves(mesh: Mesh, given: Mapping[int, Data], t: float, slack: float) -> bool:
    """Return whether a mesh is curved, and the data on its parts carry no net flux through it.

    A net flux of `slack` times the gross one counts as none.
    """
    if mesh.bulges is None:
        return False
    net = 0.0
    allowed = 0.0
    for part, data in given.items():
        facets = mesh.facets_of([part])
        bulges = facet_bulges(mesh, facets)
        curved = _fluxes(mesh, facets, bulges, data, t)
        straight = _fluxes(mesh, facets, np.zeros_like(bulges), data, t)
        net += curved.sum()
        allowed += slack * np.abs(curved).sum() + DOUBT * np.abs(curved - straight).sum()
    return bool(abs(net) <= allowed)


def _fluxes(mesh: Mesh, facets: Array, bulges: Array, data: Data, t: float) -> Array:
    """Return the flux out of the domain through each facet."""
    corners = mesh.facet_corners(facets)
    signs = np.sign(np.sum(simplex.normal(corners) * mesh.facet_normals(facets), axis=1))

    fluxes = np.zeros(len(facets))
    for point, weight in zip(*rule(mesh.dim - 1, DEGREE), strict=True):
        barycentric = np.append(1 - point.sum(), point)
        values = data(positions(corners, bulges, barycentric).T, t).T
        spans = tangents(corners, bulges, barycentric)
        normals = simplex.normal(np.insert(spans, 0, 0, axis=1))
        fluxes += weight * np.sum(values * normals, axis=1)
    return signs * fluxes / factorial(mesh.dim - 1)
