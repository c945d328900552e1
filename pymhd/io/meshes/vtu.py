"""VTK's XML files of unstructured grids: a .vtu with any number of pieces, or a .pvtu of several.

An array is text, or bytes after a header with their sizes. Bytes may be compressed in blocks, may
be in Base64, and may be appended to the XML.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from pymhd.errors import InputError, shortened
from pymhd.fem.meshes import shapes
from pymhd.fem.meshes.shapes import LINE, POINT, TRIANGLE, Shape
from pymhd.files import file_size, find_file, located
from pymhd.io.meshes.blocks import Block, Piece, add_tagged, group_names, joined, scalars
from pymhd.io.meshes.guards import check_size, reading
from pymhd.io.meshes.numbers import parse_numbers, whole
from pymhd.io.meshes.raw_mesh import KNOWN_SHAPES, RawMesh
from pymhd.linalg.arrays import Array

APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
NUMBER_TYPE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
DECOMPRESSORS: dict[str, Callable] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
EMPTY = 0
POLYGON = 7
PIXEL = 8
VOXEL = 11
SHAPES = {
    **dict.fromkeys([1, 2], POINT),
    **dict.fromkeys([3, 4, 21, 35, 68], LINE),
    **dict.fromkeys([5, 6, 22, 34, 69], TRIANGLE),
    POLYGON: shapes.POLYGON,
    **dict.fromkeys([PIXEL, 9, 23, 28, 30, 70], shapes.QUADRILATERAL),
    **dict.fromkeys([10, 24, 71], shapes.TETRAHEDRON),
    **dict.fromkeys([VOXEL, 12, 25, 29, 33, 72], shapes.HEXAHEDRON),
    **dict.fromkeys([13, 26, 31, 32, 73], shapes.PRISM),
    **dict.fromkeys([14, 27, 37, 74], shapes.PYRAMID),
    **dict.fromkeys([15, 16, 41, 42], shapes.POLYHEDRON),
}
# Sets of points, polylines and triangle strips: each run of successive nodes is one element.
CHAINS = (2, 4, 6)
LATTICE_ORDERS = {PIXEL: [0, 1, 3, 2], VOXEL: [0, 1, 3, 2, 4, 5, 7, 6]}


def read_vtu(path: Path) -> RawMesh:
    """Return the points, elements and tags of all the pieces in a file, or that it names."""
    with reading("VTK XML"):
        file = VtuFile(path)
        pieces = list(file.pieces())
        for entry in file.root.iterfind("PUnstructuredGrid/Piece"):
            with located(entry.attrib["Source"]), reading("VTK XML"):
                pieces += VtuFile(find_file(path.parent, entry.attrib["Source"])).pieces()
        if not pieces:
            raise InputError("the file holds no piece of an UnstructuredGrid with cells")
        mesh = RawMesh()
        mesh.names = group_names(file.arrays(file.root, "*/FieldData"))
        mesh.points, blocks = joined(pieces)
    add_tagged(mesh, blocks)
    return mesh


class VtuFile:
    """A file's XML, and what it takes to decode its arrays."""

    def __init__(self, path: Path) -> None:
        self._stored = file_size(path)
        self._unpacked = 0
        data = path.read_bytes()
        self._appended = memoryview(b"")
        self._is_raw = False
        if appended := APPENDED.search(data):  # raw bytes are not XML
            self._appended = memoryview(data)[appended.end() :]
            self._is_raw = b"raw" in appended[1]
            data = data[: appended.start()] + b"</VTKFile>"
        self.root = fromstring(data)
        self._compressor = self.root.get("compressor")
        self._header_type = self._dtype(self.root.get("header_type", "UInt32"))

    def pieces(self) -> Iterator[Piece]:
        for piece in self.root.iterfind("UnstructuredGrid/Piece"):
            count = int(piece.attrib["NumberOfCells"])
            if not count:
                continue
            (points,) = self.arrays(piece, "Points").values()
            cells = self.arrays(piece, "Cells")
            types, ends, nodes = (whole(cells[key]) for key in ("types", "offsets", "connectivity"))
            data = scalars(self.arrays(piece, "CellData"), count)
            blocks = list(_blocks(types, ends, nodes, data))
            yield Piece(points.reshape(int(piece.attrib["NumberOfPoints"]), -1), blocks)

    def arrays(self, parent: Element, section: str) -> dict[str, Array]:
        """Return the arrays of numbers in a section, flat and by name."""
        return {
            array.get("Name", ""): self._values(array)
            for array in parent.iterfind(f"{section}/DataArray")
            if NUMBER_TYPE.fullmatch(array.attrib["type"])
        }

    def _values(self, array: Element) -> Array:
        dtype = self._dtype(array.attrib["type"])
        form = array.get("format", "ascii")
        text = (array.text or "").encode()
        if form == "ascii":
            with np.errstate(all="ignore"):  # what overflows is refused later
                return parse_numbers(text).astype(dtype)
        if form == "appended":
            data = self._bytes(self._appended[int(array.attrib["offset"]) :], self._is_raw)
        else:
            data = self._bytes(memoryview(b"".join(text.split())), is_raw=False)
        return np.frombuffer(data, dtype)

    def _bytes(self, source: memoryview, is_raw: bool) -> bytes:
        """Return the bytes of the array whose header begins the source."""
        width = self._header_type.itemsize
        first = int(np.frombuffer(_take(source, width, is_raw)[0], self._header_type)[0])
        if not self._compressor:  # the header is the number of bytes
            head, rest = _take(source, width, is_raw)
            if is_raw or b"=" in bytes(source[: len(source) - len(rest)]):  # encoded apart
                return _take(rest, first, is_raw)[0]
            return _take(source, len(head) + first, is_raw)[0][width:]
        if self._compressor not in DECOMPRESSORS:
            raise InputError(
                f"{shortened(self._compressor, 40)!r} is unsupported; save with ZLib or LZMA"
            )

        # The header is the number of blocks, the size of each and of the last, and packed sizes.
        head, rest = _take(source, (3 + first) * width, is_raw)
        _, block_size, last_size, *packed_sizes = np.frombuffer(head, self._header_type).tolist()
        self._unpacked += block_size * max(first - 1, 0) + (last_size or block_size)
        check_size(self._unpacked, self._stored)
        packed = memoryview(_take(rest, sum(packed_sizes), is_raw)[0])
        blocks: list[bytes] = []
        for size in packed_sizes:
            is_last = len(blocks) == first - 1
            most = (last_size if is_last else 0) or block_size or 1
            blocks.append(DECOMPRESSORS[self._compressor]().decompress(packed[:size], most))
            packed = packed[size:]
        return b"".join(blocks)

    def _dtype(self, name: str) -> np.dtype:
        is_big_endian = self.root.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if is_big_endian else "<")


