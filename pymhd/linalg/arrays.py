"""The array type, and lists of lists kept in two flat arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Array = NDArray[Any]

CACHE_LINE = 64  # bytes


def offsets(sizes: Array | list[int]) -> Array:
    """Return where each of several consecutive segments starts, followed by the end of the last."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def segment_sums(values: Array, starts: Array) -> Array:
    """Return the sum of the integers values[starts[i]:starts[i + 1]] for each i."""
    return np.diff(offsets(values)[starts])


def ranges(starts: Array, sizes: Array, dtype: type = np.int64) -> Array:
    """Return the concatenation of arange(start, start + size) over the pairs."""
    places = offsets(sizes)
    numbers: Array = np.arange(places[-1], dtype=dtype)
    numbers += np.repeat((starts - places[:-1]).astype(dtype), sizes)
    return numbers


def index_type(largest: int) -> type:
    """Return int32 if it can hold this index, and int64 otherwise."""
    return np.int32 if largest <= np.iinfo(np.int32).max else np.int64


def plain(vector: Array) -> Array:
    """Return a vector as the one type of array for which kernels are compiled."""
    return np.require(vector, np.float64, ["C_CONTIGUOUS", "WRITEABLE"]).ravel()


def aligned_zeros(size: int, dtype: type) -> Array:
    """Return an array of zeros that starts on a cache line."""
    itemsize = np.dtype(dtype).itemsize
    room: Array = np.zeros(size + CACHE_LINE // itemsize, dtype=dtype)
    skipped = (-room.ctypes.data % CACHE_LINE) // itemsize
    return room[skipped : skipped + size]


class Lists(NamedTuple):
    """Lists of integers. List i is items[starts[i]:starts[i + 1]]."""

    starts: Array
    items: Array

    @classmethod
    def holders(cls, table: Array, count: int) -> Lists:
        """Return, for each number below `count`, the rows of `table` that hold it."""
        rows, width = table.shape
        starts = width * np.arange(rows + 1, dtype=index_type(table.size))
        ones = np.ones(table.size, dtype=bool)
        incidence = csr_array((ones, table.ravel(), starts), (rows, count)).tocsc()
        return cls(incidence.indptr.astype(np.int64), incidence.indices.astype(np.int32))

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    def take(self, chosen: Array) -> Lists:
        """Return the chosen lists, in that order."""
        sizes = self.sizes[chosen]
        return Lists(offsets(sizes), self.items[ranges(self.starts[chosen], sizes)])
