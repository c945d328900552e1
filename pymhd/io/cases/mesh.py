"""The table [mesh] of a case file: a mesh file or a box."""

import os
import unicodedata
from pathlib import Path

from pymhd.errors import InputError, number, switch
from pymhd.fem.boxes import box
from pymhd.fem.mesh import Mesh
from pymhd.io.cases.tables import BOX_KEYS, FILE_KEYS, Table
from pymhd.io.cases.values import as_count, as_number, as_text, each
from pymhd.io.files import located
from pymhd.io.meshes.read import read_mesh


def read_mesh_table(table: Table, folder: Path, base: int | None) -> Mesh:
    """Return the coarse mesh. `folder` holds the case file, and `base` overrides a box's cells."""
    if "file" in table:
        return _from_file(table, folder, base)
    if "box" in table:
        return _from_box(table, base)
    raise InputError(
        '[mesh] needs a file, such as file = "channel.msh", '
        "or a box, such as box = [[0, 2], [0, 1]]"
    )


def _from_file(table: Table, folder: Path, base: int | None) -> Mesh:
    for key in BOX_KEYS:
        if key in table:
            raise InputError(f"[mesh] {key} describes a box, and cannot go with a mesh file")
    if base is not None:
        raise InputError(
            "base sets the cells of a box, but [mesh] names a file; refine that with levels"
        )
    path = _find_file(folder, table.get("file", as_text))
    scale = number("[mesh] scale", table.get("scale", as_number, default=1))
    curved = table.get("curved", switch, default=False)
    with located("[mesh] file"):
        return read_mesh(path, scale=scale, curved=curved)


def _from_box(table: Table, base: int | None) -> Mesh:
    for key in FILE_KEYS:
        if key in table:
            raise InputError(f"[mesh] {key} belongs to a mesh file, and cannot go with a box")
    if "cells" not in table and base is None:
        raise InputError("[mesh] cells is missing; a box needs it, as in cells = 8")
    extent = table.get("box", each(as_number))
    cells = table.get("cells", each(as_count))
    grading = table.get("grading", each(as_number), default=1)
    periodic = table.get("periodic", each(as_text), default=())
    with located("[mesh]"):
        return box(extent, base or cells, grading=grading, periodic=periodic)


def _find_file(folder: Path, name: str) -> Path:
    """Return the path of a file, even if another system wrote its separators or accents."""
    with_slashes = name.replace("\\", "/")
    composed = unicodedata.normalize("NFC", with_slashes)
    decomposed = unicodedata.normalize("NFD", with_slashes)
    paths = [
        folder / (os.path.expanduser(spelling) if spelling.startswith("~/") else spelling)
        for spelling in (name, composed, decomposed)
    ]
    return next(filter(os.path.exists, paths), paths[0])
