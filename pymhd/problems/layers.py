"""What the flows between walls share: the Hartmann number, and meshes graded towards its layers."""

import math

import numpy as np

from pymhd.errors import InputError, integer, number
from pymhd.linalg.arrays import Array

HIGHEST_HA = 1e8
MOST_CELLS = 10**6  # from wall to wall
HARTMANN_CELL = 4  # thicknesses of the layer
CORNER_CELL = 0.2  # where a side layer narrows towards a wall across the field
CORNER_HA = 500  # from which that stretch needs a cell of its own


def coupling(
    Re: float, S: float | None, Ha: float | None, default_Ha: float
) -> tuple[float, float]:
    """Return S and Ha = √(S Re) in a field of unit strength, from whichever is given."""
    if S is not None and Ha is not None:
        raise InputError("give S or Ha, not both: Ha = √(S Re)")
    if S is not None:
        Ha = (number("S", S, zero=True) * number("Re", Re)) ** 0.5
    Ha = number("Ha", default_Ha if Ha is None else Ha, zero=True)
    if Ha > HIGHEST_HA:
        raise InputError(
            f"Ha = {Ha:g} makes layers too thin for any mesh; the limit is {HIGHEST_HA:g}"
        )
    if S is None:
        S = Ha * Ha / number("Re", Re)
    return S, Ha


def grading(base: int, wall_share: float) -> float:
    """Return the grading of `base` cells that makes those at the walls this share of the mean.

    It is 1 if that is no narrower than the mean.
    """
    base = integer("base", base, 1, MOST_CELLS)
    if base < 3 or wall_share >= 1:
        return 1.0
    from scipy.optimize import brentq

    # A cell is ratio**depth times as wide as one at a wall, with a depth of 1 in the middle.
    index = np.arange(base)
    cells_to_wall = np.minimum(index, index[::-1])
    depths = cells_to_wall / cells_to_wall.max()
    return brentq(lambda ratio: wall_share * np.mean(ratio**depths) - 1, 1, base / wall_share)


def across_side_layers(Ha: float, cells: int) -> Array:
    """Return cell boundaries from −1 to 1, for walls along the field.

    The cells grow in proportion to their distance from the wall plus the layer's thickness.
    """
    layer = max(Ha, 1) ** -0.5
    distances = np.geomspace(layer, layer + 1, math.ceil(cells / 2) + 1) - layer
    return _from_both_walls(distances[1:-1])


def across_hartmann_layers(Ha: float) -> Array:
    """Return cell boundaries from −1 to 1, for walls across the field and elements of degree 3.

    One cell takes the layer. The core hardly varies along the field, and needs few.
    """
    first = HARTMANN_CELL / max(Ha, HARTMANN_CELL / CORNER_CELL)
    return _from_both_walls(np.array([first, CORNER_CELL] if Ha > CORNER_HA else [first]))


def _from_both_walls(distances: Array) -> Array:
    return np.concatenate([[-1], distances - 1, [0], 1 - distances[::-1], [1]])
