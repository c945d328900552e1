"""VTK's XML files: Lagrange cells in a piece for each rank (.vtu), their index (.pvtu), and a series in time (.pvd)."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pymhd.errors import InputError, integer, printable
from pymhd.io.results.nodes import components, lattice, nodal_values, owned_cells
from pymhd.io.results.writing import replace_text, replacing, writing
from pymhd.linalg.arrays import Array, offsets
from pymhd.solve.solution import Solution

CELL_TYPES = {2: 69, 3: 71}  # the Lagrange triangle and tetrahedron
TYPES: dict[str, np.dtype] = {
    "Float64": np.dtype("<f8"),
    "Int64": np.dtype("<i8"),
    "UInt8": np.dtype("u1"),
}
FRAME_FILE = re.compile(r"(\d{6,})(_\d+)?\.p?vtu(\.part)?")  # the step, and the rank of a piece
MOST_DEGREE = 20


class Column(NamedTuple):
    """An array of a piece."""

    section: str
    type: str
    rows: int
    width: int = 1


def write_vtk(solution: Solution, path: str | Path, *, degree: int | None = None) -> Path:
    """Write u, p, E, B and j for ParaView, and return the file to open. Under MPI a .vtu becomes a .pvtu.

    A path that ends in .pvd is a series, which gains this time and loses any later ones. The cells have twice the
    degree of the elements, which holds j = E + u×B exactly; the elements' own `degree` suffices for the other fields.
    """
    path, ranks = Path(path), solution.system.ranks
    degree = (
        2 * solution.system.degree if degree is None else integer("degree", degree, 1, MOST_DEGREE)
    )
    if path.suffix not in (".vtu", ".pvtu", ".pvd"):
        raise InputError(
            f"{printable(path)} must end in .vtu, .pvtu or .pvd; export_mesh writes other formats"
        )
    if path.suffix != ".pvd":
        return _write_frame(solution, path, degree)
    with writing(path, ranks):
        if ranks.rank == 0:
            cut_series(path, np.nextafter(solution.t, -np.inf))
    frame = _write_frame(solution, path.with_suffix("") / f"{solution.steps:06}.vtu", degree)
    with writing(path, ranks):
        if ranks.rank == 0:
            _write_series(
                path, {**_read_series(path), solution.t: frame.relative_to(path.parent).as_posix()}
            )
    return path


def cut_series(path: Path, t: float) -> list[float]:
    """Remove the frames after a time from a series, with their files, and return the times that are left."""
    frames = _read_series(path)
    kept = {time: name for time, name in frames.items() if time <= t}
    if len(kept) < len(frames):
        _write_series(path, kept)
        dropped = {Path(name).stem for time, name in frames.items() if time > t}
        for file in path.with_suffix("").glob("*"):
            if (match := FRAME_FILE.fullmatch(file.name)) and match[1] in dropped:
                file.unlink()
    return list(kept)


def _read_series(path: Path) -> dict[float, str]:
    if not path.exists():
        return {}
    try:
        return {
            float(frame.attrib["timestep"]): frame.attrib["file"]
            for frame in ElementTree.parse(path).iter("DataSet")
        }
    except (ElementTree.ParseError, KeyError, ValueError):
        raise InputError(
            f"{printable(path)} is damaged or not a series; remove it to begin a new one"
        ) from None


def _write_series(path: Path, frames: dict[float, str]) -> None:
    root, collection = _document("Collection")
    for t, name in frames.items():
        SubElement(collection, "DataSet", timestep=repr(float(t)), file=name)
    replace_text(path, _text(root))


def _write_frame(solution: Solution, path: Path, degree: int) -> Path:
    ranks, columns = solution.system.ranks, _columns(solution, degree)
    indexed = ranks.size > 1 or path.suffix == ".pvtu"
    pieces = (
        [path.with_name(f"{path.stem}_{rank}.vtu") for rank in range(ranks.size)]
        if indexed
        else [path]
    )
    with writing(path, ranks):
        _write_piece(pieces[ranks.rank], columns, _contents(solution, degree))
    if not indexed:
        return path
    path = path.with_suffix(".pvtu")
    with writing(path, ranks):
        if ranks.rank == 0:
            _write_index(path, columns, pieces)
    return path


def _columns(solution: Solution, degree: int) -> dict[str, Column]:
    dim, cells = solution.system.mesh.dim, len(owned_cells(solution))
    nodes = cells * len(lattice(dim, degree))
    return {
        **{
            name: Column("Points" if name == "points" else "PointData", "Float64", nodes, width)
            for name, width in components(dim).items()
        },
        "connectivity": Column("Cells", "Int64", nodes),
        "offsets": Column("Cells", "Int64", cells),
        "types": Column("Cells", "UInt8", cells),
    }


def _contents(solution: Solution, degree: int) -> Iterator[dict[str, Array]]:
    """The next rows of each column, so that the memory needed does not grow with the mesh."""
    dim, first = solution.system.mesh.dim, 0
    size = len(lattice(dim, degree))
    for values in nodal_values(solution, degree):
        nodes = first + np.arange(len(values["points"]))
        ends = nodes[::size] + size
        yield {
            **values,
            "connectivity": nodes,
            "offsets": ends,
            "types": np.full(len(ends), CELL_TYPES[dim]),
        }
        first += len(nodes)


def _write_piece(
    path: Path, columns: dict[str, Column], contents: Iterator[dict[str, Array]]
) -> None:
    """After the XML come the columns as raw bytes, each after its length."""
    lengths = [
        column.rows * column.width * TYPES[column.type].itemsize for column in columns.values()
    ]
    starts = offsets([8 + length for length in lengths]).tolist()
    root, grid = _document("UnstructuredGrid")
    piece = SubElement(
        grid,
        "Piece",
        NumberOfPoints=str(columns["points"].rows),
        NumberOfCells=str(columns["types"].rows),
    )
    for (name, column), start in zip(columns.items(), starts, strict=False):
        _declare(piece, name, column).attrib.update(format="appended", offset=str(start))
    SubElement(root, "AppendedData", encoding="raw").text = "_DATA\n"
    head, tail = _text(root).encode().split(b"DATA")
    with replacing(path) as file:

        def put(place: int, data: bytes) -> int:
            file.seek(place)
            return place + file.write(data)

        put(0, head)
        places = {
            name: put(len(head) + start, length.to_bytes(8, "little"))
            for name, start, length in zip(columns, starts, lengths, strict=False)
        }
        for batch in contents:
            for name, rows in batch.items():
                places[name] = put(
                    places[name], rows.astype(TYPES[columns[name].type], copy=False).tobytes()
                )
        put(len(head) + starts[-1], tail)


def _write_index(path: Path, columns: dict[str, Column], pieces: list[Path]) -> None:
    root, grid = _document("PUnstructuredGrid")
    grid.set("GhostLevel", "0")
    for name, column in columns.items():
        if column.section != "Cells":
            _declare(grid, name, column, prefix="P")
    for piece in pieces:
        SubElement(grid, "Piece", Source=piece.name)
    replace_text(path, _text(root))


def _declare(parent: Element, name: str, column: Column, prefix: str = "") -> Element:
    if (section := parent.find(prefix + column.section)) is None:
        section = SubElement(parent, prefix + column.section)
    width = {"NumberOfComponents": str(column.width)} if column.width > 1 else {}
    return SubElement(section, f"{prefix}DataArray", {"type": column.type, "Name": name, **width})


def _document(kind: str) -> tuple[Element, Element]:
    root = Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    return root, SubElement(root, kind)


def _text(root: Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
