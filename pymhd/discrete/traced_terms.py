"""A model's terms from a form in the language of `pymhd.fem`, which states only the residual.

The form is Σ F_i (Dv)_i at each point, where Dv lists the components that it reads of the test
function. It is called once, on symbols. Its derivatives with respect to Dv are the F_i, which make
a load for each test slot. Their derivatives with respect to the fields make the Jacobian's terms.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from math import prod
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.model import Magnitudes, Model, Sizes
from pymhd.discrete.terms import ModelTerm, Terms
from pymhd.discrete.values import At, Derived, Fields
from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.assembly.batches import SIDES
from pymhd.fem.assembly.forms import Slot
from pymhd.fem.assembly.tracing import derivatives, is_linear, is_zero, replay, traced
from pymhd.fem.public.arguments import GEOMETRY, Argument, as_integrand, require_normal
from pymhd.fem.public.pointwise import POINT_AXES, Shape, coordinates, named_arguments
from pymhd.fem.public.spaces import shape_under
from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.tape import Expression, Tape

POINT = (1,) * POINT_AXES
LOAD = "the load"  # in the place of a trial field, with the size one
ORDERS = range(4)  # of a term: how many derivatives it takes, with a facet as one more


class Input(NamedTuple):
    """Some variables of a tape, and how to get their values at any points."""

    variables: range
    shape: Shape
    recipe: Callable[[At], Any]


class Formula:
    """Some expressions in the inputs of a tape, which can be evaluated at any points."""

    def __init__(self, symbols: Symbols, expressions: Sequence[Expression | float]) -> None:
        self.tape = symbols.tape
        self.results = [self.tape.variable(each) for each in expressions]
        self.steps = self.tape.needed_for(self.results)
        read = {variable for step in self.steps for variable in step.operands}
        self.inputs = [each for each in symbols.inputs.values() if read & {*each.variables}]
        self.varies = any(self.tape.varies[result] for result in self.results)  # in space

    def __call__(self, at: At) -> list[Any]:
        values: dict[int, Any] = at.kept(self.tape, dict)  # which the terms of one form share
        for variables, _, recipe in self.inputs:
            found = np.asarray(recipe(at))
            components = found.reshape(len(variables), *found.shape[-3:])
            values.update(zip(variables, components, strict=True))
        replay(self.steps, values)
        return [values[result] for result in self.results]


@dataclass(frozen=True, eq=False, kw_only=True)
class TracedTerm(ModelTerm):
    """A load of a user's form, or a block of its Jacobian."""

    name: str  # of the form, for messages
    formula: Formula  # of its coefficients
    places: Sequence[tuple[int, int]] = ()  # of those in a block: the test and trial components


def traced_among(terms: Iterable[ModelTerm]) -> list[TracedTerm]:
    return [term for term in terms if isinstance(term, TracedTerm)]


