"""Function spaces, and what needs no form: interpolation, point values and derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pymhd.errors import InputError, integer
from pymhd.fem import interpolation, refinement
from pymhd.fem.batches import cell_maps
from pymhd.fem.derivatives import Derivative
from pymhd.fem.elements import named_element
from pymhd.fem.locate import as_points, locate
from pymhd.fem.mesh import Mesh
from pymhd.fem.public.pointwise import Shape, given_values
from pymhd.fem.space import Space
from pymhd.fem.topology import place_name
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import require_memory

Boundaries = bool | str | int | Iterable[str | int]
REFINEMENT_BYTES = {2: 400, 3: 800}  # for each new cell, at the least
MOST_REFINEMENTS = 30

# The steps of the de Rham complexes, by dimension and by the families at their two ends.
EXTERIOR_DERIVATIVES = {
    2: {
        ("CG", "NED"): "grad",
        ("NED", "DG"): "curl",
        ("CG", "RT"): "curl",
        ("CG", "BDM"): "curl",
        ("RT", "DG"): "div",
        ("BDM", "DG"): "div",
    },
    3: {
        ("CG", "NED"): "grad",
        ("NED", "RT"): "curl",
        ("NED", "BDM"): "curl",
        ("RT", "DG"): "div",
        ("BDM", "DG"): "div",
    },
}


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
        self._element = named_element(family, mesh.dim, degree, bool(vector))
        self.family = self._element.family
        self.degree = self._element.degree
        self._is_vector = self._element.components > 1
        # Spaces with one name on one mesh number their unknowns alike, so it can name the field.
        prefix = "vector " if self._is_vector and self.family in ("CG", "DG") else ""
        self._name = f"{prefix}{self.family}{self.degree}"
        self._fixed_parts = boundary_parts(mesh, fixed)
        if self._fixed_parts:
            self._require_boundary_unknowns()
        self._space = Space(mesh, {self._name: self._element})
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
        """Return the shape of a function's value or derivative, if the space has that one."""
        dim = self.mesh.dim
        value: Shape = (dim,) if self._is_vector else ()
        shapes = {"value": value, "grad": (*value, dim)}
        if not self._is_vector and dim == 2:
            shapes["curl"] = (dim,)
        if self._is_vector and self.family not in ("RT", "BDM"):
            shapes["curl"] = (dim,) if dim == 3 else ()
        if self._is_vector and self.family != "NED":
            shapes["div"] = ()
        if not isinstance(operator, str) or operator not in shapes:
            raise InputError(
                f"{self._name} in {dim}D has no {operator!r:.40}; it has {', '.join(shapes)}"
            )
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


def interpolate(space: FunctionSpace, function: Any) -> Array:
    """Return the unknowns of the interpolant of a function, which commutes with `derivative`.

    Parameters
    ----------
    space : FunctionSpace
    function : number, callable, list or dict
        A callable takes any of x, y and z by name, as arrays, and returns a value or a list of
        components. A dict maps names of boundaries to functions, and leaves the other unknowns
        zero. Where two of its boundaries meet, the later one counts.

    Returns
    -------
    ndarray of shape (space.size,)

    Examples
    --------
    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 2), "CG", 2)
    >>> u = fem.interpolate(V, lambda x, y: x * y)
    >>> fem.evaluate(V, u, [[0.3, 0.5]])
    array([0.15])
    >>> walls = fem.interpolate(V, {"xmin": 1, "xmax": lambda y: y**2})
    >>> fem.evaluate(V, walls, [[0, 0.2], [1, 0.2]])
    array([1.  , 0.04])
    """
    u = np.zeros(checked_space(space).size)
    mesh = space.mesh

    def set_unknowns(what: str, given: Any, facets: Array | None) -> None:
        def values(points: Array) -> Array:
            found = given_values(what, given, space._shape("value"), points)
            return found.reshape(-1, *points.shape[1:]).copy()

        interpolation.interpolate(space._space, space._name, values, u, facets=facets)

    if isinstance(function, Mapping):
        space._require_boundary_unknowns()
        for name, given in function.items():
            facets = mesh.facets_of(boundary_parts(mesh, name))
            set_unknowns(f"the function on {name!r}", given, facets)
    else:
        set_unknowns("the function", function, None)
    return u


