"""A mesh as files hold it, with elements of any shape and dimension, and the way from there to a `Mesh`."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import Mesh
from pymhd.fem.topology import check_finite, mesh_from_arrays, row_labels
from pymhd.io.files import notice
from pymhd.linalg.arrays import Array

PLANE = 1e-8  # triangles whose z varies by less than this, relative to their extent, form a 2D mesh


class Shape(NamedTuple):
    plural: str
    dim: int
    is_simplex: bool = False


POINT, LINE = Shape("points", 0, True), Shape("lines", 1, True)
TRIANGLE, QUADRILATERAL, POLYGON = (
    Shape("triangles", 2, True),
    Shape("quadrilaterals", 2),
    Shape("polygons", 2),
)
TETRAHEDRON, HEXAHEDRON = Shape("tetrahedra", 3, True), Shape("hexahedra", 3)
PRISM, PYRAMID, POLYHEDRON = Shape("prisms", 3), Shape("pyramids", 3), Shape("polyhedra", 3)


class RawMesh:
    """What a reader collects. Elements are rows of indices into `points`, with their corners first.

    A group is known by its dimension and a label: its number, or its name in formats that have no numbers.
    """

    def __init__(self) -> None:
        self.points: Array = np.empty((0, 3))
        self.names: dict[tuple[int, int | str], str] = {}
        self.periodic = False
        self._elements: dict[Shape, list[Array]] = defaultdict(list)
        self._groups: dict[tuple[int, int | str], list[Array]] = defaultdict(list)
        self._curved: set[Shape] = set()

    def add(self, shape: Shape, nodes: Array) -> None:
        if len(nodes):
            self._elements[shape].append(nodes[:, : shape.dim + 1])
            if nodes.shape[1] > shape.dim + 1:
                self._curved.add(shape)

    def add_to_group(self, shape: Shape, nodes: Array, label: int | str) -> None:
        if shape in (LINE, TRIANGLE) and len(nodes):
            self._groups[shape.dim, label].append(nodes[:, : shape.dim + 1])

    def add_to_groups(self, shape: Shape, nodes: Array, numbers: Array) -> None:
        """Put each element in the group of its own number, where 0 stands for none."""
        order = np.argsort(numbers, kind="stable")
        distinct, starts = np.unique(numbers[order], return_index=True)
        for number, members in zip(distinct.tolist(), np.split(order, starts)[1:], strict=True):
            if number:
                self.add_to_group(shape, nodes[members], number)

    def build(self, file: str) -> Mesh:
        """The mesh of the elements of the highest dimension. Notices about it name the `file`."""
        shape = self._cell_shape()
        cells = np.concatenate(self._elements[shape])
        if cells.min() < 0 or cells.max() >= len(self.points):
            raise InputError(
                f"a cell names a point that is not among the {len(self.points):,} in the file"
            )
        # A cell in two groups may be written twice.
        cells = cells[np.unique(row_labels(np.sort(cells, axis=1)), return_index=True)[1]]
        if shape == TRIANGLE:
            _check_plane(self.points[cells.ravel()])
        names = self._boundary_names(shape.dim - 1)
        facets: dict[str, list[Array]] = defaultdict(list)
        for label, name in names.items():
            facets[name] += self._groups[shape.dim - 1, label]
        mesh = mesh_from_arrays(
            self.points[:, : shape.dim],
            cells,
            {name: np.concatenate(rows) for name, rows in facets.items() if rows},
        )

        kept = set(mesh.boundary_names)
        if shape in self._curved:
            notice(
                "%s: cells of second or higher order are straightened; only their corners are used",
                file,
            )
        if self.periodic:
            notice("%s: periodic sides are not joined; they are boundaries like any other", file)
        if dropped := sorted(set(facets) - kept):
            notice(
                "%s: groups with no facet on the boundary are ignored: %s", file, str(dropped)[1:-1]
            )
        return replace(
            mesh,
            aliases={
                str(label): name
                for label, name in names.items()
                if name in kept and name != str(label)
            },
        )

    def _cell_shape(self) -> Shape:
        dim = max((shape.dim for shape in self._elements), default=0)
        if dim < 2:
            raise InputError(
                "there are no triangles or tetrahedra; in Gmsh, mesh in 2D or 3D, and put the domain "
                "in a Physical Surface or Volume, since only physical groups are saved"
            )
        shapes = [shape for shape in self._elements if shape.dim == dim]
        others = [
            f"{sum(map(len, self._elements[shape])):,} {shape.plural}"
            for shape in shapes
            if not shape.is_simplex
        ]
        if others:
            raise InputError(
                f"the mesh has {' and '.join(others)}, but only triangles and tetrahedra are supported; "
                "in Gmsh, mesh without Recombine"
            )
        return shapes[0]

    def _boundary_names(self, dim: int) -> dict[int | str, str]:
        given = {label: name for (each, label), name in self.names.items() if each == dim and name}
        taken = set(given.values())  # another group's name may be this one's number
        return {
            label: f"group {label}" if str(label) in taken else str(label)
            for each, label in self._groups
            if each == dim
        } | given


def _check_plane(corners: Array) -> None:
    check_finite(corners)
    extent = np.ptp(corners, axis=0)
    if (extent[2:] > PLANE * extent.max()).any():
        raise InputError(
            "the triangles form a surface in 3D, but a 2D mesh must lie in a plane of constant z; "
            "for a 3D mesh from Gmsh, mesh in 3D and put the domain in a Physical Volume"
        )
