"""Prefetches for kernels that jump about in memory, which the hardware cannot foresee."""

from pymhd.linalg import simd
from pymhd.linalg.arrays import CACHE_LINE, Array
from pymhd.linalg.jit import inlined
from pymhd.linalg.pattern import Storage


@inlined
def prefetch_range(array: Array, start: int, stop: int) -> None:
    """Prefetch array[start:stop]."""
    while start < stop:
        simd.prefetch(array, start)
        start += CACHE_LINE // simd.entry_bytes(array)


@inlined
def prefetch_node(matrix: Storage, node: int) -> None:
    """Prefetch a node's values, and the first two cache lines of its list of columns."""
    (_, column_starts, columns, value_starts, _), values = matrix
    prefetch_range(values, simd.item(value_starts, node), simd.item(value_starts, node + 1))
    first = simd.item(column_starts, node)
    simd.prefetch(columns, first)
    simd.prefetch(columns, first + CACHE_LINE // simd.entry_bytes(columns))