def _take(source: memoryview, count: int, is_raw: bool) -> tuple[bytes, memoryview]:
    """Return so many bytes from the start of raw bytes or Base64, and the rest of the source."""
    length = count if is_raw else 4 * ((count + 2) // 3)
    taken = bytes(source[:length]) if is_raw else base64.b64decode(source[:length])
    if len(taken) < count:
        raise InputError("an array is shorter than its header says; the file is truncated")
    return taken[:count], source[length:]


def vtk_shape(vtk_type: int) -> Shape:
    if vtk_type not in SHAPES:
        raise InputError(f"cells of VTK's type {vtk_type} are unsupported; {KNOWN_SHAPES}")
    return SHAPES[vtk_type]


def _blocks(types: Array, ends: Array, nodes: Array, data: Mapping[str, Array]) -> Iterator[Block]:
    """Yield the cells by type and size. `ends` tells where each cell's nodes end."""
    sizes = np.diff(ends, prepend=0)
    if len(types) != len(ends) or (sizes < 0).any() or sizes.sum() != len(nodes):
        raise InputError("the cells' types, offsets and connectivity do not fit together")
    for vtk_type in np.unique(types[types != EMPTY]).tolist():
        for size in np.unique(sizes[types == vtk_type]).tolist():
            shape = vtk_shape(vtk_type)
            if vtk_type == POLYGON:
                shape = shapes.WITH_CORNERS.get((shape.dim, size), shape)
            if size < shape.corners:
                raise InputError(f"{shape.plural} cannot have {size} nodes")
            cells = np.flatnonzero((types == vtk_type) & (sizes == size))
            rows = nodes[ends[cells, None] + np.arange(-size, 0)]
            rows = rows[:, LATTICE_ORDERS.get(vtk_type, slice(None))]
            if vtk_type in CHAINS:
                rows, cells = _unchained(rows, cells, shape.corners)
            yield Block(shape, rows, {name: values[cells] for name, values in data.items()})


def _unchained(chains: Array, cells: Array, corners: int) -> tuple[Array, Array]:
    """Return the elements of chains, and the cell of each. A strip turns by repeating a node."""
    elements = np.lib.stride_tricks.sliding_window_view(chains, corners, axis=1)
    kept = shapes.is_proper(elements)
    return elements[kept], np.repeat(cells, kept.sum(axis=1))
