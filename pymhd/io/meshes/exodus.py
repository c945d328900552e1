"""Exodus II, in netCDF: blocks of elements are groups, and side sets are boundaries.

Nodes, elements and sides are numbered from 1, and the elements through all the blocks in turn.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymhd.errors import InputError, shortened
from pymhd.fem.meshes import shapes
from pymhd.fem.meshes.shapes import LINE, TETRAHEDRON, TRIANGLE, Shape
from pymhd.files import decode, located, plain_name
from pymhd.io.meshes.guards import check_size, reading
from pymhd.io.meshes.high_order import EXODUS
from pymhd.io.meshes.raw_mesh import KNOWN_SHAPES, Label, RawMesh
from pymhd.linalg.arrays import Array

# By the first three letters of an element's type.
SHAPES = {
    **dict.fromkeys(["SPH", "CIR"], shapes.POINT),
    **dict.fromkeys(["BAR", "BEA", "EDG", "TRU"], LINE),
    "TRI": TRIANGLE,
    **dict.fromkeys(["QUA", "SHE"], shapes.QUADRILATERAL),
    "NSI": shapes.POLYGON,
    "TET": TETRAHEDRON,
    "HEX": shapes.HEXAHEDRON,
    "WED": shapes.PRISM,
    "PYR": shapes.PYRAMID,
    "NFA": shapes.POLYHEDRON,
}
SHELL_FACES = 2  # a 2D cell in space counts its front and back as its first sides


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
    mesh = RawMesh(EXODUS)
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
        mesh.add_to_group(block.shape, mesh.add(block.shape, block.nodes), number)
        mesh.names[block.shape.dim, number] = name
    dim = mesh.cell_dim()

    side_sets = list(_sets(file, "ss", members="elem_ss"))
    sides = {index: arrays[f"side_ss{index}"][:] - 1 for index, _, _ in side_sets}
    # In a file with three coordinates, Cubit counts any triangle as a shell, but libMesh does not.
    if mesh.points.shape[1] == 3 and all((each >= SHELL_FACES).all() for each in sides.values()):
        blocks = [
            each._replace(is_shell=each.is_shell or each.shape == TRIANGLE) for each in blocks
        ]
    facet_blocks = mesh.groups(dim - 1)
    for index, number, name in side_sets:
        label: Label = f"side set {number}" if number in facet_blocks else number
        elements = arrays[f"elem_ss{index}"][:] - 1
        with located(f"in side set {number}"):
            for shape, facets in _facets(blocks, dim, elements, sides[index]):
                mesh.add_to_group(shape, mesh.add(shape, facets), label)
        mesh.names[dim - 1, label] = name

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
            f"elements of type {shortened(name, 30)!r} are unsupported; {KNOWN_SHAPES}"
        )
    nodes = connectivity[:].astype(np.int64).reshape(len(connectivity), -1) - 1
    is_triangle = name.startswith("SHELL") and nodes.shape[1] in (3, 6)
    return Block(TRIANGLE if is_triangle else SHAPES[name[:3]], nodes, is_shell="SHELL" in name)


def _facets(
    blocks: list[Block], dim: int, elements: Array, sides: Array
) -> Iterator[tuple[Shape, Array]]:
    """Yield the corners of one side of each of some elements. Both count from 0."""
    first = found = 0
    for shape, nodes, is_shell in blocks:
        is_inside = (first <= elements) & (elements < first + len(nodes))
        chosen = nodes[elements[is_inside] - first]
        first += len(nodes)
        found += len(chosen) if shape.dim >= dim - 1 else 0
        if shape.dim == dim - 1:  # they are facets themselves
            yield shape, chosen[:, : shape.corners]
        elif shape.dim == dim:
            places = sides[is_inside] - (SHELL_FACES if is_shell and dim == 2 else 0)
            if not np.isin(places, range(len(shape.faces))).all():
                raise InputError(f"a side is not one of the {len(shape.faces)} of its cell")
            for place, face in enumerate(shape.faces):
                yield shape.face_shape(face), chosen[places == place][:, face]
    if found < len(elements):
        raise InputError("an element is not among the cells")