class Symbols(Fields):
    """The arguments of a form, on cells, or on facets with one or two `sides`.

    `numbers` has the name of the coefficient behind each number that the form may ask for.
    """

    def __init__(self, model: Model, numbers: Mapping[str, str], sides: int) -> None:
        self.model = model
        self.spaces: Any = model.elements
        self.derived = model.derived
        self.numbers = numbers
        self.sides = sides
        self.side = "mean"  # from which the fields are read
        self.dim = model.fields[0].element.dim
        self.tape = Tape()
        self.inputs: dict[Hashable, Input] = {}
        self.tests: dict[Slot, range] = {}

    def __getitem__(self, slot: Slot) -> Array:
        slot = slot._replace(side=self.side)
        return self._input(slot, self._shape(slot), lambda at: at[slot])

    def evaluate(self, data: Data) -> Array:
        return self._input(data, (data.components,), lambda at: at.evaluate(data))

    def material(self, of_coarse_cells: Array) -> Array:
        return self._input(id(of_coarse_cells), (1,), lambda at: at.material(of_coarse_cells))

    def varying_material(self, of_coarse_cells: Array, at: Callable[..., Array]) -> Array:
        """Forms act in the fluid, where it has one component."""
        key = "varying", id(of_coarse_cells)
        return self._input(key, (1,), lambda here: here.varying_material(of_coarse_cells, at)[:1])

    def terms(
        self, form: Callable[..., Any], test: str, unit: float, **traits: Any
    ) -> Iterator[TracedTerm]:
        """Yield the terms of a form over a unit, in the equation of the field `test`."""
        integrand = self.tape.variable(self._integrand(form, test) / unit)
        if not is_linear(self.tape, integrand, [v for each in self.tests.values() for v in each]):
            raise InputError("the form is not linear in its test function, or is zero")
        traits["operator"] = "user"
        for slot, variables in self.tests.items():
            shape = self._shape(slot)
            slopes = [derivatives(self.tape, [integrand], each)[0] for each in variables]
            load = Formula(self, slopes)
            yield TracedTerm(partial(_load, load, shape), slot, None, formula=load, **traits)
            for trial, given in self.inputs.items():
                if isinstance(trial, Slot) and (block := self._block(load, given.variables)):
                    places, formula = block
                    apply = partial(_multiply, formula, places, shape)
                    yield TracedTerm(
                        apply,
                        slot,
                        trial,
                        formula=formula,
                        places=places,
                        jacobian_only=True,
                        **traits,
                    )

    def _block(self, load: Formula, trial: range) -> tuple[list[tuple[int, int]], Formula] | None:
        """The places and the formula of those derivatives of a load that are not zero."""
        entries = {
            (row, column): slope
            for column, variable in enumerate(trial)
            for row, slope in enumerate(derivatives(self.tape, load.results, variable))
            if not is_zero(slope)
        }
        return (list(entries), Formula(self, list(entries.values()))) if entries else None

    def _integrand(self, form: Callable[..., Any], test: str) -> Any:
        offered = [*self.model.output, *GEOMETRY, *self.numbers]
        names = named_arguments("the form", form, offered, leading=1)
        for name in set(names).intersection(self.model.multipliers):
            raise InputError(f"a form cannot read {name}, which is a Lagrange multiplier")
        v = Argument(partial(self._read_test, test), self.sides > 0)
        result = as_integrand(form(v, **{name: self._argument(name) for name in names}))
        if result.size > 1:
            raise InputError("the form multiplies values by a NumPy vector; use a list, and dot")
        return result.item()

    def _argument(self, name: str) -> Any:
        if name in self.model.output:
            return Argument(partial(self._read, name), self.sides > 0)
        if name in self.numbers:
            coefficient = attrgetter(f"c.{self.numbers[name]}")
            return traced(self._input(name, (1,), coefficient, vary=False).item())
        if name == "h":
            return traced(self._input(name, (1,), lambda at: at.known(name, _longest_edges)))
        if name == "n":
            require_normal(self.sides > 0)
            normal = self._input(name, (self.dim,), lambda at: at.known(name, _normal))
            return traced(normal[:, None])
        return traced(coordinates(self._input("x", (self.dim,), lambda at: at.batch.x))[name])

    def _read_test(self, field: str, operator: str, side: str) -> Array:
        shape = shape_under(operator, self.spaces[field], "the test function")
        slot = Slot(field, operator, side if self.sides == 2 else "mean")
        if slot not in self.tests:
            self.tests[slot] = self.tape.inputs(prod(shape), vary=True)
        return traced(self.tape.symbols(self.tests[slot]).reshape(shape + POINT))

    def _read(self, name: str, operator: str, side: str) -> Array:
        """A field in the user's units."""
        if name in self.spaces:
            shape = shape_under(operator, self.spaces[name], name)
            values = self._from(side)[Slot(name, operator)]
        elif operator == "value":
            weights = SIDES[side] if self.sides == 2 else (1.0, 0.0)
            plus, minus = self._from("plus").named(name), self._from("minus").named(name)
            values = weights[0] * plus + weights[1] * minus
            shape = (self.dim,) if len(values) > 1 else ()
        else:
            raise InputError(f"{name} is no unknown here, so it has a value but no {operator!r}")
        return traced(self.model.unit(name) * values.reshape(shape + POINT))

    def _from(self, side: str) -> Symbols:
        other = copy(self)
        other.side = side if self.sides == 2 else "mean"
        return other

    def _shape(self, slot: Slot) -> Shape:
        """That of `Values`, in which a scalar has one component."""
        identity = np.eye(self.dim)[..., None]
        element = self.model[slot.field].element
        return element.push_forward(slot.operator, identity, identity, np.ones(1)).shape[:-2]

    def _input(
        self, key: Hashable, shape: Shape, recipe: Callable[[At], Any], vary: bool = True
    ) -> Array:
        if key not in self.inputs:
            self.inputs[key] = Input(self.tape.inputs(prod(shape), vary), shape, recipe)
        return self.tape.symbols(self.inputs[key].variables).reshape(*shape, 1, 1, 1)


