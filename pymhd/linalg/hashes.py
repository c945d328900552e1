"""Hashes of 64 bits, which sort many things into a few equivalence classes."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import inlined, kernel

# Of Steele, Lea and Flood's SplitMix64.
ODD = np.uint64(0x9E3779B97F4A7C15)
MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)


class Classes(NamedTuple):
    """Equivalence classes."""

    of: Array  # the number of each thing's class
    representatives: Array  # the first thing of each class


def classes(hashes: Array) -> Classes:
    """Return the classes, numbered in the order in which they first occur."""
    table = np.zeros(2 << len(hashes).bit_length(), dtype=np.int32)
    of = np.empty(len(hashes), dtype=np.int32)
    representatives = np.empty(len(hashes), dtype=np.int32)
    count = _sort_into_classes(hashes, table, Classes(of, representatives))
    return Classes(of, representatives[:count].copy())


@kernel
def _sort_into_classes(hashes: Array, table: Array, found: Classes) -> int:
    """Return their number. The hash table holds each one's number plus one, or zero if empty."""
    last_slot = len(table) - 1
    count = 0
    for i, digest in enumerate(hashes):
        slot = np.int64(scrambled(digest)) & last_slot
        while table[slot] and hashes[found.representatives[table[slot] - 1]] != digest:
            slot = (slot + 1) & last_slot
        if not table[slot]:
            found.representatives[count] = i
            count += 1
            table[slot] = count
        found.of[i] = table[slot] - 1
    return count


@inlined
def scrambled(number: int) -> np.uint64:
    """Return a number that looks random, and is another one for each argument."""
    bits = np.uint64(number) + ODD
    bits = (bits ^ (bits >> SHIFTS[0])) * MULTIPLIERS[0]
    bits = (bits ^ (bits >> SHIFTS[1])) * MULTIPLIERS[1]
    return bits ^ (bits >> SHIFTS[2])


def of_columns(table: Array) -> Array:
    """Return the hash of each column of a table of integers."""
    return _of_columns(np.ascontiguousarray(table, dtype=np.int64))


@kernel
def _of_columns(table: Array) -> Array:
    hashes = np.zeros(table.shape[1], dtype=np.uint64)
    for row in range(len(table)):
        for j in range(len(hashes)):
            hashes[j] = scrambled(hashes[j] + np.uint64(table[row, j]))
    return hashes
