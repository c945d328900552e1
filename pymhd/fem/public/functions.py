"""Finite element functions without a form: interpolation, point values and derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pymhd.errors import InputError
from pymhd.fem.assembly import interpolation
from pymhd.fem.assembly.batches import cell_maps
from pymhd.fem.derivatives import Derivative
from pymhd.fem.meshes.locate import as_points, locate
from pymhd.fem.meshes.mesh import place_name
from pymhd.fem.public.pointwise import given_values
from pymhd.fem.public.spaces import (
    FunctionSpace,
    boundary_parts,
    checked_space,
    checked_unknowns,
    require_mesh,
)
from pymhd.linalg.arrays import Array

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
