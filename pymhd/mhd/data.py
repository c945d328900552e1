"""Fields that the user gives: constants, formulas or Python functions of position and time."""

import inspect
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.topology import place_name
from pymhd.linalg.arrays import Array
from pymhd.mhd.formula import Formula

Component = float | str | Callable[..., Any]
Given = Component | Sequence[Component] | Array


class Data:
    """A checked field with a fixed number of components.

    A function takes any of the arguments x, y, z and t, by those names, as arrays. It may return one component or all.
    """

    def __init__(self, what: str, given: Given, components: int, dim: int) -> None:
        self.what, self.components, self.dim = what, components, dim
        listed = isinstance(given, list | tuple) or (
            isinstance(given, np.ndarray) and given.ndim > 0
        )
        entries: list[Any] = list(given) if listed else [given]  # type: ignore[arg-type]
        self._whole = callable(given) and components > 1
        if len(entries) != components and not self._whole:
            raise InputError(
                f"{what} needs {components} component(s) in {dim}D, not {len(entries)}"
            )
        self._entries = [self._prepare(entry) for entry in entries]
        self.varies_in_time = any("t" in names for _, names in self._entries)
        self.is_uniform = all(set(names) <= {"t"} for _, names in self._entries)
        self.is_zero = (
            not any(names for _, names in self._entries) and not self(np.zeros((dim, 1))).any()
        )

    def _prepare(self, entry: Any) -> tuple[Callable[..., Any], Sequence[str]]:
        """The entry as a function, with the variables that it takes."""
        if isinstance(entry, str):
            try:
                formula = Formula(entry)
            except InputError as error:
                raise InputError(f"{self.what}: {error}") from None
            return formula, sorted(formula.variables)
        if isinstance(entry, Real) and not isinstance(entry, bool):
            return lambda: entry, []
        if not callable(entry):
            raise InputError(f"{self.what}: {entry!r} is not a number, a formula or a function")
        names = [
            name
            for name, argument in inspect.signature(entry).parameters.items()
            if name in ("x", "y", "z", "t") or argument.default is argument.empty
        ]
        if not set(names) <= set("xyzt"):
            raise InputError(
                f"{self.what}: the function's arguments must be among x, y, z and t, "
                f"not ({', '.join(names)})"
            )
        return entry, names

    def __call__(self, x: Array, t: float = 0.0) -> Array:
        """The values (components, ...) at the points x (dim, ...)."""
        variables = {"z": 0.0, "t": np.float64(t), **dict(zip("xyz", x, strict=False))}
        with np.errstate(all="ignore"):
            results = [
                function(**{name: variables[name] for name in names})
                for function, names in self._entries
            ]
        values = np.empty((self.components, *x.shape[1:]))
        try:
            if self._whole and getattr(results[0], "shape", None) == x.shape[1:] and x.ndim > 2:
                raise ValueError
            for row, result in zip(values, results[0] if self._whole else results, strict=True):
                np.copyto(row, result)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{self.what} must give {self.components} real component(s) at each point"
            ) from None
        if not np.isfinite(values).all():
            first = np.argmin(np.isfinite(values).all(axis=0))
            when = f", t = {t:g}" if self.varies_in_time else ""
            raise InputError(
                f"{self.what} is not finite at {place_name(x.reshape(self.dim, -1)[:, first])}{when}"
            )
        return values
