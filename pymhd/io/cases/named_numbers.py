"""The table [parameters] of a case file, and what changes in a problem when they do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pymhd.discrete.formula import named_parameters
from pymhd.discrete.parameters import check_parameter_name, with_parameters
from pymhd.errors import InputError, keyword, listing
from pymhd.files import located
from pymhd.io.cases.values import as_number

Values = Mapping[str, float]


def read_named_numbers(definitions: dict[str, Any], given: Values) -> dict[str, float]:
    """Return each parameter's value: the given one, or else a formula of those above it."""
    if given and not definitions:
        raise InputError(f"there is no table [parameters] in which to set {listing(given)}")
    given = {keyword("parameter", name, definitions): value for name, value in given.items()}
    values: dict[str, float] = {}
    for name, definition in definitions.items():
        with located("[parameters]"):
            check_parameter_name(name, values)
        if name in given:
            values[name] = given[name]
        else:
            values[name] = as_number(f"[parameters] {name}", with_parameters(definition, values))
    return values


def parameters_in(entry: Any) -> dict[str, float]:
    """Return the parameters on which a value, a list or a table depends."""
    if isinstance(entry, dict):
        entry = list(entry.values())
    if isinstance(entry, list):
        return {name: value for item in entry for name, value in parameters_in(item).items()}
    return named_parameters(entry) if isinstance(entry, str) else {}


@dataclass(frozen=True, eq=False)
class Rereading:
    """A problem's `reread`. What does not depend on a new value stays as the user has left it."""

    arguments_at: Callable[[Values], dict[str, Any]]
    given: Values
    arguments: dict[str, Any]  # of `Problem`, at the given parameters

    def __call__(self, parameters: Values) -> dict[str, Any]:
        """Return the arguments that change. Names that the file lacks are for the user's terms."""
        old = self.arguments["parameters"]
        changed = {name: new for name, new in parameters.items() if old.get(name, new) != new}
        if not changed:
            return {"parameters": {**old, **parameters}}
        given = {**self.given, **changed}
        arguments = self.arguments_at(given)
        return {
            **{name: new for name, new in arguments.items() if new != self.arguments[name]},
            "parameters": {**parameters, **arguments["parameters"]},
            "reread": Rereading(self.arguments_at, given, arguments),
        }
