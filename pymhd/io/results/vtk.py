"""VTK's XML files: Lagrange cells in a piece for each rank (.vtu), their index (.pvtu), and a
series in time (.pvd)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pymhd.errors import InputError, integer, printable
from pymhd.io.results.nodes import lattice, nodal_values, owned_cells, widths
from pymhd.io.results.writing import replace_text, replacing, writing
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.solve.solution import Solution

CELL_TYPES = {2: 69, 3: 71}  # the Lagrange triangle and tetrahedron
LINEAR_CELL_TYPES = {2: 5, 3: 10}
SOLID = "solid"
TYPES: dict[str, np.dtype] = {
    "Float64": np.dtype("<f8"),
    "Int64": np.dtype("<i8"),
    "UInt8": np.dtype("u1"),
}
FRAME_FILE = re.compile(r"(\d{6,})(_\d+)?\.p?vtu(\.part)?")  # the step, and the rank of a piece
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
MOST_DEGREE = 20
HEADER = 8  # bytes, which give the length of the column after them


class Column(NamedTuple):
    """An array of a piece."""

    section: str
    type: str
    rows: int
    width: int = 1

    @property
    def bytes(self) -> int:
        return self.rows * self.width * TYPES[self.type].itemsize


def write_vtk(solution: Solution, path: str | Path, *, degree: int | None = None) -> Path:
    """Write all fields for ParaView.

    Parameters
    ----------
    solution : Solution
    path : str or Path
        A .vtu file, which under MPI becomes a .pvtu. One that ends in .pvd is a series, which
        gains this time and loses any later ones.
    degree : int, optional
        Of the Lagrange cells. By default it is twice that of the elements, which holds
        j = E + u×B exactly. The highest of their own suffices for the other fields.

    Returns
    -------
    Path
        The file to open.

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).solve()
    >>> pymhd.write_vtk(solution, "cavity.vtu").name
    'cavity.vtu'
    """
    path = Path(path)
    ranks = solution.system.ranks
    if degree is None:
        degree = max(2 * solution.system.degree, solution.system.highest_degree)
    else:
        degree = integer("degree", degree, 1, MOST_DEGREE)
    if path.suffix not in (".vtu", ".pvtu", ".pvd"):
        raise InputError(
            f"{printable(path)} must end in .vtu, .pvtu or .pvd; export_mesh writes other formats"
        )
    is_listed = path.suffix != ".vtu" or ranks.size > 1  # in an index or a series
    if is_listed and NOT_IN_XML.search(path.name):
        raise InputError(f"the name of {printable(path)} has a character that VTK cannot list")
    if path.suffix != ".pvd":
        return _write_frame(solution, path, degree)
    with writing(path, ranks):
        if ranks.rank == 0:
            cut_series(path, np.nextafter(solution.t, -np.inf))
    frame = _write_frame(solution, path.with_suffix("") / f"{solution.steps:06}.vtu", degree)
    with writing(path, ranks):
        if ranks.rank == 0:
            frames = _read_series(path)
            frames[solution.t] = frame.relative_to(path.parent).as_posix()
            _write_series(path, frames)
    return path


def cut_series(path: Path, t: float) -> list[float]:
    """Remove a series' frames after a time, with their files. Return the times that are left."""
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
        frames = ElementTree.parse(path).iter("DataSet")
        return {float(frame.attrib["timestep"]): frame.attrib["file"] for frame in frames}
    except (ElementTree.ParseError, KeyError, ValueError):
        raise InputError(
            f"{printable(path)} is damaged or not a series; remove it to begin a new one"
        ) from None


def _write_series(path: Path, frames: dict[float, str]) -> None:
    root, collection = _document("Collection")
    for t, name in frames.items():
        SubElement(collection, "DataSet", timestep=repr(float(t)), file=name)
    replace_text(path, _text(root))


