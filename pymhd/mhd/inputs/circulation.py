"""The curl of a given field, from its circulation round triangles in the cells of a mesh.

Unlike differences, a circulation also finds a jump, which is a sheet of current.
"""

from itertools import combinations

import numpy as np

from pymhd.discrete.data import Data
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array

APEX = np.sqrt([2, 3, 5, 7])  # weights of the corners, uneven so that no symmetry hides a curl
DEGREES = (15, 31)  # of two rules, whose difference bounds the error of the second
ROUNDING = 1e-13
CELLS_AT_ONCE = 2000


def largest_curl(field: Data, mesh: Mesh, t: float = 0.0) -> float:
    """Return the largest circulation over its triangle's area; zero if all are within error."""
    if field.is_uniform:
        return 0.0
    largest = 0.0
    for first in range(0, len(mesh.corners), CELLS_AT_ONCE):
        corners = mesh.corners[first : first + CELLS_AT_ONCE]
        largest = max(largest, _largest_in(field, corners, t))
    return largest


def line_integrals(field: Data, starts: Array, ends: Array, t: float, degree: int) -> Array:
    """Return ∫ field · dl along segments, whose ends are (..., dim).

    It is NaN along a singular line, such as the axis for a formula that divides by the radius.
    """
    points, weights = rule(1, degree)
    spans = np.moveaxis(ends - starts, -1, 0)[..., None]
    positions = np.moveaxis(starts, -1, 0)[..., None] + spans * points[:, 0]
    values = field.unchecked(positions, t)
    return (np.where(np.isfinite(values), values, np.nan) * spans).sum(axis=0) @ weights


def _largest_in(field: Data, corners: Array, t: float) -> float:
    """The triangles join each edge of a cell to an apex inside it."""
    count = corners.shape[1]
    apex = np.average(corners, axis=1, weights=APEX[:count])[:, None]
    first, second = np.transpose(list(combinations(range(count), 2)))

    def circulations(degree: int) -> Array:
        along_edges = line_integrals(field, corners[:, first], corners[:, second], t, degree)
        to_apex = line_integrals(field, corners, apex, t, degree)
        return along_edges + to_apex[:, second] - to_apex[:, first]

    rough, fine = map(circulations, DEGREES)
    strength = np.abs(field(apex[:, 0].T, t)).max()
    # Positions have rounding errors in proportion to their distance from the origin.
    error = 2 * np.abs(fine - rough) + ROUNDING * strength * np.abs(corners).max()

    sides = corners[:, first] - apex, corners[:, second] - apex
    squares = [np.sum(side**2, axis=-1) for side in sides]
    products = np.sum(sides[0] * sides[1], axis=-1)
    areas = np.sqrt(np.abs(squares[0] * squares[1] - products**2)) / 2
    has_curl = (np.abs(fine) > error) & (areas > 0)
    return float(np.max(np.abs(fine[has_curl]) / areas[has_curl], initial=0.0))
