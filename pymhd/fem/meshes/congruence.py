"""Which cells are translates of each other, with their corners in the same order.

The children of a straight cell come in two shapes in 2D and six in 3D, however often it is refined.
So what depends only on the shape needs to be worked out only a few times, on any refined mesh.
"""

import numpy as np

from pymhd.linalg import hashes
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads

SWEEP = np.array([1, np.sqrt(0.02), np.sqrt(0.0003)])  # a direction to which no edge is normal
BITS = 32  # of a map's largest entry, to which two cells must agree
CELL_WORK = 60  # operations, for the thread partition


def shapes_of_maps(jacobians: Array, inverses: Array) -> Array:
    """Return a fingerprint of each cell's shape and size.

    The Jacobian resolves a thin cell's length, and its inverse the thickness.
    """

    def of_some(cells: slice) -> Array:
        digits = [_digits(maps[..., cells]) for maps in (jacobians, inverses)]
        return hashes.of_columns(np.concatenate(digits))

    return np.concatenate(threads.in_chunks(of_some, jacobians.shape[-1], CELL_WORK))


def _digits(maps: Array) -> Array:
    """The exponent of each map's largest entry, and its entries rounded to `BITS` of that."""
    entries = np.pi * np.concatenate(maps)  # round lengths would lie between two bins
    _, exponents = np.frexp(np.abs(entries).max(axis=0))
    return np.vstack([exponents, np.rint(np.ldexp(entries, BITS - exponents))])
