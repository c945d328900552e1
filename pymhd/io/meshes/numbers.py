"""Numbers in the text of a mesh file, and the numbers by which it names nodes and elements."""

import re
import warnings

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from pymhd.errors import InputError
from pymhd.io.meshes.gmsh_sections import EXACT_INTEGERS
from pymhd.linalg.arrays import Array

FORTRAN_EXPONENTS = bytes.maketrans(b"Dd", b"Ee")


def plain_lines(text: bytes, comment: bytes) -> bytes:
    """Return a text with Unix line ends, and with each line cut at the mark of a comment."""
    text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return re.sub(re.escape(comment) + b".*", b"", text)


def parse_numbers(text: bytes) -> Array:
    """Return the numbers between white space."""
    if not text.strip():
        return np.empty(0)
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops early
            return np.fromstring(text.translate(FORTRAN_EXPONENTS), sep=" ")
    except (ValueError, DeprecationWarning):
        raise InputError("expected only numbers") from None


def parse_rows(text: bytes, width: int, fill: float = np.nan) -> Array:
    """Return the first `width` numbers of each line that has any. `fill` completes short lines."""
    values = parse_numbers(text)
    codes = np.frombuffer(b"\n" + text, dtype=np.uint8)
    is_space = codes <= ord(" ")
    before_words = np.flatnonzero(is_space[:-1] & ~is_space[1:])
    if len(before_words) != len(values):
        raise InputError("expected only numbers")
    lines = np.searchsorted(np.flatnonzero(codes == ord("\n")), before_words, side="right")
    _, firsts, rows = np.unique(lines, return_index=True, return_inverse=True)
    columns = np.arange(len(values)) - firsts[rows]
    kept = columns < width
    table = np.full((len(firsts), width), fill, dtype=float)
    table[rows[kept], columns[kept]] = values[kept]
    return table


def check_count(rows: Array, count: int) -> None:
    """Refuse a table that has more or fewer rows than the file announces."""
    if len(rows) != count:
        raise InputError(f"{count:,} rows are announced, but {len(rows):,} follow")


def whole(values: Array) -> Array:
    """Return numbers as integers, or refuse them."""
    wrong = ~(np.abs(values) < EXACT_INTEGERS) | (values != np.rint(values))
    if wrong.any():
        raise InputError(f"expected a whole number, not {values[wrong][0]:g}")
    return values.astype(np.int64)


def positions_in(known: Array, numbers: Array) -> tuple[Array, Array]:
    """Return where numbers stand among the sorted and distinct `known`, and which are missing."""
    if not len(known):
        return np.zeros_like(numbers), np.ones(numbers.shape, dtype=bool)
    gapless = int(known[-1]) - int(known[0]) == len(known) - 1
    positions = numbers - known[0] if gapless else np.searchsorted(known, numbers)
    return positions, known.take(positions, mode="clip") != numbers


def record_starts(lengths: Array) -> Array:
    """Return where consecutive records start, from 0, and lastly where they stop.

    A record that starts at i has lengths[i] entries. The records stop at the end, or at one that
    has no positive length or does not fit. This is a walk along the graph i → i + lengths[i],
    which SciPy makes in compiled code however often the length changes.
    """
    count = len(lengths)
    targets = np.arange(count + 1)
    fits = (lengths > 0) & (lengths <= count - targets[:-1])
    targets[:-1] += np.where(fits, lengths, 0)
    row_starts = np.arange(count + 2)  # one edge from each vertex
    graph = csr_array((np.ones(count + 1), targets, row_starts), shape=(count + 1, count + 1))
    return breadth_first_order(graph, 0, return_predecessors=False).astype(np.int64)
