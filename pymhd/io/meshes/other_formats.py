"""Meshes in the formats that meshio reads, with the boundary tags that they carry."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes import shapes
from pymhd.fem.meshes.shapes import Shape
from pymhd.files import plain_name
from pymhd.io.meshes.blocks import (
    TAG_NAMES,
    Block,
    add_tagged,
    check_points,
    group_names,
    remark_on_marked_points,
    scalars,
)
from pymhd.io.meshes.meshio_reader import known_losses, read_with_meshio
from pymhd.io.meshes.raw_mesh import KNOWN_SHAPES, RawMesh
from pymhd.io.meshes.vtu import LATTICE_ORDERS, PIXEL
from pymhd.linalg.arrays import Array

SHAPES = {
    "vertex": shapes.POINT,
    "line": shapes.LINE,
    "curve": shapes.LINE,
    "triangle": shapes.TRIANGLE,
    "quad": shapes.QUADRILATERAL,
    "pixel": shapes.QUADRILATERAL,
    "polygon": shapes.POLYGON,
    "tetra": shapes.TETRAHEDRON,
    "hexahedron": shapes.HEXAHEDRON,
    "wedge": shapes.PRISM,
    "pyramid": shapes.PYRAMID,
    "polyhedron": shapes.POLYHEDRON,
}


def read_other_format(path: Path, own_extensions: Iterable[str]) -> RawMesh:
    """Return the points, elements and groups in a file that meshio reads."""
    source, warnings = read_with_meshio(path, own_extensions)
    mesh = RawMesh()
    mesh.remarks += [*warnings, *known_losses(path)]
    mesh.points = np.asarray(source.points)
    check_points(mesh.points)
    mesh.names = group_names(source.field_data)

    blocks = [_block(source, index) for index in range(len(source.cells))]
    if getattr(source, "cell_tags", None):
        _add_families(mesh, blocks, source.cell_tags)
    else:
        _add_sets(mesh, blocks, source.cell_sets, is_through=path.suffix.lower() == ".f3grid")

    point_families = getattr(source, "point_tags", {}).values()
    node_sets = [*source.point_sets, *(name for family in point_families for name in family)]
    mesh.add_node_sets(map(plain_name, node_sets))
    for name in source.point_data.keys() & TAG_NAMES:
        remark_on_marked_points(mesh, source.point_data[name])
    return mesh


def shape_named(name: str) -> Shape:
    """Return the shape of one of meshio's types, such as "tetra10" or "VTK_LAGRANGE_TRIANGLE"."""
    for stem, shape in SHAPES.items():
        if stem in name.lower():
            return shape
    raise InputError(f"cells of type {name!r} are not supported; {KNOWN_SHAPES}")


def _block(source: Any, index: int) -> Block:
    cells = source.cells[index]
    shape = shape_named(cells.type)
    if shape == shapes.POLYGON and len(cells):
        shape = shapes.WITH_CORNERS.get((shape.dim, len(cells.data[0])), shape)
    if shape.corners and len(cells):
        nodes = np.asarray(cells.data, dtype=np.int64)
        if cells.type == "pixel":
            nodes = nodes[:, LATTICE_ORDERS[PIXEL]]
    else:  # polyhedra are only counted, and would not fit in an array
        nodes = np.empty((len(cells), 0), dtype=np.int64)
    data = {name: np.asarray(blocks[index]) for name, blocks in source.cell_data.items()}
    return Block(shape, nodes, scalars(data, len(cells)))


def _add_families(mesh: RawMesh, blocks: list[Block], families: Mapping[int, list[str]]) -> None:
    """Add MED's blocks, in which a tag stands for a list of groups."""
    for shape, nodes, data in blocks:
        added = mesh.add(shape, nodes)
        for family, names in families.items():
            members = added[data.get("cell_tags", np.zeros(len(nodes))) == family]
            for name in names:
                mesh.add_to_group(shape, members, plain_name(name))


def _add_sets(
    mesh: RawMesh, blocks: list[Block], sets: Mapping[str, Sequence[Array]], is_through: bool
) -> None:
    """Add blocks with their tags and named sets, which may count the cells through all blocks."""
    first = 0
    for index, (block, added) in enumerate(zip(blocks, add_tagged(mesh, blocks), strict=True)):
        numbers = first + np.arange(len(added))
        first += len(added) if is_through else 0
        for name, members in sets.items():
            if index < len(members) and members[index] is not None:
                chosen = np.isin(numbers, members[index])
                mesh.add_to_group(block.shape, added[chosen], plain_name(name))
