"""Short dense vectors inside kernels."""

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import inlined


@inlined
def dot(a: Array, b: Array) -> float:
    """Return the dot product of b with the first len(b) entries of a."""
    total = 0.0
    for k in range(len(b)):
        total += a[k] * b[k]
    return total


@inlined
def add_multiple(x: Array, factor: float, vector: Array) -> None:
    """Add factor · vector[:len(x)] to x."""
    for k in range(len(x)):
        x[k] += factor * vector[k]
