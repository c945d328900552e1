"""Valid mesh files that no reader here takes, and how to convert them."""

import re
from pathlib import Path
from typing import NamedTuple

from pymhd.errors import InputError, printable
from pymhd.files import read_bytes


class Variant(NamedTuple):
    """A kind of file on which meshio fails."""

    signature: bytes  # a pattern that the contents match
    name: str
    remedy: str  # it keeps the boundaries; {file} stands for the file's name


NASTRAN = Variant(
    rb"(?s)\A(?!.*BEGIN BULK).*\nENDDATA",
    "a Nastran file without BEGIN BULK",
    "add that as its first line",
)
VARIANTS = {
    ".bdf": NASTRAN,
    ".nas": NASTRAN,
    ".mesh": Variant(
        rb"(?:Edges|Triangles|Tetrahedra)P\d",
        "a Medit file of second or higher order",
        "convert it with `gmsh {file} -save -format inp`",
    ),
    ".unv": Variant(
        rb"\A\s*-1\s",
        "the I-DEAS universal format",
        "convert it with `gmsh {file} -save -format msh41`",
    ),
    ".vtk": Variant(
        rb"\A.*\n.*Created by Gmsh.*\nBINARY",
        "Gmsh's binary VTK",
        "let Gmsh write it as text, without -bin",
    ),
}
ANY_REMEDY = "export the mesh as Gmsh's .msh"


def refuse_known_variant(path: Path) -> None:
    """Refuse a file as unsupported, if it is of a kind on which meshio is known to fail."""
    variant = VARIANTS.get(path.suffix.lower())
    if variant and re.search(variant.signature, read_bytes(path)):
        remedy = variant.remedy.format(file=printable(path.name))
        raise InputError(f"{variant.name} is unsupported; {remedy}, or {ANY_REMEDY}") from None
