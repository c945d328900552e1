"""Gmsh's .msh files: formats 2.2, 4.0 and 4.1, as text or binary. A file is a series of $Name ... $EndName."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from pymhd.errors import InputError
from pymhd.io.files import decode, plain_name
from pymhd.io.meshes import gmsh2
from pymhd.io.meshes.gmsh4 import Format4
from pymhd.io.meshes.gmsh_elements import GmshMesh
from pymhd.io.meshes.gmsh_sections import BinarySection, Section, TextSection, line_number

Readers = Mapping[str, Callable[[Section, GmshMesh], None]]

VERSIONS: dict[float, Readers] = {
    2.0: gmsh2.READERS,
    2.1: gmsh2.READERS,
    2.2: gmsh2.READERS,
    4.0: Format4(0).readers,
    4.1: Format4(1).readers,
}
BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
OPENING = re.compile(rb"^[ \t]*\$(\w{1,80})[^\n]*\n?", re.MULTILINE)
FORMAT = re.compile(
    rb"\s*(\d{1,3}(?:\.\d{0,9})?)[ \t]+([01])[ \t]+(\d{1,3})[ \t\r]*\n(.{0,4})", re.DOTALL
)
NAME = re.compile(rb'\s*(\d)\s+[-+]?(\d{1,18})\s+(?:"(.*)"|([^"\s].*))\s*')


def read_gmsh(data: bytes) -> GmshMesh:
    """The nodes, elements and physical groups in the contents of a file. Other sections are passed over."""
    _check_kind(data)
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    mesh, seen = GmshMesh(), set()
    readers: Readers = {}
    for name, start, end in _sections(data):
        if name == "MeshFormat":
            readers, open_section = _read_format(data[start:end])
        elif name == "PhysicalNames":
            mesh.names |= _read_names(data, start, end)
        elif name == "Periodic":
            mesh.periodic = bool(data[start:end].strip(b"0\0 \r\n"))
        elif name in readers:
            if name.endswith("Entities") and name not in seen and "Elements" in seen:
                raise InputError(f"${name} must come before $Elements")
            section = open_section(name, data, start, end)
            readers[name](section, mesh)
            section.finish()
            seen.add(name)
    if "Elements" not in seen:
        raise InputError(
            "there is no $Elements section after $MeshFormat; the file may be truncated"
        )
    return mesh


def _check_kind(data: bytes) -> None:
    if b"$MeshFormat" in data:
        return
    head = data[:4096].lstrip()
    if not head:
        raise InputError("the file is empty")
    if head.startswith(b"$NOD"):
        raise InputError("Gmsh's format 1 is not supported; save the mesh in format 4.1 or 2.2")
    if head.startswith(b"("):
        raise InputError(
            "this looks like a Fluent mesh, which is not supported; export it in another format"
        )
    if re.search(rb"SetFactory|(Point|Line|Rectangle|Box)\s*\(", head):
        raise geometry_error()
    raise InputError("there is no $MeshFormat section, so this is not a Gmsh mesh")


def geometry_error() -> InputError:
    return InputError(
        "this is a geometry, not a mesh; mesh it first, as with `gmsh -2` or `gmsh -3`, "
        "and give the .msh file"
    )


def _sections(data: bytes) -> Iterator[tuple[str, int, int]]:
    """The name of each section, and where its body starts and ends."""
    position = 0
    while opening := OPENING.search(data, position):
        name = opening[1].decode()
        end = data.find(b"$End" + opening[1], opening.end())
        if end < 0:
            cause = (
                "closes no section"
                if name.startswith("End")
                else f"has no $End{name}; the file is truncated"
            )
            raise InputError(f"line {line_number(data, opening.start())}: ${name} {cause}")
        yield name, opening.end(), end
        position = end + 1


def _read_format(body: bytes) -> tuple[Readers, Callable[[str, bytes, int, int], Section]]:
    """The readers of this version's sections, and the way to get at their numbers."""
    header = FORMAT.match(body)
    if not header:
        raise InputError(
            f"in $MeshFormat: expected a line such as '4.1 0 8', not {decode(body[:30].strip())!r}"
        )
    version, binary, size = float(header[1]), header[2] == b"1", int(header[3])
    if version not in VERSIONS:
        raise InputError(
            f"in $MeshFormat: format {version:g} is not supported; save the mesh in format 4.1 or 2.2"
        )
    if not binary:
        return VERSIONS[version], TextSection
    if header[4] not in BYTE_ORDERS:
        raise InputError("in $MeshFormat: the binary 1 that tells the byte order is damaged")
    if size != 8 and (version, size) != (
        4.1,
        4,
    ):  # the size of a size_t in 4.1, and of a double before
        raise InputError(f"in $MeshFormat: a data size of {size} bytes is not supported")
    return VERSIONS[version], partial(
        BinarySection, byte_order=BYTE_ORDERS[header[4]], size_bytes=size
    )


def _read_names(data: bytes, start: int, end: int) -> dict[tuple[int, int | str], str]:
    """Lines of: dimension, number, "name". They are text even in a binary file, and follow a line with their count."""
    names: dict[tuple[int, int | str], str] = {}
    for index, line in enumerate(data[start:end].split(b"\n")):
        if entry := NAME.fullmatch(line):
            names[int(entry[1]), int(entry[2])] = plain_name(decode(entry[3] or entry[4] or b""))
        elif line.strip() and (names or not line.strip().isdigit()):
            raise InputError(
                f"line {line_number(data, start) + index}, in $PhysicalNames: expected a dimension, "
                f"a number and a name in quotes, not {decode(line[:60].strip())!r}"
            )
    return names
