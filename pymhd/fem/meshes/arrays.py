"""A mesh from the user's own arrays."""

from collections.abc import Callable, Mapping, Sequence

from numpy.typing import ArrayLike

from pymhd.errors import InputError
from pymhd.fem.meshes.extrusion import extruded, joined_axes
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.topology import build_mesh
from pymhd.linalg.parallel.launcher import notice


def mesh_from_arrays(
    points: ArrayLike,
    cells: ArrayLike,
    boundaries: Mapping[str, ArrayLike | Callable] | None = None,
    *,
    extrude: ArrayLike | None = None,
    periodic: str | Sequence[str] = (),
) -> Mesh:
    """Return a mesh of triangles or tetrahedra from its points and cells.

    Parameters
    ----------
    points : array of shape (n, 2) or (n, 3)
    cells : array of int, of shape (m, 3) or (m, 4)
        The vertices of each cell, counted from 0, in any order.
    boundaries : dict, optional
        Maps a name to the vertices (k, dim) of its facets, or to a function that is true at the
        centres of its facets. The function takes any of x, y and z by name, or else all the
        coordinates by position. Boundaries may overlap. A name that lists facets inside the
        domain, or has no facets, can take no condition.
    extrude : list of float, optional
        The rising z of the layers of a duct over the triangles, with the new sides zmin and zmax.
    periodic : "z", optional
        Joins the ends of that duct.

    Returns
    -------
    Mesh
        With its points and cells renumbered.

    Examples
    --------
    >>> points = [[0, 0], [1, 0], [1, 1], [0, 1]]
    >>> cells = [[0, 1, 2], [0, 2, 3]]
    >>> pymhd.mesh_from_arrays(points, cells, {"floor": [[0, 1]], "lid": lambda y: y > 0.99})
    <Mesh of 2 triangles, boundaries ['floor', 'lid']>
    """
    is_periodic = bool(joined_axes(periodic, known=["z"]))
    if is_periodic and extrude is None:
        raise InputError("periodic joins the ends of a duct, and needs extrude")
    mesh, remarks = build_mesh(points, cells, boundaries or {})
    for remark in remarks:
        notice("%s", remark)
    return mesh if extrude is None else extruded(mesh, extrude, is_periodic)
