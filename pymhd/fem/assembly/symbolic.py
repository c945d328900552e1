"""Values at the quadrature points as symbols, on which a term leaves its formula."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.assembly.batches import SIDES
from pymhd.fem.assembly.forms import Slot, Values, dot
from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.tape import Expression, Tape

STATE, GIVEN, RESULT = range(3)  # a form reads the first two vectors, and adds to the third

# Of a field on one side: for each operator, the variables that hold its reference components.
Components = dict[str, Sequence[int]]


class Known(NamedTuple):
    """Numbers that do not depend on the state, and how to get them for any batch."""

    recipe: Callable[[Any], Any]
    variables: range  # of its components
    is_number: bool  # and so the same for all entities


class Attributes:
    """Stands in for an attribute of the values, such as their batch. Its own are known numbers."""

    def __init__(self, values: Symbolic, name: str) -> None:
        self._values = values
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        path = f"{self._name}.{attribute}"
        return self._values.known(path, attrgetter(path))


class Symbolic(Values):
    """Symbols with the components of an example's values, and one point of one entity."""

    def __init__(self, example: Values) -> None:
        self.example = example
        self.spaces = example.spaces
        self.batch: Any = Attributes(self, "batch")
        self.tape = Tape()
        self.vector = STATE
        self.sides = range(len(example.batch.cells))
        self.dim = dim = example.batch.mesh.dim
        self.jacobians = self.tape.inputs(len(self.sides) * dim**2, vary=False)
        self.knowns: list[Known] = []
        self.samples: dict[tuple[int, str, int], Components] = {}  # by vector, field and side
        self._kept = {}

    def known(self, key: Hashable, recipe: Callable[[Any], Any]) -> Any:
        def symbols() -> Any:
            shape = np.shape(recipe(self.example))
            components = shape[:-3]
            vary = len(shape) > 1 and shape[-2] > 1
            variables = self.tape.inputs(int(np.prod(components)), vary)
            self.knowns.append(Known(recipe, variables, is_number=not shape))
            found = self.tape.symbols(variables)
            return found.reshape(*components, 1, 1, 1) if components else found[0]

        return self.kept(key, symbols)

    def __getitem__(self, slot: Slot) -> Array:
        def combine() -> Array:
            values = sum(
                weight * self._on_side(slot, side) for side, weight in self._weights(slot).items()
            )
            return np.asarray(values)[..., None, None, None]

        return self.kept((self.vector, *slot), combine)

    def tested(self, terms: Mapping[Any, int]) -> dict[tuple[str, int], Components]:
        """Apply each term to one of the vectors.

        Return the outputs that multiply the reference basis, by field and side.
        """
        given = copy(self)
        given.vector = GIVEN
        pointwise: dict[Slot, Any] = {}
        for term, vector in terms.items():
            trial = (self, given)[vector][term.trial] if term.trial else None
            pointwise[term.test] = pointwise.get(term.test, 0) + term.apply(trial, self)

        by_side: dict[tuple[str, int, str], Any] = {}
        for slot, values in pointwise.items():
            weighted = values.ravel() * self.batch.measure
            for side, weight in self._weights(slot).items():
                key = slot.field, side, slot.operator
                by_side[key] = by_side.get(key, 0) + weight * weighted

        outputs: dict[tuple[str, int], Components] = {}
        for (field, side, operator), values in by_side.items():
            push = self._push(field, operator, side)
            pulled_back = values @ push.reshape(len(values), -1)
            variables = [self.tape.output(each) for each in pulled_back]
            outputs.setdefault((field, side), {})[operator] = variables
        return outputs

    def _weights(self, slot: Slot) -> dict[int, float]:
        weights = SIDES[slot.side] if len(self.sides) == 2 else (1.0,)
        return {side: weight for side, weight in enumerate(weights) if weight}

    def _on_side(self, slot: Slot, side: int) -> Array:
        field, operator, _ = slot

        def sample() -> Array:
            push = self._push(field, operator, side)
            variables = self.tape.inputs(push.shape[-1], vary=True)
            self.samples.setdefault((self.vector, field, side), {})[operator] = variables
            return np.frompyfunc(Expression.kept, 1, 1)(push @ self.tape.symbols(variables))

        return self.kept((self.vector, field, operator, side), sample)

    def _push(self, field: str, operator: str, side: int) -> Array:
        """The map (component..., reference component) from the reference cell."""
        maps = self.kept(("maps", side), lambda: self._cell_maps(side))
        element = self.element(field)
        return self.kept(
            ("push", field, operator, side), lambda: element.push_forward(operator, *maps)[..., 0]
        )

    def _cell_maps(self, side: int) -> tuple[Array, Array, Array]:
        J = self.tape.symbols(self.jacobians).reshape(-1, self.dim, self.dim, 1)[side]
        adjugate = simplex.adjugate(J)
        (determinant,) = dot(adjugate[0], J[:, 0])
        return J, adjugate / determinant, determinant
