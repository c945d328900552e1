"""The planes that users ask for, and their names in a picture."""

from typing import Any

import numpy as np

from pymhd.errors import InputError, keyword
from pymhd.fem.meshes.cuts import Plane
from pymhd.fem.meshes.locate import REACH, as_points, diameter
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array

MOST_PLANES = 36  # in one figure
ROUNDING = 1e-9  # of a unit vector's components


def chosen_planes(mesh: Mesh, normal: Any = "z", at: Any = None, point: Any = None) -> list[Plane]:
    """Return the planes at some places along a normal, or the one through a point.

    By default that point is the middle of the mesh's bounding box.
    """
    if mesh.dim == 2:
        is_across_z = isinstance(normal, str) and keyword("normal", normal, "z")
        if not is_across_z or at is not None or point is not None:
            raise InputError("a 2D mesh is drawn whole, so give no normal, at or point")
        return [Plane.across(np.eye(3)[2], 0.0, REACH * diameter(mesh))]
    if at is not None and point is not None:
        raise InputError("give either at or point, not both")
    direction = _unit_normal(normal)
    if at is not None:
        offsets = _places(at)
    elif point is not None:
        offsets = as_points([point], 3, "point") @ direction
    else:
        middle = (mesh.corners.min(axis=(0, 1)) + mesh.corners.max(axis=(0, 1))) / 2
        offsets = middle[None] @ direction
    return [Plane.across(direction, float(each), REACH * diameter(mesh)) for each in offsets]


def _unit_normal(normal: Any) -> Array:
    if isinstance(normal, str):
        return np.eye(3)["xyz".index(keyword("normal", normal, "xyz"))]
    (vector,) = as_points([normal], 3, "normal")
    if not vector.any():
        raise InputError("the normal must not be zero")
    vector /= np.abs(vector).max()  # so that its square cannot underflow
    return vector / np.linalg.norm(vector)


def _places(at: Any) -> Array:
    try:
        places = np.atleast_1d(np.asarray(at, dtype=float))
    except (TypeError, ValueError, OverflowError):
        places = np.empty(0)
    if places.ndim != 1 or not 0 < len(places) <= MOST_PLANES or not np.isfinite(places).all():
        raise InputError(
            f"at must be a finite number, or a list of 1 to {MOST_PLANES} of them, not {at!r:.80}"
        )
    return places


def missed(mesh: Mesh, plane: Plane) -> InputError:
    """Return the error for a plane that cuts no cell."""
    extent = mesh.corners @ plane.normal
    return InputError(
        f"the plane {equation(plane)} misses the mesh, in which {coordinate(plane.normal)} "
        f"runs from {extent.min():.6g} to {extent.max():.6g}"
    )


def coordinate(direction: Array) -> str:
    """Return the coordinate along a unit vector, such as "y" or "0.6x - 0.8z"."""
    terms = [
        f"{share:.3g}".removesuffix("1" if abs(abs(share) - 1) < ROUNDING else "") + letter
        for share, letter in zip(direction, "xyz", strict=False)
        if abs(share) > ROUNDING
    ]
    return " + ".join(terms).replace("+ -", "- ")


def equation(plane: Plane) -> str:
    """Return a plane's equation, such as "z = 0"."""
    offset = plane.offset if abs(plane.offset) > plane.reach else 0
    return f"{coordinate(plane.normal)} = {offset:.6g}"
