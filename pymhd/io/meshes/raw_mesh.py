"""A mesh as files hold it, with elements of any shape and dimension."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.periodic import Pairing
from pymhd.fem.meshes.shapes import POINT, Shape
from pymhd.io.meshes.high_order import VTK, Numbering, arcs, order_with
from pymhd.linalg.arrays import Array

Label = int | str  # a group's number, or its name in formats that have no numbers
Group = tuple[int, Label]  # the dimension of a group's elements, and its label

KNOWN_SHAPES = "use triangles, quadrilaterals, tetrahedra, pyramids, prisms or hexahedra"


class Elements(NamedTuple):
    """Elements of one shape."""

    corners: Array
    numbers: Array


class RawMesh:
    """The points, elements and groups that a reader collects.

    An element is a row of indices into `points`, with its corners first. The elements of each
    dimension are numbered as they are added.
    """

    def __init__(self, numbering: Numbering = VTK) -> None:
        self.points: Array = np.empty((0, 3))  # in the precision of the file
        self.names: dict[Group, str] = {}
        self.remarks: list[str] = []  # for the user, on what the reader leaves out
        self.is_periodic = False
        self.pairings: list[tuple[int, Pairing]] = []  # with the dimension of what each pairs
        self._numbering = numbering
        self._elements: dict[Shape, list[Elements]] = defaultdict(list)
        self._counts: dict[int, int] = defaultdict(int)  # by dimension
        self._groups: dict[Group, list[Array]] = defaultdict(list)
        self._curved: list[tuple[Shape, Array, int]] = []  # with their nodes and order

    def add(self, shape: Shape, nodes: Array, order: int | None = None) -> Array:
        """Add elements of one shape, and return their numbers.

        By default, their polynomial order follows from their number of nodes.
        """
        numbers = self._counts[shape.dim] + np.arange(len(nodes))
        self._counts[shape.dim] += len(nodes)
        if len(nodes):
            if nodes.shape[1] < shape.corners:
                raise InputError(f"{shape.plural} cannot have {nodes.shape[1]} nodes")
            self._elements[shape].append(Elements(nodes[:, : shape.corners], numbers))
            order = order or order_with(shape, nodes.shape[1])
            if order > 1:
                self._curved.append((shape, nodes, order))
        return numbers

    def add_to_group(self, shape: Shape, elements: Array, label: Label) -> None:
        """Add the elements with these numbers to a group."""
        if len(elements):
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

    def elements(self, dim: int) -> dict[Shape, Elements]:
        """Return the elements of one dimension."""
        return {
            shape: Elements(*map(np.concatenate, zip(*blocks, strict=True)))
            for shape, blocks in self._elements.items()
            if shape.dim == dim
        }

    def groups(self, dim: int) -> dict[Label, Array]:
        """Return the numbers of the elements in each group of one dimension."""
        return {
            label: np.concatenate(members)
            for (group_dim, label), members in self._groups.items()
            if group_dim == dim
        }

    def is_curved(self) -> bool:
        """Whether any cells have second or higher order."""
        dim = self.cell_dim()
        return any(shape.dim == dim for shape, _, _ in self._curved)

    def arcs(self, points: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the ends and the bulges of the curved cells' edges and diagonals, among points."""
        dim = self.cell_dim()
        for shape, nodes, order in self._curved:
            if shape.dim == dim:
                if nodes.min() < 0 or nodes.max() >= len(points):
                    raise InputError("an edge of a cell names a point that is not in the file")
                yield from arcs(points, shape, nodes, order, self._numbering)

    def cell_dim(self) -> int:
        """Return the dimension of the cells, or refuse polygons, polyhedra or a lack of cells."""
        dim = max((shape.dim for shape in self._elements), default=0)
        if dim < 2:
            raise InputError(
                "there are no cells; in Gmsh, mesh in 2D or 3D, and put the "
                "domain in a Physical Surface or Volume, since only physical groups are saved"
            )
        for shape, blocks in self._elements.items():
            if shape.dim == dim and not shape.corners:
                count = sum(len(block.numbers) for block in blocks)
                raise InputError(f"the mesh has {count:,} {shape.plural}; {KNOWN_SHAPES}")
        return dim
