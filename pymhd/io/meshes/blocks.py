"""Blocks of elements with cell data: which array holds the groups, and how pieces are joined."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymhd.errors import InputError, listing
from pymhd.fem.meshes.shapes import Shape
from pymhd.files import plain_name
from pymhd.io.meshes.gmsh_sections import EXACT_INTEGERS
from pymhd.io.meshes.raw_mesh import Group, RawMesh
from pymhd.linalg.arrays import Array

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
    "tetgen:ref",
)
BOOKKEEPING = ("cell_ids", "vtkGhostType", "vtkOriginalCellIds", "vtkProcessId")


class Block(NamedTuple):
    """Elements of one shape and order, with one value of each of the cell data for each."""

    shape: Shape
    nodes: Array
    data: Mapping[str, Array]


def add_tagged(mesh: RawMesh, blocks: Sequence[Block]) -> list[Array]:
    """Add blocks with the groups that their tags stand for, and return each one's numbers."""
    name = tag_name(blocks, mesh.remarks)
    numbers = [mesh.add(block.shape, block.nodes) for block in blocks]
    for block, added in zip(blocks, numbers, strict=True):
        mesh.add_to_groups(block.shape, added, tags_of(block, name))
    return numbers


def tags_of(block: Block, name: str | None) -> Array:
    """Return the group of each element, or 0 for none."""
    if name is None or name not in block.data:
        return np.zeros(len(block.nodes), dtype=np.int64)
    tags = _tags(block.data[name]).astype(np.int64)
    # Gmsh writes -1 to VTK for an element in no group.
    return np.maximum(tags, 0) if name == "CellEntityIds" else tags


def tag_name(blocks: Sequence[Block], remarks: list[str]) -> str | None:
    """Return the name of the cell data that hold the tags, and remark on others that might.

    Those with one of `TAG_NAMES` come first. Otherwise they are the only integers, or else the
    only floats with whole values.
    """
    names = dict.fromkeys(name for block in blocks for name in block.data)
    data = {
        name: np.concatenate([_tags(block.data[name]) for block in blocks if name in block.data])
        for name in names
        if name not in BOOKKEEPING
    }
    candidates = [name for name, values in data.items() if _could_be_tags(values)]
    unfit = [name for name in TAG_NAMES if name in data and name not in candidates]
    candidates = [name for name in candidates if data[name].any()]
    known = [name for name in TAG_NAMES if name in candidates]
    integers = [name for name in candidates if data[name].dtype.kind != "f"]
    best = known[:1] or integers or candidates
    chosen = best[0] if len(best) == 1 else None

    others = [name for name in candidates if name != chosen]
    if chosen == "gmsh:physical":
        others = [name for name in others if name != "gmsh:geometrical"]
    if others and chosen:
        remarks.append(f"the cell data {listing(others)} are ignored; the tags are {chosen!r}")
    elif others:
        remarks.append(
            f"the cell data {listing(others)} are ignored; to make one of them the "
            "boundary tags, name it 'cell_tags'"
        )
    if unfit:
        remarks.append(
            f"the cell data {listing(unfit)} are ignored; tags must be whole numbers, "
            f"with at most {MOST_GROUPS:,} different ones"
        )
    return chosen


def remark_on_marked_points(mesh: RawMesh, markers: Array) -> None:
    """Remark on the markers of points, if they may have been meant as the boundaries."""
    if markers.any() and not mesh.groups(mesh.cell_dim() - 1):
        mesh.remarks.append(
            "the markers of points are ignored; a boundary needs facets with a marker"
        )


def scalars(data: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Return the cell data that have one number for each of so many cells."""
    return {
        name: values.ravel()
        for name, values in data.items()
        if values.size == count and values.dtype.kind in "iuf"
    }


def group_names(field_data: Mapping[str, ArrayLike]) -> dict[Group, str]:
    """Return the names of numbered groups, which meshio keeps as name: (number, dimension)."""
    entries = {name: np.asarray(entry) for name, entry in field_data.items()}
    return {
        (int(entry[1]), int(entry[0])): plain_name(name)
        for name, entry in entries.items()
        if entry.shape == (2,) and entry.dtype.kind in "iu"
    }


def _tags(values: Array) -> Array:
    """Return values with 0 for no group: ParaView writes NaN, and DOLFIN the largest integer."""
    return np.where(np.isnan(values) | (values == np.iinfo(np.uint64).max), 0, values)


def _could_be_tags(values: Array) -> bool:
    """Whether values are whole, and too few to be the cells' own numbers."""
    distinct = np.unique(values)
    is_whole = (np.abs(distinct) < EXACT_INTEGERS) & (distinct == np.rint(distinct))
    return bool(is_whole.all()) and len(distinct) <= MOST_GROUPS


class Piece(NamedTuple):
    points: Array
    blocks: list[Block]


def joined(pieces: Sequence[Piece]) -> Piece:
    """Return one piece. Points that stand at the same place in several pieces become one."""
    for points, blocks in pieces:
        check_points(points)
        if not all(((block.nodes >= 0) & (block.nodes < len(points))).all() for block in blocks):
            raise InputError(f"a cell names a point that is not among its {len(points):,}")
    first = pieces[0].points
    if all(np.array_equal(piece.points, first, equal_nan=True) for piece in pieces):
        return Piece(first, [block for piece in pieces for block in piece.blocks])

    points = np.concatenate([piece.points for piece in pieces])
    sizes = [len(piece.points) for piece in pieces]
    owners = np.repeat(np.arange(len(pieces)), sizes)
    _, firsts, places = np.unique(points, axis=0, return_index=True, return_inverse=True)
    earliest = firsts[places.ravel()]
    # Points that coincide within one piece stay apart: they are the two sides of a baffle.
    is_shared = np.isin(earliest, earliest[owners != owners[earliest]])
    numbers = np.where(is_shared, earliest, np.arange(len(points)))
    offsets = np.cumsum(sizes) - sizes
    blocks = [
        block._replace(nodes=numbers[offset + block.nodes])
        for piece, offset in zip(pieces, offsets, strict=True)
        for block in piece.blocks
    ]
    return Piece(points, blocks)


def check_points(points: Array) -> None:
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError("the file holds no points with 2 or 3 coordinates")
