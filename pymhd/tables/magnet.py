"""A table as the magnet of a problem: it must cover the mesh."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError, printable, shortened
from pymhd.fem.meshes.curved import is_bent, positions
from pymhd.fem.meshes.locate import SLACK
from pymhd.fem.meshes.mesh import Mesh, place_name
from pymhd.files import located
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.launcher import notice
from pymhd.tables.field import FieldTable, read_table
from pymhd.tables.interpolants import Gridded, Scattered
from pymhd.tables.units import COORDINATES

OVERHANG = 1e-4  # of the mesh's length along an axis; 2π may be written as 6.283
ROUNDING = 1e-6  # of a coordinate itself
OUT_OF_PLANE = 1e-3  # Bz over the largest component, up to which it is noise in 2D
SAMPLES = 4  # intervals along a curved edge
HOLE_WEIGHT = 0.01  # in an interpolated value, up to which the mesh only touches a hole
SAMPLES_PER_POINT = 4  # of the table, so that no hole falls between the samples of the mesh
SAMPLES_AT_ONCE = 20_000


def as_magnet(given: Any, mesh: Mesh, convert_units: bool) -> Any:
    """Return the table that a path names, checked against the mesh. Other fields pass as they are.

    A lone text is a path, since a vector needs a list of formulas.
    """
    is_new = isinstance(given, str | os.PathLike)
    if is_new:
        path = Path(os.path.expanduser(given))
        if not os.path.exists(path) and not path.suffix[1:].isalpha():
            raise InputError(
                f"{shortened(str(path), 80)!r} is no file; "
                "give magnet a table's path, or a list with a formula for each component"
            )
        given = read_table(path, convert_units)
    if isinstance(given, FieldTable):
        with located(given.name):
            if given.is_converted != convert_units:
                given = given.with_conversion(convert_units)
            _check_extent(given, mesh)
            if given.interpolant.is_hole.any():
                _check_holes(given, mesh)
                given = _clear_of_holes(given, mesh)
            if mesh.dim == 2:
                _check_plane(given, mesh)
            if is_new:
                _notice_gaps(given, mesh)
    return given


def _check_extent(table: FieldTable, mesh: Mesh) -> None:
    points, slacks = _outline(mesh)
    margins = slacks + OVERHANG * np.ptp(points, axis=0) + ROUNDING * np.abs(points)
    for name, coordinates, margin in zip(COORDINATES, points.T, margins.T, strict=False):
        if name not in table.extent:
            continue
        first, last = table.extent[name]
        if np.all((first - margin <= coordinates) & (coordinates <= last + margin)):
            continue
        reach = f"the mesh reaches from {name} = {coordinates.min():.7g} to {coordinates.max():.7g}"
        if first == last:
            raise InputError(
                f"{reach}, but the table has only {name} = {first:.7g}; "
                f"leave that column out if the field does not depend on {name}"
            )
        raise InputError(f"{reach}, outside the table, which covers {first:.7g} to {last:.7g}")
    if mesh.dim == 2 and "z" in table.variables:
        first, last = table.extent["z"]
        margin = OVERHANG * (last - first)
        if not first - margin <= 0 <= last + margin:
            raise InputError(
                "a 2D mesh lies at z = 0, outside the table, "
                f"which covers {first:.7g} to {last:.7g}"
            )
    if isinstance(table.interpolant, Scattered):
        _check_hull(table, table.interpolant, points, margins)


def _check_hull(table: FieldTable, scattered: Scattered, points: Array, margins: Array) -> None:
    is_outside = scattered.is_outside(_in_table(table, points), _in_table(table, margins))
    if is_outside.any():
        raise InputError(
            f"the mesh reaches {place_name(points[is_outside.argmax()])}, outside the convex hull "
            "of the table's points, which are scattered and do not form a grid; "
            "export the field over a larger region"
        )


def _check_holes(table: FieldTable, mesh: Mesh) -> None:
    interpolant = table.interpolant
    for points in _samples(mesh, SAMPLES_PER_POINT * interpolant.is_hole.size):
        positions = _in_table(table, points)
        weights = interpolant.weight_of_holes(positions)
        if weights.max() > HOLE_WEIGHT:
            worst = weights.argmax()
            hole = zip(table.variables, interpolant.nearest_hole(positions[worst]), strict=True)
            place = ", ".join(f"{name} = {x:.10g}" for name, x in hole)
            raise InputError(
                f"the table has no row for {place}, or no value there, "
                f"but the mesh needs it at {place_name(points[worst])}"
            )


def _clear_of_holes(table: FieldTable, mesh: Mesh) -> FieldTable:
    """Return the table such that holes far from the mesh do not cost a grid its cubic spline."""
    if not isinstance(table.interpolant, Gridded):
        return table
    points, _ = _outline(mesh)
    margin = OVERHANG * np.ptp(points, axis=0)
    box = np.array([points.min(axis=0) + margin, points.max(axis=0) - margin])
    return replace(table, interpolant=table.interpolant.around(*_in_table(table, box)))


def _notice_gaps(table: FieldTable, mesh: Mesh) -> None:
    """The hull of scattered points also holds what they leave out, such as a pole piece."""
    if not isinstance(table.interpolant, Scattered):
        return
    points = np.concatenate([*_samples(mesh, SAMPLES_AT_ONCE)])
    is_in_gap = table.interpolant.is_in_gap(_in_table(table, points))
    if is_in_gap.any():
        message = "%s: the scattered points leave a gap at %s, across which the field is linear"
        notice(message, printable(table.name), place_name(points[is_in_gap.argmax()]))


def _in_table(table: FieldTable, points: Array) -> Array:
    return table.positions(_by_name(points))


def _by_name(points: Array) -> dict[str, Any]:
    return {"z": 0.0} | dict(zip(COORDINATES, points.T, strict=False))


def _samples(mesh: Mesh, count: int) -> Iterator[Array]:
    """Yield the cells' corners, and then batches of at least `count` random points in all."""
    yield np.unique(mesh.corners.reshape(-1, mesh.dim), axis=0)
    random = np.random.default_rng(0)  # the same on every rank
    shares = mesh.volumes / mesh.volumes.sum()
    for _ in range(0, count, SAMPLES_AT_ONCE):
        cells = np.sort(random.choice(len(shares), SAMPLES_AT_ONCE, p=shares))
        weights = random.dirichlet(np.ones(mesh.dim + 1), SAMPLES_AT_ONCE)
        yield np.einsum("pv,pvd->pd", weights, mesh.corners[cells])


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


def _check_plane(table: FieldTable, mesh: Mesh) -> None:
    """A 2D problem lies in the plane z = 0, or in the table's only one, and has no Bz."""
    if "Bz" not in table.components:
        return
    if isinstance(table.interpolant, Scattered):
        nodes = _by_name(np.concatenate([*_samples(mesh, SAMPLES_AT_ONCE)]))
    else:
        in_file = zip(table.variables, table.interpolant.lines, strict=True)
        lines = {name: table.factor(name) * each for name, each in in_file} | {"z": np.zeros(1)}
        nodes = dict(zip(lines, np.meshgrid(*lines.values(), sparse=True), strict=True))
    Bx, By, Bz = (np.abs(component).max() for component in table.at(3, **nodes))
    if Bz > OUT_OF_PLANE * max(Bx, By):
        raise InputError(
            f"Bz reaches {Bz:.3g}, but a 2D problem has only Bx and By; "
            "leave that column out, or use a 3D mesh"
        )
