"""Gmsh's .msh files: formats 2.2, 4.0 and 4.1, as text or binary.

A file is a series of sections, each from a line $Name to a line $EndName.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.periodic import Pairing, pairs_at
from pymhd.files import decode, plain_name
from pymhd.io.meshes import gmsh2
from pymhd.io.meshes.gmsh4 import Format4
from pymhd.io.meshes.gmsh_mesh import GmshMesh
from pymhd.io.meshes.gmsh_sections import BinarySection, Kind, Section, TextSection, line_number
from pymhd.io.meshes.raw_mesh import Group

Readers = Mapping[str, Callable[[Section, GmshMesh], None]]  # by the name of the section
SectionType = Callable[[str, bytes, int, int], Section]

VERSIONS: dict[float, Readers] = {
    2.0: gmsh2.READERS,
    2.1: gmsh2.READERS,
    2.2: gmsh2.READERS,
    4.0: Format4(minor=0).readers,
    4.1: Format4(minor=1).readers,
}
BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}  # a binary file shows how it writes 1
HEAD_BYTES = 4096  # enough to recognise a file of another kind

OPENING_LINE = re.compile(rb"^[ \t]*\$(?P<name>\w{1,80})[^\n]*\n?", re.MULTILINE)
FORMAT_LINE = re.compile(
    rb"\s*(?P<version>\d{1,3}(?:\.\d{0,9})?)"
    rb"[ \t]+(?P<binary>[01])"
    rb"[ \t]+(?P<size>\d{1,3})[ \t\r]*\n"
    rb"(?P<one>.{0,4})",
    re.DOTALL,
)
NAME_LINE = re.compile(
    rb"\s*(?P<dim>\d)"
    rb"\s+[-+]?(?P<number>\d{1,18})"
    rb'\s+(?:"(?P<quoted>.*)"|(?P<bare>[^"\s].*))\s*'
)
AFFINE_ENTRIES = 16
TRANSLATION = [3, 7, 11]  # among those entries
HAS_MAP = -1  # in place of the count of pairs, before format 4.1


def read_gmsh(data: bytes, periodic: bool = False) -> GmshMesh:
    """Return the nodes, elements and physical groups in a file's contents.

    Its pairs of nodes are read too if `periodic`. Other sections are skipped.
    """
    _check_is_gmsh(data)
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    mesh = GmshMesh()
    readers: Readers = {}
    seen = set()
    periodic_bodies = []
    for name, start, end in _sections(data):
        if name == "MeshFormat":
            version, section_type = _read_format(data[start:end])
            readers = VERSIONS[version]
        elif name == "PhysicalNames":
            mesh.names |= _read_names(data, start, end)
        elif name == "Periodic":
            if data[start:end].strip(b"0\0 \r\n"):  # more than a count of 0
                periodic_bodies.append((start, end))
        elif name in readers:
            if name.endswith("Entities") and name not in seen and "Elements" in seen:
                raise InputError(f"${name} must come before $Elements")
            section = section_type(name, data, start, end)
            readers[name](section, mesh)
            section.finish()
            seen.add(name)
    if "Elements" not in seen:
        raise InputError(
            "there is no $Elements section after $MeshFormat; the file may be truncated"
        )
    mesh.is_periodic = bool(periodic_bodies)
    for start, end in periodic_bodies if periodic else ():
        read_pairings(section_type("Periodic", data, start, end), version, mesh)
    return mesh


def geometry_error() -> InputError:
    """Return the error for a geometry file that was given in place of its mesh."""
    return InputError(
        "this is a geometry, not a mesh; mesh it first, as with `gmsh -2` or `gmsh -3`, "
        "and give the .msh file"
    )


def _check_is_gmsh(data: bytes) -> None:
    """Refuse a file without $MeshFormat, and say what it seems to be."""
    if b"$MeshFormat" in data:
        return
    head = data[:HEAD_BYTES].lstrip()
    if not head:
        raise InputError("the file is empty")
    if head.startswith(b"$NOD"):
        raise InputError("Gmsh's format 1 is not supported; save the mesh in format 4.1 or 2.2")
    if re.search(rb"SetFactory|(Point|Line|Rectangle|Box)\s*\(", head):
        raise geometry_error()
    raise InputError("there is no $MeshFormat section, so this is not a Gmsh mesh")


def _sections(data: bytes) -> Iterator[tuple[str, int, int]]:
    """Yield the name of each section, and the offsets at which its body starts and ends."""
    position = 0
    while opening := OPENING_LINE.search(data, position):
        name = opening["name"].decode()
        end = data.find(b"$End" + opening["name"], opening.end())
        if end < 0:
            line = line_number(data, opening.start())
            if name.startswith("End"):
                raise InputError(f"line {line}: ${name} closes no section")
            raise InputError(f"line {line}: ${name} has no $End{name}; the file is truncated")
        yield name, opening.end(), end
        position = end + 1


def _read_format(body: bytes) -> tuple[float, SectionType]:
    """Return the file's version, and its type of section: text or binary."""
    header = FORMAT_LINE.match(body)
    if not header:
        found = decode(body[:30].strip())
        raise InputError(f"in $MeshFormat: expected a line such as '4.1 0 8', not {found!r}")
    version = float(header["version"])
    if version not in VERSIONS:
        raise InputError(
            f"in $MeshFormat: format {version:g} is not supported; "
            "save the mesh in format 4.1 or 2.2"
        )
    if header["binary"] == b"0":
        return version, TextSection

    byte_order = BYTE_ORDERS.get(header["one"])
    if byte_order is None:
        raise InputError("in $MeshFormat: the binary 1 that tells the byte order is damaged")
    size = int(header["size"])  # of a size_t in format 4.1, and of a double before it
    supported_sizes = (4, 8) if version == 4.1 else (8,)
    if size not in supported_sizes:
        raise InputError(f"in $MeshFormat: a data size of {size} bytes is not supported")
    return version, partial(BinarySection, byte_order=byte_order, size_bytes=size)


