"""A model is data: its fields, the blocks that hold them, and the terms of its weak form.

The system, Newton's method, time stepping, checkpoints and the writers ask the model for all that
they need. `viscoresistive.py` is the entry for the paper's equations, and `inductionless.py` that
for Rem = 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pymhd.discrete.data import Data
from pymhd.discrete.terms import Terms
from pymhd.fem.assembly.forms import Slot
from pymhd.fem.elements import Element, discontinuous
from pymhd.fem.reduced import reduced
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.coefficients import Coefficients

if TYPE_CHECKING:
    from pymhd.discrete.scales import Magnitudes
    from pymhd.discrete.system import System
    from pymhd.mhd.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Field:
    """An unknown function, and the equation that its test functions give."""

    name: str
    # Fields in one block share their matrices and multigrid, and must be fixed on the same walls.
    block: str
    # From the dimension, the degree, and whether the velocity is continuous.
    element: Callable[[int, int, bool], Element]

    # The values on the boundary parts where it is fixed. Where parts meet, the later one wins.
    boundary: Callable[[Problem], Mapping[int, Data]] = lambda problem: {}
    initial: Callable[[Problem], Data] | None = None
    source: Callable[[Problem], Data] | None = None  # the right-hand side of its equation
    # A given part that is kept apart from the rest; see `reference.py`. The field's time
    # derivative must then be a term `on_deviation`.
    reference: Callable[[Problem], Data | None] = lambda problem: None

    in_solids: bool = False  # whether it lives there too; the other fields are zero there
    evolves: bool = False  # whether its equation has a time derivative
    multiplier: bool = False  # whether it only enforces a constraint, as the pressure does
    # D in an equation ∂/∂t + D = source that holds at every point, such as curl E for B.
    strong_form: Slot | None = None
    solenoidal: bool = False
    # What to say if it is solenoidal, but has this net flux out of the domain at this time.
    net_flux_error: Callable[[float, float], str] = lambda net, t: f"a net flux of {net:.6g}"

    # What its error is measured against; by default its root mean square.
    typical: Callable[[Magnitudes], float] | None = None
    # The size that its deviation from the reference may reach; by default the typical one.
    induced: Callable[[Magnitudes], float] | None = None
    # The change that would alter the Jacobian much; by default the typical size.
    nonlinear: Callable[[Magnitudes], float] | None = None
    # For each cell height h, the residual that a relative error with a gradient of one causes.
    residual: Callable[[Magnitudes, Array], Array] = lambda magnitudes, h: h**0
    may_rest: bool = False  # whether it can be zero in a first guess and not in the solution


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """A system of equations."""

    fields: tuple[Field, ...]  # in the order of reports and files
    blocks: tuple[str, ...]  # in the order of a vector
    # Each gives terms from the problem, and from whether the velocity is continuous.
    terms: tuple[Callable[[Problem, bool], Terms], ...]
    # Sets the fields that do not evolve from those that do, in place, at the first time.
    # By default multigrid solves for them, see `solve/newton/settling.py`.
    complete: Callable[[System, Array, Coefficients], None] | None = None

    auxiliary: tuple[Field, ...] = ()  # fields that only preconditioners have, a block each
    output: tuple[str, ...]  # the fields that users see, unknown or derived; see `fields.py`
    measured: tuple[str, ...] = ()  # the derived ones whose sizes the fields' scales need
    summary: Callable[[System, Array, Coefficients], dict[str, Any]]  # the numbers of a state
    history: tuple[str, ...]  # those of them that are recorded at every time step

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.names)}>"

    def __getitem__(self, name: str) -> Field:
        return {field.name: field for field in (*self.fields, *self.auxiliary)}[name]

    @property
    def names(self) -> tuple[str, ...]:
        return _names(self.fields)

    @property
    def evolving(self) -> tuple[str, ...]:
        return _names(field for field in self.fields if field.evolves)

    @property
    def multipliers(self) -> tuple[str, ...]:
        return _names(field for field in self.fields if field.multiplier)

    @property
    def strong(self) -> tuple[str, ...]:
        """The fields whose equations have a strong form."""
        return _names(field for field in self.fields if field.strong_form)

    @property
    def solenoidal(self) -> tuple[str, ...]:
        return _names(field for field in self.fields if field.solenoidal)

    def elements(self, dim: int, degree: int, continuous: bool) -> dict[str, Element]:
        return {field.name: field.element(dim, degree, continuous) for field in self.fields}

    def reduced(self) -> Model:
        """Return the model without the unknowns that only carry divergence; see `reduction.py`."""

        def smaller(field: Field) -> Field:
            if field.solenoidal:
                return replace(field, element=lambda *sort: reduced(field.element(*sort)).element)
            if field.multiplier:
                return replace(field, element=lambda dim, *_: discontinuous(dim, 0))
            return field

        return replace(self, fields=tuple(map(smaller, self.fields)))

    def extended(self, field: Field, terms: Callable[[Problem, bool], Terms]) -> Model:
        """Return the model with one more field, in a new block, and the terms of its equation."""
        taken = {*self.names, *self.blocks, *self.output, *_names(self.auxiliary)}
        if clash := taken & {field.name, field.block}:
            raise ValueError(f"the model already has a field or a block named {clash.pop()!r}")
        return replace(
            self,
            fields=(*self.fields, field),
            blocks=(*self.blocks, field.block),
            terms=(*self.terms, terms),
            output=(*self.output, field.name),
        )


def _names(fields: Iterable[Field]) -> tuple[str, ...]:
    return tuple(field.name for field in fields)
