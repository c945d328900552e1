"""A table as the magnet of a problem: it must cover the mesh."""

import os
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError, shortened
from pymhd.fem.curved import is_bent, positions
from pymhd.fem.curved_domain import SLACK
from pymhd.fem.mesh import Mesh
from pymhd.files import located
from pymhd.linalg.arrays import Array
from pymhd.tables.field import FieldTable, read_table
from pymhd.tables.header import COORDINATES

OVERHANG = 1e-4  # of the mesh's length along an axis; 2π may be written as 6.283
ROUNDING = 1e-6  # of a coordinate itself
OUT_OF_PLANE = 1e-3  # Bz over the largest component, up to which it is noise in 2D
SAMPLES = 4  # intervals along a curved edge


def as_magnet(given: Any, mesh: Mesh) -> Any:
    """Return the table that a path names, checked against the mesh. Other fields pass as they are.

    A lone text is a path, since a vector needs a list of formulas.
    """
    if isinstance(given, str | os.PathLike):
        path = Path(os.path.expanduser(given))
        if not os.path.exists(path) and not path.suffix[1:].isalpha():
            raise InputError(
                f"{shortened(str(path), 80)!r} is no file; "
                "give magnet a table's path, or a list with a formula for each component"
            )
        given = read_table(path)
    if isinstance(given, FieldTable):
        with located(given.name):
            _check_extent(given, mesh)
            if mesh.dim == 2:
                _check_plane(given)
    return given


def _check_extent(table: FieldTable, mesh: Mesh) -> None:
    points, slacks = _outline(mesh)
    for name, coordinates, slack in zip(COORDINATES, points.T, slacks.T, strict=False):
        if name not in table.grid:
            continue
        first, last = table.grid[name][[0, -1]]
        margin = slack + OVERHANG * np.ptp(coordinates) + ROUNDING * np.abs(coordinates)
        if np.all((first - margin <= coordinates) & (coordinates <= last + margin)):
            continue
        reach = f"the mesh reaches from {name} = {coordinates.min():.7g} to {coordinates.max():.7g}"
        if first == last:
            raise InputError(
                f"{reach}, but the table has only {name} = {first:.7g}; "
                f"leave that column out if the field does not depend on {name}"
            )
        raise InputError(f"{reach}, outside the table, which covers {first:.7g} to {last:.7g}")


def _outline(mesh: Mesh) -> tuple[Array, Array]:
    """Return points that span the mesh on every level, and how far each may miss the true wall."""
    corners = mesh.corners.reshape(-1, mesh.dim)
    if mesh.bulges is None:
        return corners, np.zeros_like(corners)
    bent = is_bent(mesh)
    lattice = np.mean([*combinations_with_replacement(np.eye(mesh.dim + 1), SAMPLES)], axis=1)
    on_curves = positions(mesh.corners[bent], mesh.bulges[bent], lattice).reshape(-1, mesh.dim)
    misses = SLACK * np.abs(mesh.bulges[bent]).max(axis=1)
    slack = np.concatenate([np.zeros_like(corners), np.repeat(misses, len(lattice), axis=0)])
    return np.concatenate([corners, on_curves]), slack


def _check_plane(table: FieldTable) -> None:
    """A 2D problem lies in the plane z = 0, or in the table's only one, and has no Bz."""
    if "z" in table.variables:
        first, last = table.grid["z"][[0, -1]]
        margin = OVERHANG * (last - first)
        if not first - margin <= 0 <= last + margin:
            raise InputError(
                "a 2D mesh lies at z = 0, outside the table, "
                f"which covers {first:.7g} to {last:.7g}"
            )
    if COORDINATES.index("z") not in table.components:
        return
    lines = table.grid | {"z": np.zeros(1)}
    nodes = dict(zip(lines, np.meshgrid(*lines.values(), sparse=True), strict=True))
    Bx, By, Bz = (np.abs(component).max() for component in table.at(3, **nodes))
    if Bz > OUT_OF_PLANE * max(Bx, By):
        raise InputError(
            f"Bz reaches {Bz:.3g}, but a 2D problem has only Bx and By; "
            "leave that column out, or use a 3D mesh"
        )