def _longest_edges(at: At) -> Array:
    return simplex.diameter(at.batch.corners)


def _normal(at: At) -> Array:
    """In the cells, where `coefficient_sizes` measures a term of the facets, a diagonal."""
    dim = at.batch.mesh.dim
    return at.n if at.batch.dim < dim else np.full((dim, 1, 1, 1), dim**-0.5)


def _load(formula: Formula, shape: Shape, trial: None, at: At) -> Array:
    return _stacked(formula(at), shape)


def _multiply(
    formula: Formula, places: list[tuple[int, int]], shape: Shape, trial: Array, at: At
) -> Array:
    components = trial.reshape(-1, *trial.shape[-3:])
    rows: list[Any] = [0.0] * prod(shape)
    for (row, column), coefficient in zip(places, formula(at), strict=True):
        rows[row] = rows[row] + coefficient * components[column]
    return _stacked(rows, shape)


def _stacked(components: list[Any], shape: Shape) -> Array:
    _, *alike = np.broadcast_arrays(np.empty((1, 1, 1)), *components)
    return np.reshape(alike, shape + alike[0].shape)


def coefficient_sizes(terms: Terms) -> Derived:
    """Return, as derived fields, the largest coefficient of each field in each equation.

    There is one for each order, such as a rate of reaction, a speed and a diffusivity.
    """
    formulas: dict[str, list[Formula]] = {}
    for least, some in enumerate([terms.cells, terms.interior]):
        for term in traced_among(some):
            trial = term.trial or Slot(LOAD)
            order = least + sum(slot.operator != "value" for slot in (term.test, trial))
            name = _size_name(term.test.field, trial.field, order)
            formulas.setdefault(name, []).append(term.formula)

    def largest(some: list[Formula], at: At) -> Array:
        entries = [entry for formula in some for entry in formula(at)]
        return np.abs(_stacked(entries, (len(entries),))).max(axis=0, keepdims=True)

    return {name: partial(largest, some) for name, some in formulas.items()}


def effective_diffusivity(test: str, trial: str, sizes: Sizes, length: Any) -> Any:
    """Return what those coefficients amount to, for a change of a field over some length."""
    by_order = [sizes.get(_size_name(test, trial, order), 0.0) for order in ORDERS]
    return sum(size * length ** (2 - order) for order, size in enumerate(by_order))


def size_of_terms(test: str, fields: Sizes, m: Magnitudes) -> float:
    """Return the size of the user's terms in an equation, for smooth fields of some sizes."""
    each = [
        size * effective_diffusivity(test, trial, m.sizes, m.length)
        for trial, size in fields.items()
    ]
    return sum(each) / m.length**2


def _size_name(test: str, trial: str, order: int) -> str:
    return f"coefficients of {trial} of order {order} in the equation of {test}"
