"""Weak forms as sums of terms. A term is written once, and gives a residual and a Jacobian."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pymhd.fem.assembly.batches import SIDES, Batch, cell_maps, contract
from pymhd.fem.elements import Element
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array

# By dimension, the (i, j) for which each component of a × b is a_i b_j − a_j b_i.
CROSS_PAIRS = {2: [(0, 1)], 3: [(1, 2), (2, 0), (0, 1)]}
TINY = 1e-300  # it keeps a divisor from being zero

T = TypeVar("T")


class Slot(NamedTuple):
    """What a term takes of a field: its value or a derivative, and on facets from which side."""

    field: str
    operator: str = "value"  # or "grad", "curl", "div"
    side: str = "mean"  # a key of SIDES


@dataclass(frozen=True, eq=False)
class Term:
    """The integral of apply(trial, at) · test.

    `apply` is linear in the trial function, and finds its coefficients in `at`. A load has no
    trial function.
    """

    apply: Callable[[Any, Any], Array]
    test: Slot
    trial: Slot | None
    operator: str  # the name of the matrix that it belongs to


class Values:
    """Finite element functions at the quadrature points of a batch, each computed on first use.

    `vectors` holds the unknowns of each field, with their ghosts filled.
    """

    def __init__(
        self, batch: Batch, spaces: Mapping[str, Space], vectors: Mapping[str, Array]
    ) -> None:
        self.batch = batch
        self.spaces = spaces
        self.vectors = vectors
        self._kept: dict[Hashable, Any] = {}

    @cached_property
    def _maps(self) -> tuple[Array, Array, Array]:
        return cell_maps(self.batch.mesh, self.batch.cells.ravel())

    def known(self, key: Hashable, recipe: Callable[[Any], Array]) -> Array:
        """Return recipe(self), for data that do not depend on the functions.

        A term gets its data in this way, so that it can be traced (`symbolic.py`).
        """
        return self.kept(key, lambda: recipe(self))

    def kept(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def element(self, field: str) -> Element:
        return self.spaces[field].elements[field]

    def __getitem__(self, slot: Slot) -> Array:
        """Return the values (component..., 1, point, entity)."""
        field, operator, _ = slot

        def sample() -> Array:
            unknowns = self.spaces[field].cell_unknowns[field]
            return self.batch.sample(self.element(field), operator, unknowns, self.vectors[field])

        def evaluate() -> Array:
            push = self.push_forward(slot)
            reference = self.kept(("sample", field, operator), sample)
            values = contract(push.reshape(-1, *push.shape[-2:]), reference)
            return values.reshape(*push.shape[:-2], 1, *values.shape[1:])

        return self.kept(("values", *slot), evaluate)

    def push_forward(self, slot: Slot) -> Array:
        """Return the map (component..., side × reference component, entity) to a slot's values."""
        field, operator, side = slot

        def on_each_side() -> Array:
            return self.element(field).push_forward(operator, *self._maps)

        def combine() -> Array:
            push = self.kept(("sides", field, operator), on_each_side)
            if len(self.batch.cells) == 1:
                return push
            by_side = push.reshape(*push.shape[:-1], 2, self.batch.size).swapaxes(-2, -3)
            weighted = np.multiply(by_side, np.array(SIDES[side])[:, None, None], order="C")
            return weighted.reshape(*push.shape[:-2], -1, self.batch.size)

        return self.kept(("push", *slot), combine)

    def pull_back(self, slot: Slot, values: Array) -> Array:
        """Return the transpose of the push-forward times some values, times the entity's measure.

        The values multiply a test slot, and the result multiplies its reference basis.
        """
        push = self.push_forward(slot)
        matrices = push.reshape(-1, *push.shape[-2:]).swapaxes(0, 1) * self.batch.measure
        return contract(matrices, values.reshape(-1, *values.shape[-3:]))


def positive_part(a: Array) -> Array:
    """Return max(a, 0), without a comparison, which could not be traced."""
    return (a + np.abs(a)) / 2


def sign(a: Array) -> Array:
    """Return −1, 0 or 1, likewise."""
    return a / (np.abs(a) + TINY)


def dot(a: Array, b: Array) -> Array:
    """Return a · b, as a scalar with one component."""
    total = a[:1] * b[0]
    for i in range(1, len(a)):
        total = total + a[i : i + 1] * b[i]
    return total


def matvec(matrix: Array, vector: Array) -> Array:
    return dot(matrix.swapaxes(0, 1), vector)[0]


def outer(a: Array, b: Array) -> Array:
    return a[:, None] * b


def cross(a: Array, b: Array) -> Array:
    """Return a × b. In 2D a vector with one component points out of the plane."""
    if len(a) == 2 and len(b) == 1:
        return np.stack([a[1], -a[0]]) * b
    pairs = CROSS_PAIRS[len(a)]
    shape = np.broadcast_shapes(a.shape[1:], b.shape[1:])
    result = np.empty((len(pairs), *shape), np.result_type(a, b))
    for component, (i, j) in zip(result, pairs, strict=True):
        np.multiply(a[i], b[j], out=component)
        component -= a[j] * b[i]
    return result
