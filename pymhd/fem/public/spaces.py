"""Function spaces and their meshes, with the checks of both as arguments."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymhd.errors import InputError, integer
from pymhd.fem.elements import Element, named_element
from pymhd.fem.meshes import refinement
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.public.pointwise import Shape
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import require_memory

Boundaries = bool | str | int | Iterable[str | int]
REFINEMENT_BYTES = {2: 400, 3: 800}  # for each new cell, at the least
MOST_REFINEMENTS = 30


class FunctionSpace:
    """A finite element space on a mesh. A function in it is a NumPy vector of `size` unknowns.

    Parameters
    ----------
    mesh : Mesh
        From `pymhd.box`, `pymhd.read_mesh`, `pymhd.mesh_from_arrays` or `refine`.
    family : {"CG", "DG", "NED", "RT", "BDM"}
        Lagrange, discontinuous, Nédélec of the first kind, Raviart–Thomas or Brezzi–Douglas–Marini.
    degree : int
        The highest degree of its polynomials, up to 6. The lowest is 0 for DG, and otherwise 1.
    vector : bool, optional
        Give CG or DG a component for each axis. The other families are vectors anyway.
    fixed : bool, str or list of str, optional
        The boundaries with a Dirichlet condition, or True for all. It fixes the value in CG, the
        tangential components in NED, and the normal component in RT and BDM.

    Attributes
    ----------
    mesh : Mesh
    family : str
    degree : int
    size : int
        The number of unknowns, fixed ones included.
    free : ndarray of bool
        Which unknowns are not fixed.

    Examples
    --------
    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 4), "RT", 1, fixed=["xmin", "xmax"])
    >>> V
    <FunctionSpace RT1 on 64 triangles, 104 unknowns, 8 fixed>
    """

    def __init__(
        self,
        mesh: Mesh,
        family: str,
        degree: int,
        *,
        vector: bool = False,
        fixed: Boundaries = False,
    ) -> None:
        self.mesh = checked_mesh(mesh)
        element = named_element(family, mesh.dim, degree, bool(vector))
        self._set_up(element, boundary_parts(mesh, fixed))

    @classmethod
    def _of_element(cls, mesh: Mesh, element: Element, fixed_parts: list[int]) -> FunctionSpace:
        """Return the space of one of the solver's fields."""
        space = cls.__new__(cls)
        space.mesh = mesh
        space._set_up(element, fixed_parts)
        return space

    def _set_up(self, element: Element, fixed_parts: list[int]) -> None:
        self._element = element
        self.family = self._element.family
        self.degree = self._element.degree
        self._is_vector = self._element.components > 1
        # Spaces with one name on one mesh number their unknowns alike, so it can name the field.
        prefix = "vector " if self._is_vector and self.family in ("CG", "DG") else ""
        self._name = f"{prefix}{self.family}{self.degree}"
        self._fixed_parts = fixed_parts
        if self._fixed_parts:
            self._require_boundary_unknowns()
        self._space = Space(self.mesh, {self._name: self._element})
        self.size = self._space.size

    def __repr__(self) -> str:
        cells = "triangles" if self.mesh.dim == 2 else "tetrahedra"
        return (
            f"<FunctionSpace {self._name} on {len(self.mesh.cells):,} {cells}, "
            f"{self.size:,} unknowns, {np.count_nonzero(~self.free):,} fixed>"
        )

    @cached_property
    def free(self) -> Array:
        """Which unknowns are not fixed, as a Boolean mask."""
        return self._constrained_on(self.mesh).layout.free

    def _constrained_on(self, mesh: Mesh) -> Space:
        """Return the solver's space with its Dirichlet conditions, on this or a coarser mesh."""
        return Space(mesh, self._space.elements, fixed=self._fixed_parts)

    def _require_boundary_unknowns(self) -> None:
        if self.family == "DG":
            raise InputError(
                "DG has no unknowns on the boundary; impose the condition by a term in the form"
            )

    def _shape(self, operator: str) -> Shape:
        return shape_under(operator, self._element, self._name)


