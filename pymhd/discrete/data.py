"""Fields that the user gives: constants, formulas, tables or functions of position and time."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.formula import VARIABLES, Formula, misplaced_table, names_table, parse_formula
from pymhd.errors import InputError
from pymhd.fem.meshes.mesh import place_name
from pymhd.linalg.arrays import Array
from pymhd.tables.field import FieldTable

Component = float | str | Callable[..., Any]
Given = Component | Sequence[Component] | Array | PathLike[str] | FieldTable

VANISHING = 1e-100  # the far tail of a pulse would drive a flow whose norms underflow


class Entry(NamedTuple):
    """A number, a formula or a function, as a function with the names of its variables."""

    function: Callable[..., Any]
    variables: Sequence[str]

    def evaluate(self, values: dict[str, Any]) -> Any:
        return self.function(**{name: values[name] for name in self.variables})


class Data:
    """A checked field with a fixed number of components. `what` names it in error messages.

    It is given by an entry for each component, or by one function or table for them all.
    A function takes any of the arguments x, y, z and t, by those names, as arrays.
    The equations get the given values over `unit`.
    """

    def __init__(
        self, what: str, given: Given, components: int, dim: int, unit: float = 1.0
    ) -> None:
        self.unit = unit
        self.what = what
        self.components = components
        self.dim = dim
        self._is_vector_function = (callable(given) or _is_table(given)) and components > 1

        entries = _as_list(given)
        if len(entries) != components and not self._is_vector_function:
            raise InputError(
                f"{what} needs {components} component(s) in {dim}D, not {len(entries)}"
            )
        self._entries = [_as_entry(what, entry, dim) for entry in entries]

        variables = {name for entry in self._entries for name in entry.variables}
        self.varies_in_time = "t" in variables
        self.is_uniform = variables <= {"t"}
        in_time = [entry.function for entry in self._entries if "t" in entry.variables]
        self._formulas = [function for function in in_time if isinstance(function, Formula)]
        self.is_opaque = len(self._formulas) < len(in_time)  # only samples tell how it varies
        origin = np.zeros((dim, 1))
        self.is_zero = not variables and not self(origin).any()

    def __call__(self, x: Array, t: float = 0.0) -> Array:
        """Return the values (components, ...) at the points x (dim, ...)."""
        values = self.unchecked(x, t)
        self._check_finite(values, x, t)
        return values

    def unchecked(self, x: Array, t: float = 0.0) -> Array:
        """Return the values, finite or not, at points where the equations do not need them."""
        variables = {**_coordinates(x), "t": np.float64(t)}
        with np.errstate(all="ignore"):
            results = [entry.evaluate(variables) for entry in self._entries]
        values = self._stacked(results, x.shape[1:])
        values /= self.unit
        if self.varies_in_time:
            values -= np.clip(values, -VANISHING, VANISHING)
        return values

    def critical_times(self, x: Array, start: float, end: float) -> Array:
        """Return the times at which its formulas may switch or peak, as seen at a few points."""
        found = [each.critical_times(start, end, **_coordinates(x)) for each in self._formulas]
        return np.concatenate([[], *found])

    def _stacked(self, results: list[Any], shape: tuple[int, ...]) -> Array:
        """Return the entries' results as an array (components, *shape)."""
        if self._is_vector_function:
            (results,) = results
            # The rows of one scalar field must not be mistaken for components.
            if len(shape) > 1 and getattr(results, "shape", None) == shape:
                raise self._shape_error()
        values = np.empty((self.components, *shape))
        try:
            for row, result in zip(values, results, strict=True):
                np.copyto(row, result)
        except (TypeError, ValueError, OverflowError):
            raise self._shape_error() from None
        return values

    def _shape_error(self) -> InputError:
        return InputError(
            f"{self.what} must give {self.components} real component(s) at each point"
        )

    def _check_finite(self, values: Array, x: Array, t: float) -> None:
        if np.isfinite(values).all():
            return
        first = np.argmin(np.isfinite(values).all(axis=0))
        where = place_name(x.reshape(self.dim, -1)[:, first])
        when = f", t = {t:g}" if self.varies_in_time else ""
        raise InputError(f"{self.what} is not finite at {where}{when}")


def _coordinates(x: Array) -> dict[str, Any]:
    return {"z": 0.0} | dict(zip("xyz", x, strict=False))  # z is 0 in 2D


def _as_list(given: Any) -> list[Any]:
    is_array = isinstance(given, np.ndarray) and given.ndim > 0
    return list(given) if is_array or isinstance(given, list | tuple) else [given]


def _is_table(given: Any) -> bool:
    return isinstance(given, FieldTable | PathLike) or names_table(given)


def _constant(value: Real) -> Real:
    """With `partial` it can be pickled, as a lambda cannot."""
    return value


def _as_entry(what: str, given: Any, dim: int) -> Entry:
    if isinstance(given, FieldTable) and what == "magnet":
        return Entry(partial(given.at, dim), given.variables)
    if _is_table(given):
        raise misplaced_table(what)
    if isinstance(given, str):
        formula = parse_formula(what, given)
        return Entry(formula, sorted(formula.variables))
    if isinstance(given, Real) and not isinstance(given, bool):
        return Entry(partial(_constant, given), [])
    if not callable(given):
        raise InputError(f"{what}: {given!r} is not a number, a formula or a function")
    # A function may have other arguments too, if they have defaults.
    names = [
        name
        for name, argument in inspect.signature(given).parameters.items()
        if name in VARIABLES or argument.default is argument.empty
    ]
    if not set(names) <= set(VARIABLES):
        raise InputError(
            f"{what}: the function's arguments must be among x, y, z and t, "
            f"not ({', '.join(names)})"
        )
    return Entry(given, names)


def constant(value: float, dim: int) -> Data:
    """Return a scalar that is the same at all points and times."""
    return Data("a constant", value, 1, dim)
