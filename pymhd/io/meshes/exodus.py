"""Exodus II, in netCDF: blocks of elements are groups, and side sets are boundaries.

Nodes, elements and sides are numbered from 1, and the elements through all the blocks in turn.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymhd.errors import InputError, shortened
from pymhd.files import decode, located, plain_name
from pymhd.io.meshes import raw_mesh
from pymhd.io.meshes.guards import check_size, reading
from pymhd.io.meshes.raw_mesh import LINE, TETRAHEDRON, TRIANGLE, Label, RawMesh, Shape
from pymhd.linalg.arrays import Array

# By the first three letters of an element's type.
SHAPES = {
    **dict.fromkeys(["SPH", "CIR"], raw_mesh.POINT),
    **dict.fromkeys(["BAR", "BEA", "EDG", "TRU"], LINE),
    "TRI": TRIANGLE,
    **dict.fromkeys(["QUA", "SHE"], raw_mesh.QUADRILATERAL),
    "NSI": raw_mesh.POLYGON,
    "TET": TETRAHEDRON,
    "HEX": raw_mesh.HEXAHEDRON,
    "WED": raw_mesh.PRISM,
    "PYR": raw_mesh.PYRAMID,
    "NFA": raw_mesh.POLYHEDRON,
}
# The shape of a cell's sides, and the corners of each.
SIDES = {
    TRIANGLE: (LINE, np.array([(0, 1), (1, 2), (2, 0)])),
    TETRAHEDRON: (TRIANGLE, np.array([(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)])),
}
SHELL_FACES = 2  # a triangle in space counts its front and back as its first sides


class Block(NamedTuple):
    shape: Shape
    nodes: Array
    is_shell: bool


def read_exodus(path: Path) -> RawMesh:
    """Return the points, blocks and side sets in a file."""
    with reading("Exodus"):
        import netCDF4

        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
            _check_size(file, path.stat().st_size)
            return _read(file)


def _check_size(file: Any, stored: int) -> None:
    """Refuse a mesh that is too large, or is cut short: netCDF would read zeros for the rest."""
    arrays = [array for name, array in file.variables.items() if not name.startswith("vals_")]
    size = sum(int(array.size) * np.dtype(array.dtype).itemsize for array in arrays)
    if file.data_model.startswith("NETCDF3") and size > stored:
        raise InputError("the file is shorter than its arrays; it is truncated")
    check_size(size, stored)


def _read(file: Any) -> RawMesh:
    mesh = RawMesh()
    arrays = file.variables
    if "coord" in arrays:
        mesh.points = arrays["coord"][:].T
    else:
        axes = "xyz" if "coordz" in arrays else "xy"
        mesh.points = np.column_stack([arrays[f"coord{axis}"][:] for axis in axes])

    blocks = []
    for index, number, name in _sets(file, "eb", members="connect"):
        block = _block(arrays[f"connect{index}"])
        blocks.append(block)
        mesh.add_to_group(block.shape, mesh.add_lagrange(block.shape, block.nodes), number)
        mesh.names[block.shape.dim, number] = name
    cell_shape = mesh.cell_shape()

    side_sets = list(_sets(file, "ss", members="elem_ss"))
    sides = {index: arrays[f"side_ss{index}"][:] - 1 for index, _, _ in side_sets}
    # In a file with three coordinates, Cubit counts any triangle as a shell, but libMesh does not.
    if mesh.points.shape[1] == 3 and all((each >= SHELL_FACES).all() for each in sides.values()):
        blocks = [block._replace(is_shell=True) for block in blocks]
    facet_shape, _ = SIDES[cell_shape]
    facet_blocks = mesh.groups(facet_shape.dim)
    for index, number, name in side_sets:
        with located(f"in side set {number}"):
            facets = _facets(blocks, cell_shape, arrays[f"elem_ss{index}"][:] - 1, sides[index])
        label: Label = f"side set {number}" if number in facet_blocks else number
        mesh.add_to_group(facet_shape, mesh.add(facet_shape, facets), label)
        mesh.names[facet_shape.dim, label] = name

    node_sets = _sets(file, "ns", members="node_ns")
    mesh.add_node_sets(name or f"node set {number}" for _, number, name in node_sets)
    return mesh


def _sets(file: Any, kind: str, members: str) -> Iterator[tuple[int, int, str]]:
    """Yield the index, number and name of each block or set that has members."""
    arrays = file.variables
    suffixes = [key.removeprefix(members) for key in arrays if key.startswith(members)]
    indices = sorted(int(suffix) for suffix in suffixes if suffix.isdigit())
    for index in indices:
        number = int(arrays[f"{kind}_prop1"][index - 1]) if f"{kind}_prop1" in arrays else index
        name = arrays[f"{kind}_names"][index - 1].tobytes() if f"{kind}_names" in arrays else b""
        yield index, number, plain_name(decode(name.partition(b"\0")[0]))


def _block(connectivity: Any) -> Block:
    name = connectivity.elem_type.upper()
    if name[:3] not in SHAPES:
        raise InputError(
            f"elements of type {shortened(name, 30)!r} are unsupported; use triangles or tetrahedra"
        )
    nodes = connectivity[:].astype(np.int64).reshape(len(connectivity), -1) - 1
    is_triangle = name.startswith("SHELL") and nodes.shape[1] in (3, 6)
    return Block(TRIANGLE if is_triangle else SHAPES[name[:3]], nodes, is_shell="SHELL" in name)


def _facets(blocks: list[Block], cell_shape: Shape, elements: Array, sides: Array) -> Array:
    """Return the corners of one side of each of some elements. Both count from 0."""
    facet_shape, corners = SIDES[cell_shape]
    facets = []
    first = 0
    for shape, nodes, is_shell in blocks:
        is_inside = (first <= elements) & (elements < first + len(nodes))
        chosen = nodes[elements[is_inside] - first]
        first += len(nodes)
        if shape == facet_shape:  # they are facets themselves
            facets.append(chosen[:, : shape.corners])
        elif shape == cell_shape:
            places = sides[is_inside] - (SHELL_FACES if is_shell and shape == TRIANGLE else 0)
            if not np.isin(places, range(len(corners))).all():
                raise InputError(f"a side is not one of the {facet_shape.plural} around its cell")
            facets.append(np.take_along_axis(chosen, corners[places], axis=1))
    if sum(map(len, facets)) < len(elements):
        raise InputError(f"an element is not among the {cell_shape.plural}")
    return np.concatenate(facets)
