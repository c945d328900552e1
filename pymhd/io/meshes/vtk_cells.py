"""VTK's types of cell, and its tables of cells: a type for each, and their nodes in one array."""

from collections.abc import Iterator, Mapping

import numpy as np

from pymhd.errors import InputError
from pymhd.io.meshes import raw_mesh
from pymhd.io.meshes.raw_mesh import LINE, POINT, TRIANGLE, Shape
from pymhd.io.meshes.tags import Block
from pymhd.linalg.arrays import Array

EMPTY = 0
POLYGON = 7
SHAPES = {
    **dict.fromkeys([1, 2], POINT),
    **dict.fromkeys([3, 4, 21, 35, 68], LINE),
    **dict.fromkeys([5, 6, 22, 34, 69], TRIANGLE),
    POLYGON: raw_mesh.POLYGON,
    **dict.fromkeys([8, 9, 23, 28, 30, 70], raw_mesh.QUADRILATERAL),
    **dict.fromkeys([10, 24, 71], raw_mesh.TETRAHEDRON),
    **dict.fromkeys([11, 12, 25, 29, 33, 72], raw_mesh.HEXAHEDRON),
    **dict.fromkeys([13, 26, 31, 32, 73], raw_mesh.PRISM),
    **dict.fromkeys([14, 27, 37, 74], raw_mesh.PYRAMID),
    **dict.fromkeys([15, 16, 41, 42], raw_mesh.POLYHEDRON),
}
# Sets of points, polylines and triangle strips: each run of successive nodes is one element.
CHAINS = (2, 4, 6)


def vtk_shape(vtk_type: int) -> Shape:
    if vtk_type not in SHAPES:
        raise InputError(
            f"cells of VTK's type {vtk_type} are unsupported; use triangles or tetrahedra"
        )
    return SHAPES[vtk_type]


def vtk_blocks(
    types: Array, ends: Array, nodes: Array, data: Mapping[str, Array]
) -> Iterator[Block]:
    """Yield the cells by type and size. `ends` tells where each cell's nodes end."""
    sizes = np.diff(ends, prepend=0)
    if len(types) != len(ends) or (sizes < 0).any() or sizes.sum() != len(nodes):
        raise InputError("the cells' types, offsets and connectivity do not fit together")
    for vtk_type in np.unique(types[types != EMPTY]).tolist():
        for size in np.unique(sizes[types == vtk_type]).tolist():
            is_triangle = vtk_type == POLYGON and size == TRIANGLE.corners
            shape = TRIANGLE if is_triangle else vtk_shape(vtk_type)
            if size < shape.corners:
                raise InputError(f"{shape.plural} cannot have {size} nodes")
            cells = np.flatnonzero((types == vtk_type) & (sizes == size))
            rows = nodes[ends[cells, None] + np.arange(-size, 0)]
            if vtk_type in CHAINS:
                rows, cells = _unchained(rows, cells, shape.corners)
            yield Block(shape, rows, {name: values[cells] for name, values in data.items()})


def _unchained(chains: Array, cells: Array, corners: int) -> tuple[Array, Array]:
    """Return the elements of chains, and the cell of each. A strip turns by repeating a node."""
    elements = np.lib.stride_tricks.sliding_window_view(chains, corners, axis=1)
    is_proper = np.diff(np.sort(elements), axis=-1).all(axis=-1)
    return elements[is_proper], np.repeat(cells, is_proper.sum(axis=1))
