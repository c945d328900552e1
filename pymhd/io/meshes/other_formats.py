"""Meshes in the formats that meshio reads, with the boundary tags that they carry."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError, printable
from pymhd.io.files import plain_name
from pymhd.io.meshes import raw_mesh
from pymhd.io.meshes.raw_mesh import RawMesh, Shape
from pymhd.linalg.arrays import Array

SHAPES = {
    "vertex": raw_mesh.POINT,
    "line": raw_mesh.LINE,
    "curve": raw_mesh.LINE,
    "triangle": raw_mesh.TRIANGLE,
    "quad": raw_mesh.QUADRILATERAL,
    "polygon": raw_mesh.POLYGON,
    "tetra": raw_mesh.TETRAHEDRON,
    "hexahedron": raw_mesh.HEXAHEDRON,
    "wedge": raw_mesh.PRISM,
    "pyramid": raw_mesh.PYRAMID,
    "polyhedron": raw_mesh.POLYHEDRON,
}
TAGS = (
    "gmsh:physical",
    "medit:ref",
    "netgen:index",
    "su2:tag",
    "nastran:ref",
    "ugrid:ref",
    "avsucd:material",
    "cell_tags",
    "CellEntityIds",
)
# meshio's readers of these formats wait for ever for the rest of a truncated file: their names, and if they read text.
ENDLESS = {
    ".ply": ("ply", False),
    ".mdpa": ("mdpa", False),
    ".off": ("off", True),
    ".vol": ("netgen", True),
    ".dat": ("tecplot", True),
    ".tec": ("tecplot", True),
}


class FiniteFile(io.FileIO):
    """A file that raises EOFError at a reader that keeps asking for more after the end."""

    patience = 100

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.patience -= not count
        if self.patience < 0:
            raise EOFError("the file ends too early")
        return count


def read_other_format(path: Path) -> RawMesh:
    source, mesh = _read(path), RawMesh()
    mesh.points = np.asarray(source.points, dtype=float)
    if mesh.points.ndim != 2 or mesh.points.shape[1] not in (2, 3):
        raise InputError("the file holds no points with 2 or 3 coordinates")
    tags = _tags(source)
    families = getattr(source, "cell_tags", {})  # in MED, a tag stands for a list of groups
    for index, block in enumerate(source.cells):
        if not len(block):
            continue
        shape = _shape(block.type)
        nodes = (
            np.asarray(block.data, dtype=np.int64)
            if shape.is_simplex
            else np.empty((len(block), 0))
        )
        mesh.add(shape, nodes)
        if families and tags:
            for family, names in families.items():
                for name in names:
                    mesh.add_to_group(shape, nodes[tags[index] == family], plain_name(name))
        elif tags:
            mesh.add_to_groups(shape, nodes, tags[index])
        for name, members in source.cell_sets.items():
            if index < len(members) and members[index] is not None and not name.startswith("gmsh:"):
                mesh.add_to_group(
                    shape, nodes[np.isin(np.arange(len(nodes)), members[index])], plain_name(name)
                )
    for name, entry in source.field_data.items():
        if (
            np.shape(entry) == (2,) and np.asarray(entry).dtype.kind in "iu"
        ):  # a group's number and dimension
            mesh.names[int(entry[1]), int(entry[0])] = plain_name(name)
    return mesh


def _read(path: Path) -> Any:
    """meshio prints its complaints, exits on a file that it rejects, and raises anything on a damaged one."""
    import meshio

    known = sorted(meshio.extension_to_filetypes)
    if not path.name.lower().endswith(tuple(known)):
        raise InputError(
            f"the extension {path.suffix!r} is not that of a mesh format; known: {', '.join(known)}"
        )
    printed = io.StringIO()
    try:
        with (
            redirect_stdout(printed),
            redirect_stderr(printed),
            warnings.catch_warnings(action="ignore"),
        ):
            if path.suffix.lower() not in ENDLESS:
                return meshio.read(path)
            name, text = ENDLESS[path.suffix.lower()]
            with io.BufferedReader(FiniteFile(path)) as file:
                return meshio.read(
                    io.TextIOWrapper(file, "utf-8", "replace") if text else file, name
                )
    except ImportError as error:
        raise InputError(
            f"this format needs the package {error.name}; install it with pip"
        ) from None
    except (Exception, SystemExit) as error:
        cause = (
            printed.getvalue()
            if isinstance(error, SystemExit)
            else f"{type(error).__name__}: {error}"
        )
        raise InputError(
            f"meshio cannot read the file, which may be damaged or truncated "
            f"({printable(' '.join(cause.split())[:200])})"
        ) from None


def _shape(name: str) -> Shape:
    """The shape of one of meshio's types, such as "tetra10" or "VTK_LAGRANGE_TRIANGLE"."""
    for stem, shape in SHAPES.items():
        if stem in name.lower():
            return shape
    raise InputError(f"cells of type {name!r} are not supported; use triangles or tetrahedra")


def _tags(source: Any) -> list[Array]:
    """The group numbers of each block: the cell data that the format means for them, or its only integer cell data."""
    columns = {
        name: [np.ravel(block) for block in blocks]
        for name, blocks in source.cell_data.items()
        if [np.size(block) for block in blocks] == [len(block) for block in source.cells]
    }
    integral = [
        name
        for name, blocks in columns.items()
        if all(block.dtype.kind in "iu" for block in blocks)
    ]
    chosen = [name for name in TAGS if name in integral] or (integral if len(integral) == 1 else [])
    if not chosen:
        return []
    # Gmsh writes -1 to VTK for an element in no group.
    return [
        np.maximum(block, 0) if chosen[0] == "CellEntityIds" else block
        for block in columns[chosen[0]]
    ]
