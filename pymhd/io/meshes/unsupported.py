"""Valid mesh files that no reader here takes, or of which meshio leaves out a part."""

import re
from pathlib import Path
from typing import NamedTuple

from pymhd.errors import InputError, printable


class Variant(NamedTuple):
    """A kind of file that is not read."""

    extension: str
    signature: bytes  # a pattern that the contents match
    name: str
    remedy: str  # it keeps the boundaries; {file} stands for the file's name


BY_GMSH = "convert it with `gmsh {file} -save -format msh41`"
VARIANTS = (
    Variant(".cgns", rb"", "CGNS", BY_GMSH),
    Variant(
        ".mesh",
        rb"(?:Edges|Triangles|Quadrilaterals|Tetrahedra|Prisms|Pyramids|Hexahedra)[PQ]\d",
        "a Medit file of second or higher order",
        "convert it with `gmsh {file} -save -format inp`",
    ),
    Variant(".mesh", rb"\AMFEM ", "MFEM's format", "save it as .vtu"),
    Variant(".unv", rb"\A\s*-1\s", "the I-DEAS universal format", BY_GMSH),
    Variant(
        ".vtk",
        rb"\A.*\n.*Created by Gmsh.*\nBINARY",
        "Gmsh's binary VTK",
        "let Gmsh write it as text, without -bin",
    ),
    Variant(".vtk", rb"DATASET POLYDATA", "VTK's POLYDATA", "save it as an unstructured grid"),
)
# What meshio drops without a word, and a pattern that shows that a file has it.
ZONES = (rb"(?ims)^[ \t]*ZONE\b.*^[ \t]*ZONE\b", "all zones but the first")
PERMAS_SETS = (rb"(?im)^\$(ESET|NSET|SFSET|SURFACE|RSYS)", "sets, surfaces and coordinate systems")
LOSSES = {
    ".cgns": (rb"ZoneBC|Zone2", "boundaries, and all zones but the first"),
    ".dat": ZONES,
    ".dato": PERMAS_SETS,
    ".h5m": (rb"NEUMANN_SET|DIRICHLET_SET|MATERIAL_SET", "sets"),
    ".mdpa": (rb"Begin (SubModelPart|Conditions)", "sub-model parts and the groups of conditions"),
    ".obj": (rb"(?m)^[go] ", "the names of groups"),
    ".post": PERMAS_SETS,
    ".stl": (rb"endsolid.*\s+solid", "the names of solids"),
    ".tec": ZONES,
}
ANY_REMEDY = "export the mesh as Gmsh's .msh"


def refuse_known_variant(path: Path) -> None:
    """Refuse a file as unsupported, if it is of a kind that is known not to be read."""
    for extension, signature, name, remedy in VARIANTS:
        if path.suffix.lower() == extension and re.search(signature, path.read_bytes()):
            remedy = remedy.format(file=printable(path.name))
            raise InputError(f"{name} is unsupported; {remedy}, or {ANY_REMEDY}") from None


def known_losses(path: Path) -> list[str]:
    """Return a remark if a file has a part that meshio is known to drop."""
    loss = LOSSES.get(path.suffix.lower())
    if loss and re.search(loss[0], path.read_bytes()):
        return [f"meshio leaves out {loss[1]}; to keep them, {ANY_REMEDY}"]
    return []
