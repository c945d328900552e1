"""Matrices, vectors and numbers from forms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pymhd.errors import InputError, integer
from pymhd.fem.assembly.assemble import (
    assemble_matrices,
    assemble_vector,
    coupling_pattern,
    integrate,
)
from pymhd.fem.assembly.batches import Batch, among_threads, cell_batches, facet_batches
from pymhd.fem.assembly.forms import Values
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.fem.public.arguments import Argument, Integrand, checked_known
from pymhd.fem.public.pointwise import given_values, inner
from pymhd.fem.public.spaces import (
    Boundaries,
    FunctionSpace,
    boundary_parts,
    checked_mesh,
    checked_space,
    require_mesh,
)
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.linalg.sparse.matrix import Matrix

HIGHEST_QUADRATURE = 40
BATCH_ENTRIES = 500_000  # of the element matrices or the point values of one batch
ENTRIES_A_POINT = 30  # about as many coefficients as a form has at one point


def matrix(
    form: Callable,
    trial: FunctionSpace,
    test: FunctionSpace | None = None,
    *,
    boundary: Boundaries = False,
    interior_facets: bool = False,
    quadrature: int | None = None,
    **known: tuple[FunctionSpace, ArrayLike],
) -> csr_array:
    """Return the matrix of a bilinear form, with rows and columns for the fixed unknowns too.

    Parameters
    ----------
    form : callable
        `form(u, v, ...)` returns the integrand, from the `value`, `grad`, `curl` or `div` of the
        trial function u and the test function v. It may then ask by name for the coordinates `x`,
        `y` and `z`, the outward normal `n`, the diameter `h` of the cell or facet, and any of
        `known`. All are NumPy arrays, with their components first.
    trial : FunctionSpace
        The space of u.
    test : FunctionSpace, optional
        The space of v, if it differs.
    boundary : bool, str or list of str, optional
        Integrate over these boundaries in place of the cells, or over all for True.
    interior_facets : bool, optional
        Integrate over the interior facets in place of the cells, and over `boundary` if given.
        There the form takes `u.jump.value`, `u.mean.grad` and so on, and n points from + to −.
    quadrature : int, optional
        The degree of the rule; by default 2k + 2, for the highest degree k of the spaces.
    **known : (FunctionSpace, array)
        Finite element functions that the form uses as coefficients.

    Returns
    -------
    scipy.sparse.csr_array of shape (test.size, trial.size)

    Examples
    --------
    Diffusion with a variable coefficient, and a Robin term on one side:

    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 4), "CG", 1)
    >>> A = fem.matrix(lambda u, v, x: (1 + x) * fem.dot(u.grad, v.grad), V)
    >>> A += fem.matrix(lambda u, v: 3 * u.value * v.value, V, boundary="xmax")
    >>> print(A.shape, A.sum().round(10))
    (41, 41) 3.0
    """
    mesh = checked_space(trial).mesh
    test = trial if test is None else test
    require_mesh(mesh, test)
    integrand = Integrand(form, [trial, test], checked_known(mesh, known))
    batches = _batches(mesh, integrand, boundary, interior_facets, quadrature)

    rows = test._space
    columns = trial._space
    pattern = coupling_pattern(rows, columns, across_facets=bool(interior_facets))
    stored = Matrix(pattern, rows.layout, columns.layout)
    spaces = {test._name: rows, trial._name: columns}
    for batch in batches:
        assemble_matrices(
            [(batch, list(integrand.terms(batch)))],
            lambda batch: Values(batch, spaces, {}),
            {(test._name, trial._name): stored},
        )
    result = stored.to_scipy()
    result.eliminate_zeros()
    return result


def vector(
    form: Callable,
    test: FunctionSpace,
    *,
    boundary: Boundaries = False,
    interior_facets: bool = False,
    quadrature: int | None = None,
    **known: tuple[FunctionSpace, ArrayLike],
) -> Array:
    """Return the vector of a linear form, with entries for the fixed unknowns too.

    Parameters
    ----------
    form : callable
        `form(v, ...)` returns the integrand. Its further arguments are as for `matrix`.
    test : FunctionSpace
        The space of v.
    boundary, interior_facets, quadrature, **known
        As for `matrix`.

    Returns
    -------
    ndarray of shape (test.size,)

    Examples
    --------
    A source, and a Neumann term on one side:

    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 4), "CG", 1)
    >>> b = fem.vector(lambda v, x, y: x * y * v.value, V)
    >>> b += fem.vector(lambda v: 2 * v.value, V, boundary="ymax")
    >>> print(b.sum().round(10))
    2.25
    """
    mesh = checked_space(test).mesh
    integrand = Integrand(form, [test], checked_known(mesh, known))
    result = np.zeros(test.size)
    for batch in _batches(mesh, integrand, boundary, interior_facets, quadrature):
        assemble_vector(
            [(batch, list(integrand.loads(batch)))],
            lambda batch: Values(batch, {test._name: test._space}, {}),
            {test._name: result},
        )
    return result


def integral(
    form: Callable,
    mesh: Mesh,
    *,
    boundary: Boundaries = False,
    interior_facets: bool = False,
    quadrature: int | None = None,
    **known: tuple[FunctionSpace, ArrayLike],
) -> float:
    """Return the integral of a scalar over the mesh, or over some of its facets.

    Parameters
    ----------
    form : callable
        Returns the integrand. It asks by name for any of `x`, `y`, `z`, `n`, `h` and `known`.
    mesh : Mesh
    boundary, interior_facets, quadrature, **known
        As for `matrix`. With no spaces, the rule has degree 4 by default.

    Returns
    -------
    float

    Examples
    --------
    The flux of a field through one side:

    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 2], [0, 1]], 2), "RT", 1)
    >>> w = fem.interpolate(V, lambda x, y: [x, y])
    >>> flux = fem.integral(lambda w, n: fem.dot(w.value, n), V.mesh, boundary="xmax", w=(V, w))
    >>> round(flux, 10)
    2.0
    """
    integrand = Integrand(form, [], checked_known(checked_mesh(mesh), known))
    batches = _batches(mesh, integrand, boundary, interior_facets, quadrature)
    (total,) = integrate(
        batches,
        lambda batch: Values(batch, {}, {}),
        lambda at: [integrand.coefficients(at.batch)],
        count=1,
    )
    return float(total)


def error(space: FunctionSpace, u: ArrayLike, exact: Any, operator: str = "value") -> float:
    """Return the L² norm of the difference between a finite element function and a given one.

    Parameters
    ----------
    space : FunctionSpace
    u : array of shape (space.size,)
    exact : number, callable or list
        As for `interpolate`. With 0, the result is the norm of u.
    operator : {"value", "grad", "curl", "div"}, optional
        What to take of u. `exact` is then that derivative of the exact function.

    Returns
    -------
    float

    Examples
    --------
    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 4), "CG", 1)
    >>> u = fem.interpolate(V, lambda x: x**2)
    >>> round(fem.error(V, u, lambda x: x**2), 4)
    0.0064
    >>> round(fem.error(V, u, lambda x: [2 * x, 0], "grad"), 4)
    0.125
    """
    mesh = checked_space(space).mesh
    shape = space._shape(operator)

    def squared_difference(u: Argument, x: Array, y: Array, z: Array) -> Array:
        points = np.array([x, y, z][: mesh.dim])
        difference = getattr(u, operator) - given_values("the exact function", exact, shape, points)
        return inner(difference, difference)

    degree = 2 * space.degree + 4
    return integral(squared_difference, mesh, quadrature=degree, u=(space, u)) ** 0.5


def _batches(
    mesh: Mesh,
    integrand: Integrand,
    boundary: Boundaries,
    interior_facets: bool,
    quadrature: int | None,
) -> Sequence[Batch]:
    """Return the cells or the facets to integrate over, in batches that fit in the cache."""
    arguments = [units.space for units in integrand.units]
    spaces = arguments + [space for space, _ in integrand.known.values()]
    if quadrature is None:
        quadrature = 2 * max((space.degree for space in spaces), default=1) + 2
    degree = integer("quadrature", quadrature, 0, HIGHEST_QUADRATURE)
    if not isinstance(interior_facets, bool | np.bool_):
        raise InputError(f"interior_facets must be True or False, not {interior_facets!r:.80}")

    point_entries = ENTRIES_A_POINT * len(rule(mesh.dim, degree)[1])
    element_entries = max((space._element.size**2 for space in arguments), default=0)
    size = max(1, BATCH_ENTRIES // max(point_entries, element_entries))

    if (boundary is False or boundary is None) and not interior_facets:
        cells = np.arange(len(mesh.cells))
        return list(
            cell_batches(mesh, among_threads(mesh, cells, cells[None], work=0), degree, size)
        )
    batches: list[Batch] = []
    parts = boundary_parts(mesh, boundary) + ([INTERIOR] if interior_facets else [])
    for part in parts:
        lanes = among_threads(mesh, mesh.facets_of([part]), mesh.facet_cells[0], work=0)
        batches += facet_batches(mesh, lanes, degree, size, None if part == INTERIOR else part)
    return batches