def write_cells(path: Path, corners: Array, arrays: dict[str, Array], ranks: Ranks) -> Path:
    """Write linear cells (cell, vertex, dim) with a value of each array. Each rank has its own."""
    cells, size, dim = corners.shape
    is_negative = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    oriented = np.where(is_negative[:, None, None], corners[:, [1, 0, *range(2, size)]], corners)
    columns = {
        "points": Column("Points", "Float64", cells * size, 3),
        **dict.fromkeys(arrays, Column("CellData", "Float64", cells)),
        **_cell_columns(cells, cells * size),
    }
    contents = {
        "points": np.pad(oriented.reshape(-1, dim), [(0, 0), (0, 3 - dim)]),
        **arrays,
        "connectivity": np.arange(cells * size),
        "offsets": size * np.arange(1, cells + 1),
        "types": np.full(cells, LINEAR_CELL_TYPES[dim]),
    }
    return _write_pieces(path, columns, iter([contents]), ranks)


def _write_frame(solution: Solution, path: Path, degree: int) -> Path:
    columns = _columns(solution, degree)
    return _write_pieces(path, columns, _contents(solution, degree), solution.system.ranks)


def _write_pieces(
    path: Path, columns: dict[str, Column], contents: Iterator[dict[str, Array]], ranks: Ranks
) -> Path:
    indexed = ranks.size > 1 or path.suffix == ".pvtu"
    pieces = [path]
    if indexed:
        pieces = [path.with_name(f"{path.stem}_{rank}.vtu") for rank in range(ranks.size)]
    with writing(path, ranks):
        _write_piece(pieces[ranks.rank], columns, contents)
    if not indexed:
        return path
    path = path.with_suffix(".pvtu")
    with writing(path, ranks):
        if ranks.rank == 0:
            _write_index(path, columns, pieces)
    return path


def _columns(solution: Solution, degree: int) -> dict[str, Column]:
    cells = len(owned_cells(solution))
    nodes = cells * len(lattice(solution.system.mesh.dim, degree))
    at_nodes = {
        name: Column("Points" if name == "points" else "PointData", "Float64", nodes, width)
        for name, width in widths(solution).items()
    }
    on_cells = dict.fromkeys(_marks(solution), Column("CellData", "UInt8", cells))
    return {**at_nodes, **on_cells, **_cell_columns(cells, nodes)}


def _marks(solution: Solution) -> dict[str, Array]:
    """Which of this rank's cells are solid, if the problem has any such."""
    if solution.problem.mesh.is_fluid.all():
        return {}
    return {SOLID: ~solution.system.mesh.is_fluid[owned_cells(solution)]}


def _cell_columns(cells: int, nodes: int) -> dict[str, Column]:
    return {
        "connectivity": Column("Cells", "Int64", nodes),
        "offsets": Column("Cells", "Int64", cells),
        "types": Column("Cells", "UInt8", cells),
    }


def _contents(solution: Solution, degree: int) -> Iterator[dict[str, Array]]:
    """The next rows of each column, so that the memory needed does not grow with the mesh."""
    dim = solution.system.mesh.dim
    size = len(lattice(dim, degree))
    yield _marks(solution)
    first = 0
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
    *starts, end = offsets([HEADER + column.bytes for column in columns.values()]).tolist()
    head, tail = _xml_around_data(columns, starts)
    with replacing(path) as file:

        def put(place: int, data: bytes) -> int:
            file.seek(place)
            return place + file.write(data)

        put(0, head)
        places = {}  # where each column goes on
        for (name, column), start in zip(columns.items(), starts, strict=True):
            places[name] = put(len(head) + start, column.bytes.to_bytes(HEADER, "little"))
        for batch in contents:
            for name, rows in batch.items():
                data = rows.astype(TYPES[columns[name].type], copy=False).tobytes()
                places[name] = put(places[name], data)
        put(len(head) + end, tail)


def _xml_around_data(columns: dict[str, Column], starts: list[int]) -> tuple[bytes, bytes]:
    root, grid = _document("UnstructuredGrid")
    piece = SubElement(grid, "Piece")
    piece.set("NumberOfPoints", str(columns["points"].rows))
    piece.set("NumberOfCells", str(columns["types"].rows))
    for (name, column), start in zip(columns.items(), starts, strict=True):
        _declare(piece, name, column).attrib.update(format="appended", offset=str(start))
    SubElement(root, "AppendedData", encoding="raw").text = "_DATA\n"
    head, _, tail = _text(root).encode().rpartition(b"DATA")
    return head, tail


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