def evaluate(
    space: FunctionSpace, u: ArrayLike, points: ArrayLike, operator: str = "value"
) -> Array:
    """Return a finite element function, or a derivative of it, at some points of the mesh.

    Parameters
    ----------
    space : FunctionSpace
    u : array of shape (space.size,)
    points : array of shape (n, dim)
        A point on several cells gets the mean of their values.
    operator : {"value", "grad", "curl", "div"}, optional

    Returns
    -------
    ndarray of shape (n,), (n, dim) or (n, dim, dim)

    Examples
    --------
    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 2), "CG", 2)
    >>> fem.evaluate(V, fem.interpolate(V, lambda x, y: x * y), [[0.3, 0.6]], "grad")
    array([[0.6, 0.3]])
    """
    unknowns = checked_unknowns(space, u)
    places = as_points(points, space.mesh.dim, "point")
    values = point_values(space, unknowns, places, operator)
    outside = np.argwhere(np.isnan(values))
    if len(outside):
        raise InputError(f"the point at {place_name(places[outside[0, 0]])} lies outside the mesh")
    return values


def point_values(space: FunctionSpace, u: Array, points: Array, operator: str) -> Array:
    """Return the values (point, component...), with NaN outside the mesh."""
    shape = space._shape(operator)
    if not len(points):
        return np.empty((0, *shape))
    mesh = space.mesh
    which, cells, reference = locate(mesh, points, mesh)
    means = np.full((len(points), *shape), np.nan)
    if len(cells):
        basis = space._element.tabulate(operator, reference)
        local = u[space._space.cell_unknowns[space._name][cells]]
        push = space._element.push_forward(operator, *cell_maps(mesh, cells))
        values = np.einsum("...rn,rn->n...", push, np.einsum("rni,ni->rn", basis, local))
        shares = (values.T / np.bincount(which)[which]).T
        means[which] = 0
        np.add.at(means, which, shares.reshape(-1, *shape))
    return means


def derivative(source: FunctionSpace, target: FunctionSpace) -> csr_array:
    """Return the matrix of grad, curl or div between two neighbours in a de Rham complex.

    In 3D the complex is CG(k) → NED(k) → RT(k) → DG(k − 1). In 2D there are two: grad and curl
    through NED(k), or curl and div through RT(k). BDM(k − 1) can stand in for RT(k).

    Parameters
    ----------
    source, target : FunctionSpace
        Their families select the derivative. The target may have a higher degree than it needs.

    Returns
    -------
    scipy.sparse.csr_array of shape (target.size, source.size)
        It takes the unknowns of a function to those of its derivative, exactly.

    Examples
    --------
    >>> from pymhd import fem
    >>> mesh = pymhd.box([[0, 1], [0, 1], [0, 1]], 1)
    >>> H1, Hcurl, Hdiv = (fem.FunctionSpace(mesh, name, 1) for name in ("CG", "NED", "RT"))
    >>> curl_grad = fem.derivative(Hcurl, Hdiv) @ fem.derivative(H1, Hcurl)
    >>> print(abs(curl_grad).max() < 1e-12)
    True
    """
    dim = checked_space(source).mesh.dim
    require_mesh(source.mesh, target)
    steps = EXTERIOR_DERIVATIVES[dim]
    operator = steps.get((source.family, target.family))
    if operator is None or any(each._name.startswith("vector") for each in (source, target)):
        known = ", ".join(f"{start} to {end} ({name})" for (start, end), name in steps.items())
        raise InputError(
            f"no exterior derivative takes {source._name} to {target._name} in {dim}D; "
            f"known: {known}"
        )
    # NED(k) and RT(k) hold all the polynomials only up to degree k − 1.
    needed = source.degree if target.family in ("NED", "RT") else source.degree - 1
    if target.degree < needed:
        raise InputError(
            f"the {operator} of {source._name} does not lie in {target._name}; "
            f"use degree {needed} or more"
        )
    return Derivative(operator, source._space, source._name, target._space, target._name).to_scipy()
