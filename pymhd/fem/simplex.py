"""The reference simplex: the origin and the unit vectors, in that order."""

from functools import cache
from itertools import combinations

import numpy as np

from pymhd.linalg.arrays import Array

AXES = ("x", "y", "z")
ENTITIES = {2: ("vertex", "edge", "cell"), 3: ("vertex", "edge", "face", "cell")}


def vertices(dim: int) -> Array:
    """Return the corners (dim + 1, dim)."""
    return np.vstack([np.zeros(dim), np.eye(dim)])


@cache
def entities(dim: int, m: int) -> tuple[tuple[int, ...], ...]:
    """Return the vertices of each m-dimensional entity. Facet i lies opposite vertex dim − i."""
    return tuple(combinations(range(dim + 1), m + 1))


def entity_corners(dim: int, m: int, entity: int) -> Array:
    """Return the corners (m + 1, dim) of one m-dimensional entity."""
    return vertices(dim)[list(entities(dim, m)[entity])]


@cache
def rims(dim: int) -> Array:
    """Return, for each facet, the entities of one dimension less that bound it."""
    numbers = {rim: number for number, rim in enumerate(entities(dim, dim - 2))}
    facets = entities(dim, dim - 1)
    return np.array([[numbers[rim] for rim in combinations(facet, dim - 1)] for facet in facets])


@cache
def facet_edges(dim: int) -> Array:
    """Return, for each facet, the edges that lie in it."""
    numbers = {edge: number for number, edge in enumerate(entities(dim, 1))}
    facets = entities(dim, dim - 1)
    return np.array([[numbers[edge] for edge in combinations(facet, 2)] for facet in facets])


def embed(corners: Array, points: Array) -> Array:
    """Map reference points (n, m) onto the simplices with these corners (..., m + 1, dim)."""
    return corners[..., :1, :] + points @ (corners[..., 1:, :] - corners[..., :1, :])


def adjugate(J: Array) -> Array:
    """Return det J · J⁻¹ for matrices J[a, b, ...], whose entries may be symbols."""
    if len(J) == 2:
        return np.array([[J[1, 1], -J[0, 1]], [-J[1, 0], J[0, 0]]])

    def cofactor(a: int, b: int) -> Array:
        return J[a - 2, b - 2] * J[a - 1, b - 1] - J[a - 1, b - 2] * J[a - 2, b - 1]

    return np.array([[cofactor(a, b) for a in range(3)] for b in range(3)])


def normal(corners: Array) -> Array:
    """Return a normal of length (dim − 1)! |F|, oriented by F's corners (..., dim, dim)."""
    spans = corners[..., 1:, :] - corners[..., :1, :]
    if corners.shape[-1] == 3:
        return np.cross(spans[..., 0, :], spans[..., 1, :])
    return np.stack([spans[..., 0, 1], -spans[..., 0, 0]], axis=-1)


def diameter(corners: Array) -> Array:
    """Return the longest edge of each simplex with these corners (simplex, corner, dim)."""
    ends = corners[:, entities(corners.shape[1] - 1, 1)]
    return np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2).max(axis=1)


def subdivision(*cells: str) -> Array:
    """Return barycentric corners (cell, corner, coordinate) from a notation such as "0 01 02".

    Each word is a corner: the mean of the vertices that its digits name.
    """
    identity = np.eye(len(cells[0].split()))

    def corner(digits: str) -> Array:
        return identity[[int(digit) for digit in digits]].mean(axis=0)

    return np.array([[corner(word) for word in cell.split()] for cell in cells])


# By dimension. In this vertex order, neighbouring children agree whenever their parents do.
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
    """Return the barycentric corners of the simplex's pieces, in the order that meshes use."""
    corners = np.eye(dim + 1)[None]
    for cut in cuts:
        children = CHILDREN[dim] if cut == "refine" else BARYCENTRIC[dim]
        corners = np.concatenate(children @ corners[:, None])
    return corners
