"""The array type, and lists of lists kept in two flat arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Array = NDArray[Any]


def offsets(sizes: Array | list[int]) -> Array:
    """Where each of several consecutive pieces starts, followed by the end of the last."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def aligned_zeros(size: int, dtype: type) -> Array:
    """Zeros that start on a cache line."""
    room: Array = np.zeros(size + 16, dtype=dtype)
    return room[-room.ctypes.data % 64 // room.itemsize :][:size]


def ranges(starts: Array, sizes: Array) -> Array:
    """The concatenation of arange(start, start + size) over the pairs."""
    ends = offsets(sizes)
    return np.repeat(starts - ends[:-1], sizes) + np.arange(ends[-1])


class Lists(NamedTuple):
    """List i is items[starts[i]:starts[i + 1]]."""

    starts: Array
    items: Array

    @classmethod
    def holders(cls, table: Array, count: int) -> "Lists":
        """For each number below `count`, the rows of `table` that hold it."""
        starts = (
            np.arange(len(table) + 1, dtype=np.int32 if table.size < 2**31 else np.int64)
            * table.shape[1]
        )
        held = csr_array(
            (np.ones(table.size, dtype=bool), table.ravel(), starts), (len(table), count)
        ).tocsc()
        return cls(held.indptr.astype(np.int64), held.indices.astype(np.int32))

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    def take(self, chosen: Array) -> "Lists":
        """The chosen lists, in that order."""
        sizes = self.sizes[chosen]
        return Lists(offsets(sizes), self.items[ranges(self.starts[chosen], sizes)])
