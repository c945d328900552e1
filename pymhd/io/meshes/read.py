"""Reading a mesh from a file."""

from os import PathLike
from pathlib import Path

from pymhd.errors import printable
from pymhd.fem.mesh import Mesh
from pymhd.io.files import file_size, located, read_bytes
from pymhd.io.meshes.gmsh import geometry_error, read_gmsh
from pymhd.io.meshes.other_formats import read_other_format
from pymhd.linalg.memory import require_memory

GMSH = ("", ".gmsh", ".msh", ".msh1", ".msh2", ".msh22", ".msh3", ".msh4", ".msh40", ".msh41")
GEOMETRIES = (".geo", ".geo_unrolled", ".step", ".stp", ".iges", ".igs", ".brep")
MEMORY_PER_BYTE = (
    8  # reading takes at least this many times the size of a file that holds only a mesh
)


def read_mesh(path: str | PathLike[str]) -> Mesh:
    """The mesh of triangles or tetrahedra in a Gmsh file, or in any format that meshio reads.

    Groups of boundary facets go by their names, or by their numbers. Triangles with a constant z make a 2D mesh.
    Curved cells are straightened, with a notice to the logger "pymhd".
    """
    path = Path(path)
    with located(path):
        size = file_size(path)
        if path.suffix.lower() in GEOMETRIES:
            raise geometry_error()
        require_memory(MEMORY_PER_BYTE * size, "reading it")
        if path.suffix.lower() not in GMSH:
            return read_other_format(path).build(printable(path))
        raw = read_gmsh(read_bytes(path))
        with located("in $Elements"):
            return raw.build(printable(path))
