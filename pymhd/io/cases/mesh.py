"""The table [mesh] of a case file: a mesh file, a box, or the coordinates of a box."""

from pathlib import Path
from typing import Any

from pymhd.errors import InputError, number, switch
from pymhd.fem.meshes.boxes import box
from pymhd.fem.meshes.mesh import Mesh
from pymhd.files import find_file, located
from pymhd.io.cases.tables import BOX_KEYS, COORDINATE_KEYS, FILE_KEYS, Table
from pymhd.io.cases.values import as_count, as_number, as_text, each
from pymhd.io.meshes.read import read_mesh


def read_mesh_table(table: Table, folder: Path, base: int | None) -> Mesh:
    """Return the coarse mesh. `folder` holds the case file, and `base` overrides a box's cells."""
    if "file" in table:
        return _from_file(table, folder, base)
    if "box" in table:
        return _from_box(table, base)
    if any(key in table for key in COORDINATE_KEYS):
        return _from_coordinates(table, base)
    raise InputError(
        '[mesh] needs a file, such as file = "channel.msh", '
        "or a box, such as box = [[0, 2], [0, 1]], or the coordinates x and y"
    )


def _from_file(table: Table, folder: Path, base: int | None) -> Mesh:
    _refuse(table, BOX_KEYS + COORDINATE_KEYS, "describes a box, and cannot go with a mesh file")
    _refuse_base(base, "names a file")
    path = find_file(folder, table.get("file", as_text))
    scale = number("[mesh] scale", table.get("scale", as_number, default=1))
    curved = table.get("curved", switch, default=False)
    periodic = table.get("periodic", _as_axes, default=False)
    extrude = table.get("extrude", each(as_number))
    with located("[mesh] file"):
        return read_mesh(path, scale=scale, curved=curved, periodic=periodic, extrude=extrude)


def _from_box(table: Table, base: int | None) -> Mesh:
    _refuse(table, FILE_KEYS, "belongs to a mesh file, and cannot go with a box")
    _refuse(table, COORDINATE_KEYS, "takes the place of box and cells; keep one or the other")
    if "cells" not in table and base is None:
        raise InputError("[mesh] cells is missing; a box needs it, as in cells = 8")
    extent = table.get("box", each(as_number))
    cells = table.get("cells", each(as_count))
    grading = table.get("grading", each(as_number), default=1)
    periodic = table.get("periodic", _as_axes, default=())
    extrude = table.get("extrude", each(as_number))
    with located("[mesh]"):
        return box(extent, base or cells, grading=grading, periodic=periodic, extrude=extrude)


def _from_coordinates(table: Table, base: int | None) -> Mesh:
    _refuse(table, FILE_KEYS, "belongs to a mesh file, and cannot go with x, y and z")
    _refuse(table, BOX_KEYS, "cannot go with x, y and z, which fix the cells")
    _refuse_base(base, "lists coordinates")
    coordinates = {axis: table.get(axis, each(as_number)) for axis in COORDINATE_KEYS}
    periodic = table.get("periodic", _as_axes, default=())
    extrude = table.get("extrude", each(as_number))
    with located("[mesh]"):
        return box(**coordinates, periodic=periodic, extrude=extrude)


def _refuse(table: Table, keys: tuple[str, ...], cause: str) -> None:
    for key in keys:
        if key in table:
            raise InputError(f"{table.name_of(key)} {cause}")


def _refuse_base(base: int | None, cause: str) -> None:
    if base is not None:
        raise InputError(
            f"base sets the cells of a box, but [mesh] {cause}; refine that with levels"
        )


def _as_axes(what: str, value: Any) -> Any:
    """Return the names of axes. True and false are left for the mesh to judge."""
    return value if isinstance(value, bool) else each(as_text)(what, value)
