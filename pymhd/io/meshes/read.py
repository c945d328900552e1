"""Reading a mesh from a file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from pymhd.errors import number, printable, switch
from pymhd.fem.meshes.extrusion import extruded, joined_axes
from pymhd.fem.meshes.mesh import Mesh
from pymhd.files import file_size, located
from pymhd.io.meshes.abaqus import read_abaqus
from pymhd.io.meshes.building import build
from pymhd.io.meshes.cgns import read_cgns
from pymhd.io.meshes.exodus import read_exodus
from pymhd.io.meshes.fluent import is_fluent, read_fluent
from pymhd.io.meshes.freefem import is_freefem, read_freefem
from pymhd.io.meshes.gmsh import geometry_error, read_gmsh
from pymhd.io.meshes.guards import check_size, unpacked_bytes
from pymhd.io.meshes.medit import read_medit
from pymhd.io.meshes.nastran import read_nastran
from pymhd.io.meshes.netgen import read_netgen
from pymhd.io.meshes.other_formats import read_other_format
from pymhd.io.meshes.raw_mesh import RawMesh
from pymhd.io.meshes.su2 import read_su2
from pymhd.io.meshes.tetgen import read_tetgen
from pymhd.io.meshes.vtu import read_vtu
from pymhd.io.meshes.xdmf import read_xdmf
from pymhd.linalg.parallel.launcher import notice

GMSH = ("", ".gmsh", ".msh", ".msh1", ".msh2", ".msh22", ".msh3", ".msh4", ".msh40", ".msh41")
# meshio reads most of these formats too, but loses names, pieces or coordinate systems.
READERS = {
    (".inp",): read_abaqus,
    (".cgns",): read_cgns,
    (".e", ".ex2", ".exo", ".g", ".gen"): read_exodus,
    (".mesh",): read_medit,
    (".bdf", ".fem", ".nas"): read_nastran,
    (".vol", ".vol.gz"): read_netgen,
    (".su2",): read_su2,
    (".ele", ".node"): read_tetgen,
    (".pvtu", ".vtu"): read_vtu,
    (".xdmf", ".xmf"): read_xdmf,
}
GEOMETRIES = (".geo", ".geo_unrolled", ".step", ".stp", ".iges", ".igs", ".brep")


def read_mesh(
    path: str | PathLike[str],
    *,
    scale: float = 1,
    curved: bool = False,
    periodic: bool | str | Sequence[str] = False,
    extrude: ArrayLike | None = None,
) -> Mesh:
    """Read a mesh from a file.

    Quadrilaterals are split into triangles, and pyramids, prisms and hexahedra into tetrahedra.

    Parameters
    ----------
    path : str or path-like
        A Gmsh file in format 2.2, 4.0 or 4.1, as text or binary, a file of Abaqus, CGNS, Exodus,
        Fluent, FreeFEM, Medit, Nastran, Netgen, SU2, TetGen, VTK or XDMF, or one in any other
        format that meshio reads. The extension tells which.
    scale : float, optional
        Multiplies the coordinates, as 0.001 does to turn millimetres into metres.
    curved : bool, optional
        Whether refinement follows the file's cells of second or higher order. Otherwise they are
        straightened.
    periodic : bool, str or list of str, optional
        True joins all the sides that the file pairs, which must be translates of each other. Axes,
        such as "xz", join those that it pairs along them; "z" also joins the ends of a duct.
    extrude : list of float, optional
        The rising z of the layers of a duct over a 2D mesh, with the new sides zmin and zmax.
        They are not scaled.

    Returns
    -------
    Mesh
        Its boundaries are the file's groups of facets, by name or by number. Cells with a
        constant z make a 2D mesh. Whatever the mesh leaves out of the file is told in a notice to
        the logger "pymhd".

    Raises
    ------
    InputError
        If the file is missing, damaged or too large, or has polygons or polyhedra.

    Examples
    --------
    A square of two triangles, whose lower edge is in group 7:

    >>> from pathlib import Path
    >>> _ = Path("square.msh").write_text('''
    ... $MeshFormat
    ... 2.2 0 8
    ... $EndMeshFormat
    ... $Nodes
    ... 4
    ... 1  0 0 0
    ... 2  1 0 0
    ... 3  1 1 0
    ... 4  0 1 0
    ... $EndNodes
    ... $Elements
    ... 3
    ... 1  1  1 7  1 2
    ... 2  2  0    1 2 3
    ... 3  2  0    1 3 4
    ... $EndElements
    ... ''')
    >>> mesh = pymhd.read_mesh("square.msh")
    >>> mesh.dim, len(mesh.cells), mesh.boundary_names
    (2, 2, ['7'])
    """
    path = Path(path)
    suffix = path.suffix.lower()
    scale = number("scale", scale)
    curved = switch("curved", curved)
    axes = joined_axes(periodic) if isinstance(periodic, Iterable) else None
    paired: bool | set[str] = switch("periodic", periodic) if axes is None else axes
    if axes and extrude is not None:
        paired = axes - {"z"}
    with located(path):
        size = file_size(path)
        if suffix in GEOMETRIES:
            raise geometry_error()
        check_size(size, stored=size)
        raw = _read_raw(path, bool(paired))
        mesh, remarks = build(raw, scale=scale, curved=curved, periodic=paired)
        if extrude is not None:
            mesh = extruded(mesh, extrude, periodic="z" in (axes or ()))
    for remark in remarks:
        notice("%s: %s", printable(path), remark)
    return mesh


def _read_raw(path: Path, periodic: bool) -> RawMesh:
    """Return a file's contents, by the reader for its extension."""
    name = path.name.lower()
    if path.suffix.lower() in GMSH or name.endswith(".msh.gz"):
        data = unpacked_bytes(path)
        if is_fluent(data):
            return read_fluent(data)
        return read_freefem(data) if is_freefem(data) else read_gmsh(data, periodic)
    for extensions, reader in READERS.items():
        if name.endswith(extensions):
            return reader(path)
    return read_other_format(path, [extension for each in READERS for extension in each])
