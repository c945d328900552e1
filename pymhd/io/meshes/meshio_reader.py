"""Calling meshio so that every failure is an InputError.

Left alone, it prints its complaints, exits on a file that it rejects, raises any kind of
exception on a damaged one, and hangs on some truncated ones.
"""

import io
import re
import warnings
from collections.abc import Iterable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from pymhd.errors import InputError, printable
from pymhd.io.meshes.guards import check_hdf5_size, missing_package, one_line

MOST_EMPTY_READS = 100
HDF5_FORMATS = (".h5m", ".hmf", ".med")
LOST_CELLS = re.compile(
    r"cells that meshio cannot handle|know Gmf(Tri|Quad|Tet|Pri|Pyr|Hex)\w*[PQ]\d"
)


class Format(NamedTuple):
    name: str  # in meshio
    is_text: bool


# meshio's readers of these formats wait for ever for the rest of a truncated file.
HANGING_FORMATS = {
    ".ply": Format("ply", is_text=False),
    ".mdpa": Format("mdpa", is_text=False),
    ".off": Format("off", is_text=True),
    ".dat": Format("tecplot", is_text=True),
    ".tec": Format("tecplot", is_text=True),
}


class FiniteFile(io.FileIO):
    """A file that raises EOFError if its reader keeps asking for more after the end."""

    empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        if not count:
            self.empty_reads += 1
        if self.empty_reads > MOST_EMPTY_READS:
            raise EOFError("the file ends too early")
        return count


def read_with_meshio(path: Path, own_extensions: Iterable[str]) -> tuple[Any, list[str]]:
    """Return the `meshio.Mesh` in a file, and a remark on meshio's warnings if it gives any."""
    import meshio

    known = sorted({*meshio.extension_to_filetypes, *own_extensions})
    if not path.name.lower().endswith(tuple(known)):
        refuse_known_variant(path)
        raise InputError(
            f"the extension {path.suffix!r} is unsupported; {ANY_REMEDY}; known: {', '.join(known)}"
        )
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            source = _read(path)
    except InputError:
        raise
    except ImportError as error:
        raise missing_package(error) from None
    except SystemExit:
        raise _failure(path, printed.getvalue()) from None
    except Exception as error:
        raise _failure(path, f"{type(error).__name__}: {error}") from None

    complaints = dict.fromkeys(map(one_line, _plain(printed.getvalue()).split("Warning:")))
    if losses := [complaint for complaint in complaints if LOST_CELLS.search(complaint)]:
        raise _failure(path, losses[0])
    warning = one_line(" ".join(complaints))
    return source, [f"meshio warns: {warning}"] if warning else []


def _read(path: Path) -> Any:
    import meshio

    if path.suffix.lower() in HDF5_FORMATS:
        check_hdf5_size(path)
    hanging = HANGING_FORMATS.get(path.suffix.lower())
    with warnings.catch_warnings(action="ignore"):
        if hanging is None:
            return meshio.read(path)
        with io.BufferedReader(FiniteFile(path)) as file:
            stream = io.TextIOWrapper(file, "utf-8", "replace") if hanging.is_text else file
            return meshio.read(stream, hanging.name)


def _plain(printed: str) -> str:
    """Return what meshio has printed, without the colours that it may have for a terminal."""
    return re.sub(r"\x1b\[[\d;]*m", "", printed)


def _failure(path: Path, cause: str) -> InputError:
    refuse_known_variant(path)
    cause = one_line(_plain(cause))
    if path.suffix.lower() == ".xml" and "Incompatible cell data" in cause:
        return InputError(
            f"DOLFIN's markers of facets, in a file {printable(path.stem)}_*.xml beside the mesh, "
            f"are unsupported; save both as .xdmf, or {ANY_REMEDY}"
        )
    if LOST_CELLS.search(cause):
        return InputError(
            f"meshio would lose cells, such as triangle strips or polylines ({cause}); "
            f"save the mesh as .vtu, or {ANY_REMEDY}"
        )
    return InputError(
        f"meshio cannot read the file, which is incomplete or an unsupported variant of its format "
        f"({cause}); if it is complete, {ANY_REMEDY}"
    )


class Variant(NamedTuple):
    """A kind of file that is not read."""

    extension: str
    signature: bytes  # a pattern that the contents match
    name: str
    remedy: str  # it keeps the boundaries; {file} stands for the file's name


BY_GMSH = "convert it with `gmsh {file} -save -format msh41`"
VARIANTS = (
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
