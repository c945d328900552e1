"""The reference simplex: the origin and the unit vectors, in that order."""

from functools import cache
from itertools import combinations

import numpy as np

from pymhd.linalg.arrays import Array

ENTITIES = {2: ("vertex", "edge", "cell"), 3: ("vertex", "edge", "face", "cell")}


def vertices(dim: int) -> Array:
    return np.vstack([np.zeros(dim), np.eye(dim)])


@cache
def entities(dim: int, m: int) -> tuple[tuple[int, ...], ...]:
    """The vertices of each m-dimensional entity. Facet i lies opposite vertex dim − i."""
    return tuple(combinations(range(dim + 1), m + 1))


def entity_corners(dim: int, m: int, entity: int) -> Array:
    """Return the corners (m + 1, dim) of one m-dimensional entity."""
    return vertices(dim)[list(entities(dim, m)[entity])]


@cache
def rims(dim: int) -> Array:
    """For each facet, the entities of one dimension less that bound it."""
    return np.array(
        [
            [entities(dim, dim - 2).index(rim) for rim in combinations(facet, dim - 1)]
            for facet in entities(dim, dim - 1)
        ]
    )


def embed(corners: Array, points: Array) -> Array:
    """Map reference points (n, m) onto the simplices with these corners (..., m + 1, dim)."""
    return corners[..., :1, :] + points @ (corners[..., 1:, :] - corners[..., :1, :])


def normal(corners: Array) -> Array:
    """The normal that the order of a facet's corners (..., dim, dim) defines, of length (dim − 1)! |F|."""
    spans = corners[..., 1:, :] - corners[..., :1, :]
    if corners.shape[-1] == 3:
        return np.cross(spans[..., 0, :], spans[..., 1, :])
    return np.stack([spans[..., 0, 1], -spans[..., 0, 0]], axis=-1)


def diameter(corners: Array) -> Array:
    """Return the longest edge of each simplex with these corners (simplex, corner, dim)."""
    ends = corners[:, entities(corners.shape[1] - 1, 1)]
    return np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2).max(axis=1)


def subdivision(*cells: str) -> Array:
    """Barycentric corners (cells, dim + 1, dim + 1), each written as the digits of the vertices whose mean it is."""
    identity = np.eye(len(cells[0].split()))
    return np.array(
        [[identity[[*map(int, corner)]].mean(axis=0) for corner in cell.split()] for cell in cells]
    )


# In this order of vertices, children agree with their neighbours whenever their parents do.
CHILDREN = (
    subdivision("0"),
    subdivision("0 01", "01 1"),
    subdivision("0 01 02", "01 1 12", "02 12 2", "01 02 12"),
    subdivision(
        "0 01 02 03",
        "01 1 12 13",
        "02 12 2 23",
        "03 13 23 3",
        "01 02 03 13",
        "01 02 12 13",
        "02 03 13 23",
        "02 12 13 23",
    ),
)
BARYCENTRIC = {
    2: subdivision("0 1 012", "0 2 012", "1 2 012"),
    3: subdivision("0 1 2 0123", "0 1 3 0123", "0 2 3 0123", "1 2 3 0123"),
}

# What is done to a cell, in order: "refine" it into its children, or "split" it at its barycentre.
Cuts = tuple[str, ...]


@cache
def pieces(dim: int, cuts: Cuts) -> Array:
    """The barycentric corners of what the cuts make of the simplex, in the order in which meshes number them."""
    corners = np.eye(dim + 1)[None]
    for cut in cuts:
        corners = np.concatenate(
            (CHILDREN if cut == "refine" else BARYCENTRIC)[dim] @ corners[:, None]
        )
    return corners
