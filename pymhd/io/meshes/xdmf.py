"""XDMF: grids in XML, whose arrays are text or lie in other files, usually HDF5.

DOLFINx writes one grid for the mesh, and one for each set of tags, on the mesh's points.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, parse

import numpy as np

from pymhd.errors import InputError, listing, shortened
from pymhd.files import file_size, find_file, located
from pymhd.io.meshes.blocks import Block, Piece, group_names, joined, scalars, tag_name, tags_of
from pymhd.io.meshes.guards import check_size, reading
from pymhd.io.meshes.numbers import parse_numbers, whole
from pymhd.io.meshes.other_formats import shape_named
from pymhd.io.meshes.raw_mesh import Group, RawMesh
from pymhd.linalg.arrays import Array

SHORT_NAMES = {"edge": "line", "tri": "triangle", "tet": "tetra", "hex": "hexahedron"}
KINDS = {"Float": "f", "Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}
NAMED_GRID = re.compile(r"""@Name=["']([^"']*)["']""")
MOST_REFERENCES = 10  # in a row


def read_xdmf(path: Path) -> RawMesh:
    """Return the points, elements and tags of all the grids in a file, at its first time."""
    mesh = RawMesh()
    with reading("XDMF"):
        file = XdmfFile(path)
        grids = list(_grids(file.root.find("Domain")))
        meshed = [grid for grid in grids if file.child(grid, "Topology") is not None]
        if not meshed:
            raise InputError("the file holds no Grid with a Topology")
        pieces = [file.piece(grid) for grid in meshed]
        mesh.points, blocks = joined(pieces)
        for grid in meshed:
            mesh.names |= _names(grid)
    if ignored := [grid.get("Name", "") for grid in grids if grid not in meshed]:
        mesh.remarks.append(f"the grids {listing(ignored)} are ignored; they have no Topology")

    # Each grid has its own tags, which are named as their cell data are.
    names = [tag_name(piece.blocks, mesh.remarks) for piece in pieces]
    block_names = [name for name, piece in zip(names, pieces, strict=True) for _ in piece.blocks]
    _add_blocks(mesh, list(zip(blocks, block_names, strict=True)))
    return mesh


def _add_blocks(mesh: RawMesh, blocks: list[tuple[Block, str | None]]) -> None:
    """Add blocks with the tags of these names. A number that several sets use takes their names."""
    uses = {
        (block.shape.dim, tag, name)
        for block, name in blocks
        for tag in np.unique(tags_of(block, name)).tolist()
        if tag
    }
    counts = Counter((dim, tag) for dim, tag, _ in uses)
    for block, name in blocks:
        added = mesh.add(block.shape, block.nodes)
        tags = tags_of(block, name)
        shared = [tag for tag in np.unique(tags).tolist() if counts[block.shape.dim, tag] > 1]
        is_shared = np.isin(tags, shared)
        mesh.add_to_groups(block.shape, added[~is_shared], tags[~is_shared])
        for tag in shared:
            mesh.add_to_group(block.shape, added[tags == tag], f"{name} {tag}")


def _grids(parent: Element | None) -> Iterator[Element]:
    """Yield the grids within collections; of a series in time, the first."""
    children = [] if parent is None else parent.findall("Grid")
    is_series = parent is not None and parent.get("CollectionType") == "Temporal"
    for grid in children[:1] if is_series else children:
        yield from _grids(grid) if grid.find("Grid") is not None else [grid]


def _names(grid: Element) -> dict[Group, str]:
    """Return the names of groups, as meshio writes them."""
    texts = [entry.text or "" for entry in grid.iterfind("Information")]
    maps = [entry for text in texts if "<map" in text for entry in fromstring(text)]
    return group_names(
        {entry.attrib["key"]: [int(entry.text or ""), int(entry.attrib["dim"])] for entry in maps}
    )


class XdmfFile:
    """A file's XML, and the arrays that it describes."""

    def __init__(self, path: Path) -> None:
        self.root = parse(path).getroot()
        self._folder = path.resolve().parent
        self._unpacked: Counter[Path] = Counter()  # the bytes read from each other file

    def child(self, grid: Element, tag: str) -> Element | None:
        """Return a grid's Topology or Geometry, which it may take from another grid."""
        own = grid.find(tag)
        if own is not None:
            return self._resolved(own)
        for include in grid.iterfind("{*}include"):
            if include.get("href"):
                raise InputError("an include of another file is unsupported; save as one file")
            pointer = include.get("xpointer", "")
            if tag in pointer:
                name = NAMED_GRID.search(pointer)
                grids = f".//Grid[@Name='{name[1]}']" if name else ""
                return self.root.find(f"{grids or '.'}//{tag}")
        return None

    def piece(self, grid: Element) -> Piece:
        topology, geometry = self.child(grid, "Topology"), self.child(grid, "Geometry")
        if topology is None or geometry is None:
            raise InputError("a Grid has no Geometry")
        cells = self._cells(topology)
        data = {
            attribute.get("Name", ""): self._array(attribute[0])
            for attribute in grid.iterfind("Attribute[@Center='Cell']")
        }
        data = scalars(data, sum(len(nodes) for _, nodes in cells))
        blocks = []
        for name, nodes in cells:
            own = {key: values[: len(nodes)] for key, values in data.items()}
            data = {key: values[len(nodes) :] for key, values in data.items()}
            blocks.append(Block(shape_named(name), nodes, own))
        return Piece(self._points(geometry), blocks)

    def _points(self, geometry: Element) -> Array:
        layout = geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
        if layout in ("X_Y", "X_Y_Z"):
            return np.column_stack([self._array(item).ravel() for item in geometry])
        if layout not in ("XY", "XYZ"):
            raise InputError(f"a Geometry of type {shortened(layout, 30)!r} is unsupported")
        values = self._array(geometry[0])
        return values if values.ndim == 2 else values.reshape(-1, len(layout))

    def _cells(self, topology: Element) -> list[tuple[str, Array]]:
        """Return the nodes of each block of cells, with meshio's name for its type."""
        name = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
        if name.endswith("mesh"):
            raise InputError("a structured grid is unsupported; save it as an unstructured one")
        nodes = whole(self._array(topology[0])) - int(topology.get("BaseOffset", 0))
        if name == "mixed":
            from meshio.xdmf.common import translate_mixed_cells

            return [(block.type, block.data) for block in translate_mixed_cells(nodes.ravel())]
        if nodes.ndim == 1 and nodes.size:
            count = topology.get("NumberOfElements") or topology.attrib["Dimensions"]
            nodes = nodes.reshape(int(count), -1)
        name = SHORT_NAMES.get(name.partition("_")[0], name)
        return [(name, nodes)] if nodes.size else []

    def _resolved(self, element: Element) -> Element:
        """Return the element that one refers to, or else itself."""
        for _ in range(MOST_REFERENCES):
            reference = element.get("Reference")
            if not reference:
                return element
            xpath = ((element.text or "") if reference == "XML" else reference).strip()
            target = self.root.find("." + xpath.removeprefix("/Xdmf"))
            if target is None:
                raise InputError(f"nothing is at {shortened(xpath, 80)!r}")
            element = target
        raise InputError("references lead to each other without end")

    def _array(self, item: Element) -> Array:
        item = self._resolved(item)
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError("a DataItem that is computed from others is unsupported")
        text = (item.text or "").strip()
        form = item.get("Format", "XML")
        if form == "HDF":
            return self._dataset(*text.rsplit(":", 1))
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        kind = KINDS[item.get("NumberType") or item.get("DataType") or "Float"]
        if form == "XML":  # without a stated precision, all the digits count
            with np.errstate(all="ignore"):
                values = parse_numbers(text.encode()).astype(kind + item.get("Precision", "8"))
            return values.reshape(shape)
        path = find_file(self._folder, text)
        with located(text):
            size = file_size(path)
            check_size(size, stored=size)
        order = ">" if item.get("Endian") == "Big" else "<"
        dtype = order + kind + item.get("Precision", "4")
        offset = int(item.get("Seek", 0))
        return np.fromfile(path, dtype, offset=offset)[: np.prod(shape)].reshape(shape)

    def _dataset(self, name: str, key: str) -> Array:
        path = find_file(self._folder, name)
        with located(name), reading("HDF5"):
            stored = file_size(path)
            import h5py

            with h5py.File(path, "r") as file:
                if key not in file:
                    raise InputError(f"there is no dataset {shortened(key, 80)!r}")
                self._unpacked[path] += file[key].nbytes
                check_size(self._unpacked[path], stored)
                return file[key][()]
