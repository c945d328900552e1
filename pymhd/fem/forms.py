"""Weak forms as sums of terms, each of which is written once and gives both a residual and a Jacobian."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymhd.fem.batches import SIDES, Batch, cell_maps, contract
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array


class Slot(NamedTuple):
    """What a term takes of a field."""

    field: str
    operator: str = "value"  # or "grad", "curl", "div"
    side: str = "mean"  # a key of SIDES


@dataclass(frozen=True, eq=False)
class Term:
    """∫ apply(trial, at) · test, where `apply` is linear in the trial function and `at` holds its coefficients.

    A load has no trial function.
    """

    apply: Callable[[Any, Any], Array]
    test: Slot
    trial: Slot | None
    operator: str  # the name of the matrix that it belongs to


def term(
    operator: str, test: Slot, trial: Slot | None
) -> Callable[[Callable[[Any, Any], Array]], Term]:
    return lambda apply: Term(apply, test, trial, operator)


class Values:
    """Finite element functions at the points of a batch. `vectors` holds the unknowns of each field, ghosts filled."""

    def __init__(
        self, batch: Batch, spaces: Mapping[str, Space], vectors: Mapping[str, Array]
    ) -> None:
        self.batch, self.spaces, self.vectors = batch, spaces, vectors
        self._maps = cell_maps(batch.mesh, batch.cells.ravel())
        self._kept: dict[tuple[str, ...], Array] = {}

    def _keep(self, key: tuple[str, ...], compute: Callable[[], Array]) -> Array:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def push_forward(self, slot: Slot) -> Array:
        """The map (component..., side × reference component, entity) from the reference cells to the slot."""

        def combine() -> Array:
            element, size = self.spaces[slot.field].elements[slot.field], self.batch.size
            push = self._keep(
                ("sides", *slot[:2]), lambda: element.push_forward(slot.operator, *self._maps)
            )
            if len(self.batch.cells) == 1:
                return push
            sides = push.reshape(*push.shape[:-1], 2, size).swapaxes(-2, -3)
            weighted = np.multiply(sides, np.array(SIDES[slot.side])[:, None, None], order="C")
            return weighted.reshape(*push.shape[:-2], -1, size)

        return self._keep(("push", *slot), combine)

    def __getitem__(self, slot: Slot) -> Array:
        def evaluate() -> Array:
            space, push = self.spaces[slot.field], self.push_forward(slot)
            reference = self._keep(
                ("sample", *slot[:2]),
                lambda: self.batch.sample(
                    space.elements[slot.field],
                    slot.operator,
                    space.cell_unknowns[slot.field],
                    self.vectors[slot.field],
                ),
            )
            values = contract(push.reshape(-1, *push.shape[-2:]), reference)
            return values.reshape(*push.shape[:-2], 1, *values.shape[1:])

        return self._keep(("values", *slot), evaluate)

    def pull_back(self, slot: Slot, values: Array) -> Array:
        """From values that multiply the slot to those (side × reference component, ...) that multiply its tables."""
        push = self.push_forward(slot)
        matrices = push.reshape(-1, *push.shape[-2:]).swapaxes(0, 1) * self.batch.measure
        return contract(matrices, values.reshape(-1, *values.shape[-3:]))


def dot(a: Array, b: Array) -> Array:
    """A scalar, with one component."""
    return sum((a[i : i + 1] * b[i] for i in range(1, len(a))), a[:1] * b[0])


def matvec(matrix: Array, vector: Array) -> Array:
    return dot(matrix.swapaxes(0, 1), vector)[0]


def outer(a: Array, b: Array) -> Array:
    return a[:, None] * b


def cross(a: Array, b: Array) -> Array:
    """a × b. In 2D a vector with one component points out of the plane."""
    if len(a) == 2 and len(b) == 1:
        return np.stack([a[1], -a[0]]) * b
    result = np.empty((2 * len(a) - 3, *np.broadcast_shapes(a.shape[1:], b.shape[1:])))
    for component, (i, j) in zip(result, [(1, 2), (2, 0), (0, 1)][-len(result) :], strict=True):
        np.multiply(a[i], b[j], out=component)
        component -= a[j] * b[i]
    return result
