"""Prefetches for kernels that jump about in memory, which the hardware cannot foresee."""

from pymhd.linalg.arrays import CACHE_LINE, Array
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import inlined
from pymhd.linalg.sparse.pattern import Storage


@inlined
def prefetch_range(array: Array, start: int, stop: int) -> None:
    """Prefetch array[start:stop]."""
    while start < stop:
        simd.prefetch(array, start)
        start += CACHE_LINE // simd.entry_bytes(array)


@inlined
def prefetch_node(matrix: Storage, node: int) -> None:
    """Prefetch a node's values, and the first two cache lines of its list of columns."""
    (node_starts, column_starts, columns, value_starts, has_own_block, width), values = matrix
    first = simd.item(column_starts, node)
    if has_own_block[node]:
        size = simd.item(node_starts, node + 1) - simd.item(node_starts, node)
        entries = size * width * (simd.item(column_starts, node + 1) - first)
        at = simd.item(value_starts, node)
        prefetch_range(values, at, at + entries)
    simd.prefetch(columns, first)
    simd.prefetch(columns, first + CACHE_LINE // simd.entry_bytes(columns))
