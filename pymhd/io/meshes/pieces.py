"""Joining the pieces of a mesh, each with its own points, as a parallel program writes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.io.meshes.tags import Block
from pymhd.linalg.arrays import Array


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
