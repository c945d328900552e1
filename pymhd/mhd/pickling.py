"""A problem as a pickle, so that it can pass between the processes of a pool."""

import pickle
import pkgutil
import sys
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any

from pymhd.fem.mesh import Mesh
from pymhd.mhd.model import Model

# These were made with the problem, from lists and dicts that their owner may have changed since.
KEPT_CACHES = ("data", "conditions")
# These modules use `__reduce__` too, and can take any function. joblib and Dask use cloudpickle.
TAKE_LAMBDAS = {"copy", "cloudpickle", "dill"}


def reduce_problem(problem: Any) -> tuple[Any, ...]:
    """Return what `Problem.__reduce__` does: its attributes, without caches.

    A model holds lambdas, so one of our own goes by its name.
    """
    state = {}
    models = {}
    for name, value in vars(problem).items():
        is_cache = isinstance(getattr(type(problem), name, None), cached_property)
        if is_cache and name not in KEPT_CACHES:
            continue
        if isinstance(value, Model) and (address := _address(value)):
            models[name] = address
        else:
            state[name] = _without_caches(value) if isinstance(value, Mesh) else value
    if not _caller_takes_lambdas():
        for field in fields(problem):
            _check_functions(field.name, state.get(field.name))
    return _restore, (type(problem), state, models)


def _without_caches(mesh: Mesh) -> Mesh:
    """Return a new mesh with the same fields, and likewise any mesh that it holds."""
    given = {field.name: getattr(mesh, field.name) for field in fields(mesh)}
    for name, value in given.items():
        if isinstance(value, Mesh):
            given[name] = _without_caches(value)
    return Mesh(**given)


def _restore(kind: type, state: dict[str, Any], models: dict[str, str]) -> Any:
    """The problem was checked when it was made, and gave its notices then."""
    problem: Any = object.__new__(kind)
    vars(problem).update(state)
    vars(problem).update({name: pkgutil.resolve_name(where) for name, where in models.items()})
    return problem


def _address(model: Model) -> str | None:
    """Return "module:NAME" if the model is a constant of this package."""
    for module in sorted(name for name in list(sys.modules) if name.startswith("pymhd.mhd.")):
        for name, value in vars(sys.modules[module]).items():
            if value is model:
                return f"{module}:{name}"
    return None


def _caller_takes_lambdas() -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(TAKE_LAMBDAS.intersection(module.split(".")) for module in modules)


def _check_functions(what: str, given: Any) -> None:
    for place, function in _functions(what, given):
        try:
            pickle.dumps(function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            name = getattr(function, "__qualname__", type(function).__name__)
            raise pickle.PicklingError(
                f"the problem cannot be pickled, because {place} is the function {name}; "
                "use a formula, or a function that is defined with def at the top of a module"
            ) from error


def _functions(what: str, given: Any) -> Iterator[tuple[str, Any]]:
    """Yield each function within an argument, after its place as Python spells it."""
    if callable(given):
        yield what, given
    elif isinstance(given, Mapping | list | tuple):
        for key, value in given.items() if isinstance(given, Mapping) else enumerate(given):
            yield from _functions(f"{what}[{key!r}]", value)
    elif is_dataclass(given):
        for field in fields(given):
            yield from _functions(f"{what}.{field.name}", getattr(given, field.name))
