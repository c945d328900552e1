"""The cross-section of a duct that ends at a part of the boundary, as a mesh of its own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.fem import simplex
from pymhd.fem.meshes.curved import facet_bulges
from pymhd.fem.meshes.cuts import Plane
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.fem.meshes.topology import UNNAMED, connect
from pymhd.fem.space import closure
from pymhd.linalg.arrays import Array

PARALLEL = 1e-6  # one less the cosine between two normals; mesh files round their coordinates
STEEPEST = 0.1  # the least cosine between a facet's normal and the duct's axis


class CrossSection(NamedTuple):
    """Some facets, seen along their mean normal. In 2D their mesh is one of segments."""

    mesh: Mesh
    facets: Array  # of the whole mesh, one for each cell
    rim: Array  # the facets on its own boundary
    beside_rim: Array  # for each of those, the other facet of the whole boundary that meets it
    frame: Array  # (direction, axis): its own axes, and last the normal into the domain
    height: float  # of its plane, along that normal

    def embed(self, points: Array) -> Array:
        """Return the places (dim, ...) in the whole mesh of its points (dim − 1, ...)."""
        in_frame = np.insert(points, len(points), self.height, axis=0)
        return np.tensordot(self.frame, in_frame, (0, 0))


def faces(mesh: Mesh, facets: Array, groups: Array) -> list[Array]:
    """Divide facets of the boundary into connected sets.

    Two neighbours are connected if they lie in one plane, or are in the same positive group.
    """
    ridges = _entities(mesh, facets)[-2]
    rows = np.repeat(np.arange(len(facets)), mesh.dim)
    incidence = coo_array((np.ones(ridges.size), (rows, ridges.ravel()))).tocsr()
    first, second = (incidence @ incidence.T).nonzero()
    normals = mesh.facet_normals(facets)
    is_flat = np.sum(normals[first] * normals[second], axis=1) > 1 - PARALLEL
    is_link = is_flat | ((groups[first] == groups[second]) & (groups[first] > 0))
    graph = coo_array((is_link[is_link], (first[is_link], second[is_link])), (len(facets),) * 2)
    count, labels = connected_components(graph, directed=False)
    return [facets[labels == label] for label in range(count)]


def vector_area(mesh: Mesh, facets: Array) -> Array:
    """Return the integral of the outward normal over some facets."""
    areas = np.linalg.norm(simplex.normal(mesh.facet_corners(facets)), axis=1) / (mesh.dim - 1)
    return areas @ mesh.facet_normals(facets)


def faces_one_way(mesh: Mesh, facets: Array) -> bool:
    """Return whether some facets can all be seen along their mean normal."""
    mean = vector_area(mesh, facets)
    least = STEEPEST * max(float(np.linalg.norm(mean)), STEEPEST * mesh.area(facets))
    return bool((mesh.facet_normals(facets) @ mean > least).all())


def cross_section(mesh: Mesh, facets: Array) -> CrossSection:
    """Return that of connected facets which face one way. Its boundary has no names yet."""
    inward = -vector_area(mesh, facets)
    frame = _frame(inward / np.linalg.norm(inward))
    corners = mesh.facet_corners(facets) @ frame.T
    entities = _entities(mesh, facets)
    section = connect(corners[..., :-1].copy(), entities)
    bulges = facet_bulges(mesh, facets) @ frame[:-1].T
    if mesh.dim == 3 and bulges.any():
        section = replace(section, bulges=bulges)

    rim = section.facets_of([UNNAMED])
    cells, places = (each[rim] for each in section.holders(section.dim - 1))
    others = np.setdiff1d(np.flatnonzero(mesh.facet_parts != INTERIOR), facets)
    # Where a solid's face meets the boundary too, the facet on the same material is the one.
    is_wet = mesh.is_fluid[mesh.facet_cells[0][0]].astype(int)
    at_ridge = np.zeros((mesh.totals[-3], 2), dtype=int)
    ridges = _entities(mesh, others)[-2]
    at_ridge[ridges] = others[:, None, None]
    at_ridge[ridges, is_wet[others, None]] = others[:, None]
    beside_rim = at_ridge[entities[-2][cells, places], is_wet[facets[cells]]]
    return CrossSection(section, facets, rim, beside_rim, frame, float(corners[..., -1].mean()))


def _entities(mesh: Mesh, facets: Array) -> list[Array]:
    """The entities (facet, entity) of each dimension that lie in some facets."""
    sizes = [len(simplex.entities(mesh.dim - 1, m)) for m in range(mesh.dim)]
    return [each.reshape(-1, size) for each, size in zip(closure(mesh, facets), sizes, strict=True)]


def _frame(normal: Array) -> Array:
    """Right-handed axes, of which the last is the normal."""
    if len(normal) == 2:
        return np.array([[normal[1], -normal[0]], normal])
    first, _ = Plane.across(normal, 0.0, 0.0).axes
    return np.array([first, np.cross(normal, first), normal])
