"""Meshes in the formats that meshio reads, with the boundary tags that they carry."""

from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError, listing
from pymhd.files import plain_name
from pymhd.io.meshes import raw_mesh
from pymhd.io.meshes.high_order import complete_order
from pymhd.io.meshes.meshio_reader import read_with_meshio
from pymhd.io.meshes.raw_mesh import Group, RawMesh, Shape
from pymhd.linalg.arrays import Array

SHAPES = {
    "vertex": raw_mesh.POINT,
    "line": raw_mesh.LINE,
    "curve": raw_mesh.LINE,
    "triangle": raw_mesh.TRIANGLE,
    "quad": raw_mesh.QUADRILATERAL,
    "polygon": raw_mesh.POLYGON,
    "tetra": raw_mesh.TETRAHEDRON,
    "hexahedron": raw_mesh.HEXAHEDRON,
    "wedge": raw_mesh.PRISM,
    "pyramid": raw_mesh.PYRAMID,
    "polyhedron": raw_mesh.POLYHEDRON,
}
MOST_GROUPS = 100_000
# The names of the cell data in which the formats keep their group numbers.
TAG_NAMES = (
    "gmsh:physical",
    "medit:ref",
    "netgen:index",
    "su2:tag",
    "nastran:ref",
    "ugrid:ref",
    "avsucd:material",
    "cell_tags",
    "CellEntityIds",
)


def read_other_format(path: Path) -> RawMesh:
    """Return the points, elements and groups in a file that meshio reads."""
    source = read_with_meshio(path)
    mesh = RawMesh()
    mesh.points = np.asarray(source.points, dtype=float)
    if mesh.points.ndim != 2 or mesh.points.shape[1] not in (2, 3):
        raise InputError("the file holds no points with 2 or 3 coordinates")
    tags = _tags(source, mesh.remarks)
    for index, block in enumerate(source.cells):
        if not len(block):
            continue
        shape = _shape(block.type)
        if shape.is_simplex:
            nodes = np.asarray(block.data, dtype=np.int64)
        else:  # these are only counted, and polyhedra would not fit in an array
            nodes = np.empty((len(block), 0), dtype=np.int64)
        added = mesh.add(shape, nodes, complete_order(shape.dim, nodes.shape[1]))
        if tags:
            _add_tagged_groups(mesh, shape, added, tags[index], source)
        for name, members in _cell_sets(source, index).items():
            chosen = np.isin(np.arange(len(nodes)), members)
            mesh.add_to_group(shape, added[chosen], plain_name(name))
    mesh.names = _group_names(source)
    mesh.add_node_sets(map(plain_name, source.point_sets))
    return mesh


def _shape(name: str) -> Shape:
    """Return the shape of one of meshio's types, such as "tetra10" or "VTK_LAGRANGE_TRIANGLE"."""
    for stem, shape in SHAPES.items():
        if stem in name.lower():
            return shape
    raise InputError(f"cells of type {name!r} are not supported; use triangles or tetrahedra")


def _tags(source: Any, remarks: list[str]) -> list[Array]:
    """Return the group numbers of each block of cells, or [] if the file has none.

    They are the cell data with one of `TAG_NAMES`, or else the only integer cell data.
    """
    block_sizes = [len(block) for block in source.cells]
    candidates = {}
    for name, blocks in source.cell_data.items():
        if [np.size(block) for block in blocks] != block_sizes:
            continue
        columns = [np.ravel(block) for block in blocks]
        if columns and all(map(_is_integral, columns)) and not _is_numbering(columns):
            candidates[name] = columns

    names = [name for name in TAG_NAMES if name in candidates]
    if len(candidates) == 1:
        names = list(candidates)
    if not names:
        if candidates:
            remarks.append(
                f"the cell data {listing(candidates)} are ignored; to make one of them the "
                "boundary tags, name it 'cell_tags'"
            )
        return []
    tags = candidates[names[0]]
    if names[0] == "CellEntityIds":  # Gmsh writes -1 to VTK for an element in no group
        return [np.maximum(column, 0) for column in tags]
    return tags


def _is_numbering(columns: list[Array]) -> bool:
    """Whether cell data have too many values to stand for groups, as the cells' own numbers do."""
    return len(np.unique(np.concatenate(columns))) > MOST_GROUPS


def _add_tagged_groups(mesh: RawMesh, shape: Shape, added: Array, tags: Array, source: Any) -> None:
    """Add a block's elements to the groups that their tags stand for."""
    families = getattr(source, "cell_tags", {})  # in MED, a tag stands for a list of groups
    if not families:
        mesh.add_to_groups(shape, added, tags)
        return
    for family, names in families.items():
        for name in names:
            mesh.add_to_group(shape, added[tags == family], plain_name(name))


def _cell_sets(source: Any, index: int) -> dict[str, Array]:
    """Return the members of each named set of cells in the block with this index."""
    return {
        name: members[index]
        for name, members in source.cell_sets.items()
        if index < len(members) and members[index] is not None and not name.startswith("gmsh:")
    }


def _group_names(source: Any) -> dict[Group, str]:
    """Return the names of numbered groups, which meshio keeps as name: (number, dimension)."""
    names: dict[Group, str] = {}
    for name, entry in source.field_data.items():
        if np.shape(entry) == (2,) and _is_integral(entry):
            number, dim = entry
            names[int(dim), int(number)] = plain_name(name)
    return names


def _is_integral(values: Any) -> bool:
    return np.asarray(values).dtype.kind in "iu"
