"""Calling the functions by which users pick boundaries, such as `lambda y: y > 0.99`."""

import inspect
from collections.abc import Callable
from inspect import Parameter

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array


def holds_at(what: str, predicate: Callable, points: Array) -> Array:
    """Return where a function is true among points (n, dim). `what` names it in error messages."""
    count, dim = points.shape
    names = _coordinate_names(what, predicate, dim)
    if names is None:
        result = predicate(*points.T)
    else:
        coordinates = {"z": np.zeros(count)} | dict(zip(AXES, points.T, strict=False))
        result = predicate(**{name: coordinates[name] for name in names})
    if result is None or np.shape(result) not in ((), (1,), (count,)):
        raise InputError(f"{what}: the function must give true or false at each point")
    return np.broadcast_to(result, count).astype(bool)


def _coordinate_names(what: str, predicate: Callable, dim: int) -> list[str] | None:
    """Return the coordinates that a function takes by name, or None if it takes all by position."""
    try:
        signature = inspect.signature(predicate)
    except (TypeError, ValueError):  # as for some of NumPy's functions
        return None
    arguments = [
        each for each in signature.parameters.values() if each.kind != Parameter.VAR_KEYWORD
    ]
    needed = [each for each in arguments if each.name in AXES or each.default is each.empty]
    names = [each.name for each in needed]
    has_names = all(
        each.name in AXES and each.kind not in (Parameter.POSITIONAL_ONLY, Parameter.VAR_POSITIONAL)
        for each in needed
    )
    is_other_plane = dim == len(names) == 2 and "z" in names  # as in `lambda x, z:`
    if has_names and not is_other_plane:
        return names
    try:
        signature.bind(*range(dim))
    except TypeError:
        raise InputError(
            f"{what}: the function's arguments must be among x, y and z, "
            f"or be {dim} coordinates in order, not ({', '.join(names)})"
        ) from None
    return None
