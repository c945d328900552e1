"""Scalars, vectors and matrices at many points, as the user's forms and functions see them.

Such an array has its components first, and then the four axes (test function, trial function,
point, entity), any of which may have length one. A scalar has no axis for components.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any

import numpy as np

from pymhd.errors import InputError, unknown
from pymhd.fem.assembly import forms, tracing
from pymhd.fem.meshes.mesh import place_name
from pymhd.linalg.arrays import Array

POINT_AXES = 4
COORDINATES = ("x", "y", "z")
Shape = tuple[int, ...]  # of the components: (), (dim,) or (dim, dim)


def dot(a: Any, b: Any) -> Array:
    """Return a · b within a form: the sum over the last index of a and the first of b.

    Parameters
    ----------
    a, b : vector or matrix
        Such as `u.grad`, the normal `n`, or a list of numbers and expressions in x, y and z.

    Returns
    -------
    ndarray
        A scalar for two vectors, and a vector for a matrix and a vector.

    Examples
    --------
    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 2), "CG", 1)
    >>> advection = fem.matrix(lambda u, v, x, y: fem.dot([-y, x], u.grad) * v.value, V)
    >>> advection.shape
    (13, 13)
    """
    left = as_tensor(a)
    right = as_tensor(b)
    if not shape_of(left) or shape_of(left)[-1:] != shape_of(right)[:1]:
        raise _mismatch("dot", left, right)
    columns = np.moveaxis(left, -POINT_AXES - 1, 0)
    if len(shape_of(right)) == 2:
        columns = np.expand_dims(columns, -POINT_AXES - 1)
    return reduce(np.add, map(np.multiply, columns, right))


def inner(a: Any, b: Any) -> Array:
    """Return the inner product within a form: ab, a · b or a : b, summed over all components.

    Parameters
    ----------
    a, b : scalar, vector or matrix
        Both of the same shape.

    Returns
    -------
    ndarray
        A scalar.

    Examples
    --------
    The form 2 (ε(u), ε(v)) of viscosity or elasticity:

    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 2), "CG", 1, vector=True)
    >>> fem.matrix(lambda u, v: fem.inner(u.grad + u.grad.swapaxes(0, 1), v.grad), V).shape
    (26, 26)
    """
    left = as_tensor(a)
    right = as_tensor(b)
    if shape_of(left) != shape_of(right):
        raise _mismatch("inner", left, right)
    return reduce(np.add, (left[index] * right[index] for index in np.ndindex(shape_of(left))))


def cross(a: Any, b: Any) -> Array:
    """Return a × b within a form. In 2D a scalar stands for a vector out of the plane.

    Parameters
    ----------
    a, b : vector
        In 2D, one of them may be a scalar.

    Returns
    -------
    ndarray
        A vector, or a scalar for two vectors in 2D.

    Examples
    --------
    The area of a rectangle, as ½ ∮ (x, y) × t with the tangent t = e_z × n:

    >>> from pymhd import fem
    >>> def swept(x, y, n):
    ...     return fem.cross([x, y], fem.cross(1, n)) / 2
    >>> round(fem.integral(swept, pymhd.box([[0, 2], [0, 3]], 1), boundary=True), 10)
    6.0
    """
    left = as_tensor(a)
    right = as_tensor(b)
    shapes = (shape_of(left), shape_of(right))
    if shapes == ((3,), (3,)):
        product = forms.cross(left, right)
    elif shapes == ((2,), (2,)):
        product = forms.cross(left, right)[0]
    elif shapes == ((2,), ()):
        product = forms.cross(left, right[None])
    elif shapes == ((), (2,)):
        product = -forms.cross(right, left[None])
    else:
        raise _mismatch("cross", left, right)
    return as_tensor(product)


def _mismatch(product: str, left: Array, right: Array) -> InputError:
    return InputError(
        f"{product} cannot multiply {shape_name(shape_of(left))} by {shape_name(shape_of(right))}"
    )


def shape_of(tensor: Array) -> Shape:
    return tensor.shape[:-POINT_AXES]


def shape_name(shape: Shape) -> str:
    if not shape:
        return "a scalar"
    if len(shape) == 1:
        return f"a vector of {shape[0]} components"
    return f"a {' x '.join(map(str, shape))} matrix"


def as_tensor(value: Any, what: str = "a factor") -> Array:
    """Return a constant, an array of point values or nested lists of these as one real array."""
    if isinstance(value, list | tuple) and value:
        components = [as_tensor(component, what) for component in value]
        if len({component.ndim for component in components}) > 1:
            raise InputError(f"{what} mixes components of different shapes")
        value = np.stack(np.broadcast_arrays(*components))
    array = np.asarray(value)
    is_traced = tracing.is_traced(array)
    if array.dtype.kind not in "biuf" and not is_traced:
        found = "complex ones" if array.dtype.kind == "c" else f"{value!r:.80}"
        raise InputError(f"{what} must consist of real numbers, not {found}")
    if array.ndim < POINT_AXES:  # a constant, all of whose axes are components
        array = array.reshape(array.shape + (1,) * POINT_AXES)
    return tracing.traced(array) if is_traced else array.astype(float, copy=False)


def check_finite(what: str, tensor: Array, points: Callable[[], Array]) -> None:
    """Refuse NaN and infinity, naming where among the points (dim, ..., point, entity)."""
    if np.isfinite(tensor).all():
        return
    *_, point, entity = np.argwhere(~np.isfinite(tensor))[0]
    raise InputError(f"{what} is not finite at {place_name(points()[..., point, entity].ravel())}")


def coordinates(points: Array) -> dict[str, Array]:
    """Return x, y and z of points (dim, ...) with the four axes. In 2D, z is zero."""
    padding = (1,) * (POINT_AXES + 1 - points.ndim)
    rows = points.reshape(len(points), *padding, *points.shape[1:])
    return {"z": np.zeros_like(rows[0]), **dict(zip(COORDINATES, rows, strict=False))}


def named_arguments(
    what: str, function: Callable[..., Any], offered: Collection[str], leading: int = 0
) -> list[str]:
    """Return the offered names that a function asks for, after some leading arguments."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a Python function, not {function!r:.80}") from None
    names = []
    for argument in list(signature.parameters.values())[leading:]:
        if argument.name in offered and argument.kind != argument.POSITIONAL_ONLY:
            names.append(argument.name)
        elif argument.default is argument.empty:
            raise unknown(f"argument of {what}", str(argument), offered)
    try:
        signature.bind(*range(leading), **dict.fromkeys(names))
    except TypeError:
        raise InputError(
            f"{what} must take {leading} function(s) first, but takes {signature}"
        ) from None
    return names


def given_values(what: str, given: Any, shape: Shape, points: Array) -> Array:
    """Return a constant, a function of x, y and z, or a list of these, at the points (dim, ...)."""
    position = coordinates(points)

    def called(entry: Any) -> Any:
        if isinstance(entry, list | tuple):
            return [called(component) for component in entry]
        if callable(entry):
            names = named_arguments(what, entry, COORDINATES)
            return entry(**{name: position[name] for name in names})
        return entry

    values = as_tensor(called(given), what)
    is_zero = values.size == 1 and not values.any()  # which serves for any shape
    if shape_of(values) != shape and not is_zero:
        raise InputError(f"{what} must be {shape_name(shape)}, not {shape_name(shape_of(values))}")
    check_finite(what, values, lambda: points)
    return np.broadcast_to(values, shape + position["x"].shape)
