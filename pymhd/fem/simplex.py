"""The reference simplex: the origin and the unit vectors, in that order."""

from functools import cache
from itertools import combinations

import numpy as np

from pymhd.linalg.arrays import Array


def vertices(dim: int) -> Array:
    return np.vstack([np.zeros(dim), np.eye(dim)])


@cache
def entities(dim: int, m: int) -> tuple[tuple[int, ...], ...]:
    """The vertices of each m-dimensional entity. Facet i lies opposite vertex dim − i."""
    return tuple(combinations(range(dim + 1), m + 1))


def embed(corners: Array, points: Array) -> Array:
    """Map reference points (n, m) onto the simplices with these corners (..., m + 1, dim)."""
    return corners[..., :1, :] + points @ (corners[..., 1:, :] - corners[..., :1, :])


def normal(corners: Array) -> Array:
    """The normal that the order of a facet's corners (..., dim, dim) defines, of length (dim − 1)! |F|."""
    spans = corners[..., 1:, :] - corners[..., :1, :]
    if corners.shape[-1] == 3:
        return np.cross(spans[..., 0, :], spans[..., 1, :])
    return np.stack([spans[..., 0, 1], -spans[..., 0, 0]], axis=-1)
