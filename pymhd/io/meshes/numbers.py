"""Numbers in the text of a mesh file, and the numbers by which it names nodes and elements."""

import warnings

import numpy as np

from pymhd.errors import InputError
from pymhd.io.meshes.gmsh_sections import EXACT_INTEGERS
from pymhd.linalg.arrays import Array


def parse_numbers(text: bytes) -> Array:
    """Return the numbers between white space."""
    if not text.strip():
        return np.empty(0)
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops early
            return np.fromstring(text, sep=" ")
    except (ValueError, DeprecationWarning):
        raise InputError("expected only numbers") from None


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