def _read_names(data: bytes, start: int, end: int) -> dict[Group, str]:
    """Return the names of the physical groups.

    The section is text even in a binary file: a count, then lines of dimension, number and "name".
    """
    names: dict[Group, str] = {}
    for index, line in enumerate(data[start:end].split(b"\n")):
        entry = NAME_LINE.fullmatch(line)
        is_count = not names and line.strip().isdigit()
        if entry:
            name = decode(entry["quoted"] or entry["bare"] or b"")
            names[int(entry["dim"]), int(entry["number"])] = plain_name(name)
        elif line.strip() and not is_count:
            raise InputError(
                f"line {line_number(data, start) + index}, in $PhysicalNames: expected "
                f"a dimension, a number and a name in quotes, not {decode(line[:60].strip())!r}"
            )
    return names


def read_pairings(section: Section, version: float, mesh: GmshMesh) -> None:
    """Read the pairs of nodes, except those with a node that the file did not save.

    Each entity's record holds its dimension, the two entities' numbers, an optional affine map, and
    the pairs. Gmsh lists no pairs for a transfinite surface, so the map's translation gives them.
    """
    is_recent = version == 4.1
    if not is_recent and (version < 4 or not isinstance(section, BinarySection)):
        section = _without_words(section)  # format 2.2 has text here even in a binary file
    kind: Kind = "size" if is_recent else "int"
    for _ in section.checked_range(section.integer(kind)):
        dim, _entity, _original = section.integers("int", 3)
        count = section.integer("size")
        affine = np.empty(0)
        if is_recent or count == HAS_MAP:
            affine = section.take("double", count if is_recent else AFFINE_ENTRIES)
            count = section.integer("size")
        if dim == 2 and not count and len(affine) == AFFINE_ENTRIES:
            mesh.pairings.append((dim, pairs_at(mesh.points, affine[TRANSLATION])))
        (nodes,) = section.table(count, (kind, 2))
        indices, missing = mesh.look_up(nodes)
        mesh.pairings.append((dim, Pairing(*indices[~missing.any(axis=1)].T)))
    section.finish()


def _without_words(section: Section) -> TextSection:
    """Return a text section with the number HAS_MAP for each word "Affine"."""
    body = section.data[section.start : section.end].replace(b"Affine", b"%d" % HAS_MAP)
    data = section.data[: section.start] + body  # so that errors name the right line
    return TextSection(section.name, data, section.start, len(data))
