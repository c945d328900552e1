"""A mesh as files hold it, with elements of any shape and dimension."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.periodic import Pairing
from pymhd.io.meshes.high_order import VTK_EDGES, Edges, complete_order, edge_nodes
from pymhd.linalg.arrays import Array

Label = int | str  # a group's number, or its name in formats that have no numbers
Group = tuple[int, Label]  # the dimension of a group's elements, and its label


class Shape(NamedTuple):
    plural: str
    dim: int
    corners: int  # 0 if their number varies

    @property
    def is_simplex(self) -> bool:
        return self.corners == self.dim + 1


POINT = Shape("points", 0, 1)
LINE = Shape("lines", 1, 2)
TRIANGLE = Shape("triangles", 2, 3)
QUADRILATERAL = Shape("quadrilaterals", 2, 4)
POLYGON = Shape("polygons", 2, 0)
TETRAHEDRON = Shape("tetrahedra", 3, 4)
HEXAHEDRON = Shape("hexahedra", 3, 8)
PRISM = Shape("prisms", 3, 6)
PYRAMID = Shape("pyramids", 3, 5)
POLYHEDRON = Shape("polyhedra", 3, 0)


class RawMesh:
    """The points, elements and groups that a reader collects.

    An element is a row of indices into `points`, with its corners first. The elements of each
    shape are numbered as they are added.
    """

    def __init__(self, edges: Mapping[int, Edges] = VTK_EDGES) -> None:
        self.points: Array = np.empty((0, 3))  # in the precision of the file
        self.names: dict[Group, str] = {}
        self.remarks: list[str] = []  # for the user, on what the reader leaves out
        self.is_periodic = False
        self.pairings: list[tuple[int, Pairing]] = []  # with the dimension of what each pairs
        self._edges = edges  # the format's order of a cell's edges, in 2D and 3D
        self._elements: dict[Shape, list[Array]] = defaultdict(list)
        self._counts: dict[Shape, int] = defaultdict(int)
        self._groups: dict[Group, list[Array]] = defaultdict(list)
        self._curved: dict[Shape, list[tuple[Array, int]]] = defaultdict(list)  # nodes, order

    def add(self, shape: Shape, nodes: Array, order: int = 1) -> Array:
        """Add elements of one shape and polynomial order, and return their numbers."""
        first = self._counts[shape]
        self._counts[shape] += len(nodes)
        if len(nodes):
            self._elements[shape].append(nodes[:, : shape.corners])
            if order > 1:
                self._curved[shape].append((nodes, order))
        return np.arange(first, self._counts[shape])

    def add_lagrange(self, shape: Shape, nodes: Array) -> Array:
        """Add elements whose order follows from their number of nodes, and return their numbers."""
        if len(nodes) and nodes.shape[1] < shape.corners:
            raise InputError(f"{shape.plural} cannot have {nodes.shape[1]} nodes")
        order = complete_order(shape.dim, nodes.shape[1]) if shape.is_simplex else 1
        return self.add(shape, nodes, order)

    def add_to_group(self, shape: Shape, elements: Array, label: Label) -> None:
        """Add the elements with these numbers to a group, if they are simplices."""
        if shape.is_simplex and len(elements):
            self._groups[shape.dim, label].append(elements)

    def add_to_groups(self, shape: Shape, elements: Array, labels: Array) -> None:
        """Add elements[i] to the group labels[i], where 0 stands for none."""
        order = np.argsort(labels, kind="stable")
        distinct, starts = np.unique(labels[order], return_index=True)
        members = np.split(elements[order], starts)[1:]
        for label, chosen in zip(distinct.tolist(), members, strict=True):
            if label:
                self.add_to_group(shape, chosen, label)

    def add_node_sets(self, names: Iterable[str]) -> None:
        """Add the names of sets of nodes, which are no boundaries, so that a remark can say so."""
        grouped = {label for _, label in self._groups}
        self.names |= {(POINT.dim, name): name for name in names if name not in grouped}

    def elements(self, shape: Shape) -> Array:
        """Return the corners of all the elements of a simplex's shape."""
        return np.concatenate(
            [np.empty((0, shape.dim + 1), np.int64), *self._elements.get(shape, [])]
        )

    def groups(self, dim: int) -> dict[Label, Array]:
        """Return the numbers of the elements in each group of one dimension."""
        return {
            label: np.concatenate(members)
            for (group_dim, label), members in self._groups.items()
            if group_dim == dim
        }

    def curves(self, shape: Shape) -> list[Array]:
        """Return the nodes along the edges of the curved cells, as a table for each block."""
        edges = self._edges[shape.dim]
        return [edge_nodes(nodes, shape.dim, order, edges) for nodes, order in self._curved[shape]]

    def is_curved(self, shape: Shape) -> bool:
        """Whether any elements of a shape have second or higher order."""
        return bool(self._curved[shape])

    def other_shapes(self, dim: int) -> list[str]:
        """Return the number and shape of the elements of a dimension that are no simplices."""
        shapes = [shape for shape in self._elements if shape.dim == dim and not shape.is_simplex]
        return [f"{self._counts[shape]:,} {shape.plural}" for shape in shapes]

    def cell_shape(self) -> Shape:
        """Return TRIANGLE or TETRAHEDRON, or refuse a mesh with other cells."""
        dim = max((shape.dim for shape in self._elements), default=0)
        if dim < 2:
            raise InputError(
                "there are no triangles or tetrahedra; in Gmsh, mesh in 2D or 3D, and put the "
                "domain in a Physical Surface or Volume, since only physical groups are saved"
            )
        if others := self.other_shapes(dim):
            raise InputError(
                f"the mesh has {' and '.join(others)}, but only triangles and tetrahedra "
                "are supported; mesh with those alone, as Gmsh does without Recombine"
            )
        return TRIANGLE if dim == 2 else TETRAHEDRON
