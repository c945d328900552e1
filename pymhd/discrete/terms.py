"""The terms of a model's weak form, and where each is integrated."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.forms import Slot, Term
from pymhd.linalg.arrays import Array

Integrand = Callable[[Any, At], Array]


@dataclass(frozen=True, eq=False)
class ModelTerm(Term):
    """A term with what assembly should know of it.

    A nonlinear term is written with the state in its coefficients. Applied to the state it gives
    the residual, and further terms that are `jacobian_only` complete it to the derivative.
    """

    jacobian_only: bool = False
    low_degree: bool = False  # below 2k, so that the residual can use fewer quadrature points
    on_deviation: bool = False  # in the residual, applied to the state less its reference
    factor: str | None = None  # a coefficient; where that is zero, the term is skipped
    quadrature: int | None = None  # the degree of a rule of its own

    @property
    def has_tilde(self) -> bool:
        """Whether the paper writes its matrix with a tilde. Picard's iteration leaves those out."""
        return self.operator.endswith("~")

    def is_linearised(self, c: Coefficients, picard: bool) -> bool:
        """Whether it is in the Jacobian, or in Picard's matrix."""
        return not (self.vanishes(c) or (picard and self.has_tilde))

    def vanishes(self, c: Coefficients) -> bool:
        return self.factor is not None and not c.get(self.factor)


ModelForm = list[tuple[Batch, Sequence[ModelTerm]]]


def term(
    operator: str, test: Slot, trial: Slot | None, **traits: Any
) -> Callable[[Integrand], ModelTerm]:
    """Make a function into a term of the matrix `operator`. The traits are those of `ModelTerm`."""
    return lambda apply: ModelTerm(apply, test, trial, operator, **traits)


def mass_term(name: str, capacity: Array | None = None) -> ModelTerm:
    """The L2 inner product of a field with its test function, with any weights of coarse cells."""

    def weighted(values: Array, at: At) -> Array:
        return values if capacity is None else at.material(capacity) * values

    return ModelTerm(weighted, Slot(name), Slot(name), "mass")


@dataclass(frozen=True)
class Terms:
    """Terms by the place of their integrals."""

    cells: Sequence[ModelTerm] = ()  # of the fluid
    interior: Sequence[ModelTerm] = ()  # the facets between two of them
    walls: Mapping[int, Sequence[ModelTerm]] = field(default_factory=dict)  # by boundary part
    solids: Sequence[ModelTerm] = ()  # the other cells

    def __iter__(self) -> Iterator[ModelTerm]:
        for terms in (self.cells, self.interior, *self.walls.values(), self.solids):
            yield from terms

    def with_quadrature(self, degree: int | None) -> "Terms":
        """Return those that have a rule of this degree, or for None no rule of their own."""
        return self.where(lambda term: term.quadrature == degree)

    def where(self, is_wanted: Callable[[ModelTerm], bool]) -> "Terms":
        def chosen(terms: Sequence[ModelTerm]) -> list[ModelTerm]:
            return list(filter(is_wanted, terms))

        walls = {part: chosen(terms) for part, terms in self.walls.items()}
        return Terms(chosen(self.cells), chosen(self.interior), walls, chosen(self.solids))

    def __add__(self, other: "Terms") -> "Terms":
        parts = sorted({*self.walls, *other.walls})
        walls = {part: [*self.walls.get(part, ()), *other.walls.get(part, ())] for part in parts}
        return Terms(
            cells=[*self.cells, *other.cells],
            interior=[*self.interior, *other.interior],
            walls=walls,
            solids=[*self.solids, *other.solids],
        )
