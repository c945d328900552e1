"""A mesh as files hold it, with elements of any shape and dimension, and its `Mesh`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import Mesh
from pymhd.fem.topology import check_finite, mesh_from_arrays, row_labels
from pymhd.io.files import notice
from pymhd.io.meshes.high_order import VTK_EDGES, Edges, edge_nodes, middles
from pymhd.linalg.arrays import Array

PLANE_TOLERANCE = 1e-8  # how much z may vary in a 2D mesh, relative to the mesh's extent

Label = int | str  # a group's number, or its name in formats that have no numbers
Group = tuple[int, Label]  # the dimension of a group's elements, and its label


class Shape(NamedTuple):
    plural: str
    dim: int
    is_simplex: bool = False


POINT = Shape("points", 0, is_simplex=True)
LINE = Shape("lines", 1, is_simplex=True)
TRIANGLE = Shape("triangles", 2, is_simplex=True)
QUADRILATERAL = Shape("quadrilaterals", 2)
POLYGON = Shape("polygons", 2)
TETRAHEDRON = Shape("tetrahedra", 3, is_simplex=True)
HEXAHEDRON = Shape("hexahedra", 3)
PRISM = Shape("prisms", 3)
PYRAMID = Shape("pyramids", 3)
POLYHEDRON = Shape("polyhedra", 3)


class RawMesh:
    """The points, elements and groups that a reader collects.

    An element is a row of indices into `points`, with its corners first.
    """

    def __init__(self, edges: Mapping[int, Edges] = VTK_EDGES) -> None:
        self.edges = edges  # the format's order of a cell's edges, in 2D and 3D
        self.points: Array = np.empty((0, 3))
        self.names: dict[Group, str] = {}
        self.periodic = False
        self._elements: dict[Shape, list[Array]] = defaultdict(list)
        self._groups: dict[Group, list[Array]] = defaultdict(list)
        self._curved: dict[Shape, list[tuple[Array, int]]] = defaultdict(list)  # nodes, order

    def add(self, shape: Shape, nodes: Array, order: int = 1) -> None:
        """Add elements of one shape and polynomial order."""
        if len(nodes):
            self._elements[shape].append(nodes[:, : shape.dim + 1])
            if order > 1:
                self._curved[shape].append((nodes, order))

    def add_to_group(self, shape: Shape, nodes: Array, label: Label) -> None:
        """Add elements to a group, if they have the shape of a facet."""
        if shape in (LINE, TRIANGLE) and len(nodes):
            self._groups[shape.dim, label].append(nodes[:, : shape.dim + 1])

    def add_to_groups(self, shape: Shape, nodes: Array, numbers: Array) -> None:
        """Add element i to the group numbers[i], where 0 stands for none."""
        order = np.argsort(numbers, kind="stable")
        distinct, starts = np.unique(numbers[order], return_index=True)
        members = np.split(order, starts)[1:]
        for number, rows in zip(distinct.tolist(), members, strict=True):
            if number:
                self.add_to_group(shape, nodes[rows], number)

    def build(self, file: str, curved: bool = False) -> Mesh:
        """Return the mesh of the elements of the highest dimension. Notices name the `file`."""
        shape = self._cell_shape()
        cells = self._distinct_cells(shape)
        if shape == TRIANGLE:
            _check_plane(self.points[cells.ravel()])

        names = self._boundary_names(shape.dim - 1)
        facets: dict[str, list[Array]] = defaultdict(list)
        for label, name in names.items():
            facets[name] += self._groups[shape.dim - 1, label]
        boundaries = {name: np.concatenate(rows) for name, rows in facets.items() if rows}
        mesh = mesh_from_arrays(self.points[:, : shape.dim], cells, boundaries)

        kept = set(mesh.boundary_names)
        self._give_notices(file, shape, curved, dropped=sorted(set(facets) - kept))
        aliases = {
            str(label): name for label, name in names.items() if name in kept and name != str(label)
        }
        mesh = replace(mesh, aliases=aliases)
        return self._bend(mesh, shape) if curved else mesh

    def _bend(self, mesh: Mesh, shape: Shape) -> Mesh:
        """Return the mesh whose refinements follow the curved edges of the cells."""
        if shape not in self._curved:
            raise InputError(
                "curved needs cells of second order, but these have only corners; "
                "mesh again, as with `gmsh -order 2`"
            )
        from pymhd.fem.curved import curved

        dim = shape.dim
        curves = [
            self.points[edge_nodes(nodes, dim, order, self.edges[dim]), :dim]
            for nodes, order in self._curved[shape]
        ]
        ends = np.concatenate([curve[:, [0, -1]] for curve in curves])
        return curved(mesh, ends, np.concatenate([middles(curve) for curve in curves]))

    def _cell_shape(self) -> Shape:
        """Return TRIANGLE or TETRAHEDRON, or refuse a mesh with other cells."""
        dim = max((shape.dim for shape in self._elements), default=0)
        if dim < 2:
            raise InputError(
                "there are no triangles or tetrahedra; in Gmsh, mesh in 2D or 3D, and put the "
                "domain in a Physical Surface or Volume, since only physical groups are saved"
            )
        shapes = [shape for shape in self._elements if shape.dim == dim]
        others = [
            f"{sum(map(len, self._elements[shape])):,} {shape.plural}"
            for shape in shapes
            if not shape.is_simplex
        ]
        if others:
            raise InputError(
                f"the mesh has {' and '.join(others)}, but only triangles and tetrahedra "
                "are supported; in Gmsh, mesh without Recombine"
            )
        return shapes[0]

    def _distinct_cells(self, shape: Shape) -> Array:
        """Return each cell once: one that is in two groups may be written twice."""
        cells = np.concatenate(self._elements[shape])
        if cells.min() < 0 or cells.max() >= len(self.points):
            raise InputError(
                f"a cell names a point that is not among the {len(self.points):,} in the file"
            )
        _, first = np.unique(row_labels(np.sort(cells, axis=1)), return_index=True)
        return cells[first]

    def _boundary_names(self, facet_dim: int) -> dict[Label, str]:
        """Return the name of each group of facets. A group without a name goes by its label."""
        given = {
            label: name for (dim, label), name in self.names.items() if dim == facet_dim and name
        }
        taken = set(given.values())  # another group's name may be this one's number
        labels = [label for dim, label in self._groups if dim == facet_dim]
        default = {
            label: f"group {label}" if str(label) in taken else str(label) for label in labels
        }
        return default | given

    def _give_notices(self, file: str, shape: Shape, curved: bool, dropped: list[str]) -> None:
        """Tell the user what the mesh leaves out of the file."""
        if shape in self._curved and not curved:
            notice(
                "%s: cells of second or higher order are straightened; "
                "with curved = true, refinement follows them",
                file,
            )
        if self.periodic:
            notice("%s: periodic sides are not joined; they are boundaries like any other", file)
        if dropped:
            listed = ", ".join(map(repr, dropped))
            notice("%s: groups with no facet on the boundary are ignored: %s", file, listed)


def _check_plane(corners: Array) -> None:
    """Refuse triangles that do not lie in a plane of constant z."""
    check_finite(corners)
    extent = np.ptp(corners, axis=0)
    z_extent = extent[2:]  # empty if the points have two coordinates
    if (z_extent > PLANE_TOLERANCE * extent.max()).any():
        raise InputError(
            "the triangles form a surface in 3D, but a 2D mesh must lie in a plane of constant z; "
            "for a 3D mesh from Gmsh, mesh in 3D and put the domain in a Physical Volume"
        )
