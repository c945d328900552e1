"""The mesh that the sections of a Gmsh file fill, with its map from node numbers to points."""

import numpy as np

from pymhd.errors import InputError
from pymhd.io.meshes.gmsh_sections import Section
from pymhd.io.meshes.high_order import GMSH_EDGES
from pymhd.io.meshes.numbers import positions_in
from pymhd.io.meshes.raw_mesh import RawMesh
from pymhd.linalg.arrays import Array


class GmshMesh(RawMesh):
    """A raw mesh whose points have the file's node numbers, which may be unordered, with gaps."""

    def __init__(self) -> None:
        super().__init__(GMSH_EDGES)
        # The physical groups of each geometric entity, by the entity's dimension and number.
        self.entity_groups: dict[tuple[int, int], set[int]] = {}
        self._numbers: Array = np.empty(0, dtype=np.int64)  # sorted, one for each of `points`

    def add_nodes(self, numbers: Array, points: Array, section: Section) -> None:
        """Add numbered points. A number may be repeated, but only for the same point."""
        numbers = np.append(self._numbers, numbers)
        points = np.vstack([self.points, points])
        if not np.isfinite(points).all():
            node = numbers[np.isfinite(points).all(axis=1).argmin()]
            raise InputError(f"in ${section.name}: node {node} has a coordinate that is not finite")

        self._numbers, first, indices = np.unique(numbers, return_index=True, return_inverse=True)
        self.points = points[first]
        moved = (self.points[indices] != points).any(axis=1)
        if moved.any():
            node = numbers[moved.argmax()]
            raise InputError(f"in ${section.name}: node {node} is given at two different points")

    def indices(self, nodes: Array, section: Section, positions: Array) -> Array:
        """Return the indices into `points` of rows of node numbers.

        `positions` tells where each row stands in the section, for the error message.
        """
        if not len(self._numbers):
            raise section.error("no $Nodes come before the elements", 0)
        indices, missing = self.look_up(nodes)
        if missing.any():
            row = missing.any(axis=1).argmax()
            cause = f"an element names node {nodes[missing][0]}, which is not in $Nodes"
            raise section.error(cause, positions[row])
        return indices

    def look_up(self, nodes: Array) -> tuple[Array, Array]:
        """Return the indices into `points` of node numbers, and which of them the file lacks."""
        return positions_in(self._numbers, nodes)
