"""The sizes and normals of a batch's cells or facets, which need no quadrature points."""

from functools import cached_property
from math import factorial

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array


class Geometry:
    """Entities of one dimension. `cells` and `places` have the axes (side, entity)."""

    def __init__(self, mesh: Mesh, dim: int, cells: Array, places: Array) -> None:
        self.mesh = mesh
        self.dim = dim
        self.cells = cells
        self.places = places

    @property
    def corners(self) -> Array:
        """The corners (entity, corner, axis), as the cell on the + side has them."""
        mesh = self.mesh
        if self.dim == mesh.dim:
            return mesh.corners.take(self.cells[0], axis=0)
        vertices = np.array(simplex.entities(mesh.dim, self.dim)).take(self.places[0], axis=0)
        return _points_of(mesh, self.cells[0, :, None], vertices)

    @property
    def measure(self) -> Array:
        """The length, area or volume of each entity."""
        if self.dim == self.mesh.dim:
            return self.mesh.volumes.take(self.cells[0])
        return self._of_facets[0]

    @property
    def normal(self) -> Array:
        """The unit normal that points out of the + side."""
        return self._of_facets[1]

    @cached_property
    def _of_facets(self) -> tuple[Array, Array]:
        corners = self.corners
        normal = simplex.normal(corners)
        opposite = _points_of(self.mesh, self.cells[0], self.mesh.dim - self.places[0])
        outward = np.sign(np.einsum("na,na->n", normal, corners[:, 0] - opposite))
        lengths = _lengths(normal)
        unit = np.ascontiguousarray(normal.T * (outward / lengths))
        return lengths / factorial(self.dim), unit[:, None, None]

    @cached_property
    def inverse_h(self) -> Array:
        """The mean of |F| / |K| over the cells K at each facet F."""
        return self.measure * (1 / self.mesh.volumes[self.cells]).mean(axis=0)

    @cached_property
    def diameter(self) -> Array:
        """The longest edge between consecutive corners, which skips two of a tetrahedron's six."""
        corners = self.corners
        edges = [corners[:, i] - corners[:, i - 1] for i in range(self.dim + 1)]
        return np.max([_lengths(edge) for edge in edges], axis=0)


def _points_of(mesh: Mesh, cells: Array, vertices: Array) -> Array:
    """mesh.corners[cells, vertices], several times faster."""
    places = (mesh.dim + 1) * cells.astype(np.int64) + vertices
    return mesh.corners.reshape(-1, mesh.dim).take(places, axis=0)


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("na,na->n", vectors, vectors))
