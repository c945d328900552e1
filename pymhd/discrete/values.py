"""What the terms of a weak form depend on: coefficients, and fields at some points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pymhd.discrete.data import Data
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.forms import Slot, Values
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array


class Coefficients(Mapping[str, float]):
    """The numbers in a weak form, as attributes. Each piece of physics brings its own.

    `rate` is the weight of the new state in a time derivative, such as 1/Δt, and `t` is the time.
    """

    def __init__(self, rate: float = 0.0, t: float = 0.0, **others: float) -> None:
        self._numbers = {"rate": rate, "t": t, **others}

    def __getitem__(self, name: str) -> float:
        return self._numbers[name]

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or name not in self:
            raise AttributeError(f"there is no coefficient {name!r}")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return f"Coefficients({', '.join(f'{name}={x!r}' for name, x in self.items())})"

    def updated(self, **changed: float) -> Coefficients:
        return Coefficients(**{**self, **changed})


UNUSED = Coefficients()

Derived = Mapping[str, Callable[[Any], Any]]  # by name, functions of the `Fields`


class Fields(ABC):
    """The unknown fields at some points, and what a model derives from them, each as an attribute.

    Values have the axes (component, 1, point, entity), and those of length one broadcast.
    """

    spaces: Mapping[str, Space]
    derived: Derived

    @abstractmethod
    def __getitem__(self, slot: Slot) -> Array:
        """Return the values of an unknown field, or of a derivative."""

    @abstractmethod
    def evaluate(self, data: Data) -> Array:
        """Return the values of a given field."""

    @abstractmethod
    def material(self, of_coarse_cells: Array) -> Array:
        """Return a property on each entity, from its values on the coarse mesh."""

    @abstractmethod
    def varying_material(self, of_coarse_cells: Array, at: Callable[..., Array]) -> Array:
        """Return a property that `at` finds from the `material` and from the points."""

    def named(self, name: str) -> Any:
        return self[Slot(name)] if name in self.spaces else self.derived[name](self)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or (name not in self.spaces and name not in self.derived):
            raise AttributeError(f"the model has no quantity {name!r}")
        return self.named(name)


class At(Values, Fields):
    """The state and the data at the quadrature points of a batch."""

    def __init__(
        self,
        batch: Batch,
        spaces: Mapping[str, Space],
        vectors: Mapping[str, Array],
        derived: Derived,
        coefficients: Coefficients,
    ) -> None:
        super().__init__(batch, spaces, vectors)
        self.derived = derived
        self.c = coefficients

    @property
    def n(self) -> Array:
        return self.batch.normal

    def named(self, name: str) -> Any:
        return self.kept(("named", name), partial(super().named, name))

    def evaluate(self, data: Data) -> Array:
        def values(at: At) -> Array:
            origin = np.zeros((at.batch.mesh.dim, 1, 1, 1))
            return data(origin if data.is_uniform else at.batch.x, at.c.t)

        return self.known(data, values)

    def material(self, of_coarse_cells: Array) -> Array:
        def values(at: At) -> Array:
            return at.batch.mesh.inherited(of_coarse_cells, at.batch.cells[0])

        return self.known(id(of_coarse_cells), values)

    def varying_material(self, of_coarse_cells: Array, at: Callable[..., Array]) -> Array:
        key = "varying", id(of_coarse_cells)
        return self.known(key, lambda here: at(here.material(of_coarse_cells), here.batch.x))