def shape_under(operator: str, element: Element, name: str) -> Shape:
    """Return the shape of a function's value or derivative, if its element has that one."""
    dim = element.dim
    is_vector = element.components > 1
    value: Shape = (dim,) if is_vector else ()
    shapes = {"value": value, "grad": (*value, dim)}
    if not is_vector and dim == 2:
        shapes["curl"] = (dim,)
    if is_vector and element.family not in ("RT", "BDM"):
        shapes["curl"] = (dim,) if dim == 3 else ()
    if is_vector and element.family != "NED":
        shapes["div"] = ()
    if not isinstance(operator, str) or operator not in shapes:
        raise InputError(f"{name} in {dim}D has no {operator!r:.40}; it has {', '.join(shapes)}")
    return shapes[operator]


def checked_mesh(mesh: object) -> Mesh:
    if not isinstance(mesh, Mesh):
        raise InputError(f"expected a Mesh, such as pymhd.box makes, not {mesh!r:.80}")
    return mesh


def checked_space(space: object) -> FunctionSpace:
    if not isinstance(space, FunctionSpace):
        raise InputError(f"expected a FunctionSpace, not {space!r:.80}")
    return space


def checked_vector(what: str, vector: ArrayLike, size: int) -> Array:
    """Return a copy of a finite real vector of this size, in the form that kernels take."""
    try:
        array = np.asarray(vector)
    except ValueError:
        raise InputError(f"{what} must be a vector of {size:,} real numbers") from None
    if array.shape != (size,) or array.dtype.kind not in "biuf":
        raise InputError(
            f"{what} must be a vector of {size:,} real numbers, "
            f"not {array.dtype} of shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{what} is not finite")
    return np.array(array, dtype=float)


def checked_unknowns(space: FunctionSpace, u: ArrayLike) -> Array:
    return checked_vector(f"a function in {checked_space(space)._name}", u, space.size)


def checked_function(what: str, given: Any, space: FunctionSpace) -> Array:
    """Return the unknowns of a vector or a pair (space, unknowns), which must suit a space."""
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], FunctionSpace):
        its_space, given = given
        is_same_mesh = np.array_equal(its_space.mesh.corners, space.mesh.corners)
        if its_space._name != space._name or not is_same_mesh:
            raise InputError(f"{what} must be a function in {space}, not in {its_space}")
    return checked_vector(f"{what}, in {space._name},", given, space.size)


def require_mesh(mesh: Mesh, space: FunctionSpace) -> None:
    if checked_space(space).mesh is not mesh:
        raise InputError(
            f"{space._name} is on a different mesh; build all the spaces on the same Mesh object"
        )


def boundary_parts(mesh: Mesh, names: Boundaries | None) -> list[int]:
    """Return the parts of the boundary that bear any of the names; for True, all of them."""
    if names is None or isinstance(names, bool | np.bool_):
        return list(range(len(mesh.parts))) if names else []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return mesh.parts_named(names)
    return sorted({part for name in names for part in mesh.parts_named(name)})


def refine(mesh: Mesh, levels: int = 1) -> Mesh:
    """Return the mesh with each triangle cut into 4, or each tetrahedron into 8, `levels` times.

    Parameters
    ----------
    mesh : Mesh
    levels : int, optional

    Returns
    -------
    Mesh
        With the same named boundaries. Its spaces contain those of `mesh`, unless that is curved:
        then the new vertices follow the curves.

    Examples
    --------
    >>> from pymhd import fem
    >>> len(fem.refine(pymhd.box([[0, 1], [0, 1]], 1), 2).cells)
    64
    """
    dim = checked_mesh(mesh).dim
    levels = integer("levels", levels, 0, MOST_REFINEMENTS)
    cells = len(mesh.cells) * 2 ** (dim * levels)
    require_memory(cells * REFINEMENT_BYTES[dim], f"a mesh of {cells:,} cells", "use fewer levels")
    for _ in range(levels):
        mesh = refinement.refine(mesh)
    return mesh
