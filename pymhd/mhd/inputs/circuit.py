"""The part of E that no potential can carry when Rem = 0.

In 2D that is all of E, one number. In 3D it is the mean of E along the periodic directions. A
conducting wall gives it. Without one the circuit is open, and it is such that no net current flows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymhd.discrete.data import Data
from pymhd.errors import InputError
from pymhd.fem.meshes.locate import periodic_directions
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Condition

SAME = 1e-9  # relative


class Circuit(NamedTuple):
    unknown: Array  # the orthonormal directions (direction, component) in which E is to be found
    given: Data | None = None  # the E of the walls, unless it is zero


def circuit(mesh: Mesh, conditions: Sequence[Condition], times: list[float]) -> Circuit:
    directions = np.ones((1, 1)) if mesh.dim == 2 else periodic_directions(mesh)
    given = [wall.E for wall in conditions if wall.conducting]
    if not given:
        return Circuit(unknown=directions)
    if all(E.is_zero for E in given):
        return Circuit(unknown=directions[:0])
    _check_given(mesh, given, directions, times)
    return Circuit(unknown=directions[:0], given=given[0])


def _check_given(mesh: Mesh, given: list[Data], directions: Array, times: list[float]) -> None:
    """The walls must agree on one value, which no potential could give."""
    stated = next(E for E in given if not E.is_zero)
    centres = mesh.corners.mean(axis=1).T
    for t in times:
        values = np.hstack([E(centres, t) for E in given])
        slack = SAME * np.abs(values).max()
        if np.abs(values - directions.T @ directions @ values).max() > slack:
            raise InputError(
                f"with Rem = 0, {stated.what} can only point along a periodic direction; "
                "give that boundary a potential"
            )
        if np.ptp(values, axis=1).max() > slack:
            raise InputError(
                f"with Rem = 0, {stated.what} must be uniform, "
                "and every other conducting boundary must have the same E"
            )
