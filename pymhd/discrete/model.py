"""A model is a value: its fields, the terms of its weak form, and the data of both.

Models add up, so that each piece of physics states only what is its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pymhd.discrete.data import Data
from pymhd.discrete.terms import ModelForm, Terms
from pymhd.discrete.values import Coefficients, Derived
from pymhd.fem.assembly.forms import Slot
from pymhd.fem.elements import Element, discontinuous
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.reduced import reduced
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks

Sizes = Mapping[str, float]  # by field


@dataclass(frozen=True)
class Magnitudes:
    """What a field's scales are worked out from. `magnitudes[name]` is the size of a field."""

    sizes: Sizes
    deviations: Sizes  # from the reference state
    c: Coefficients
    length: float  # of the domain
    smallest: float  # the least height of a cell
    tolerance: float
    local: Array | float = 1.0  # see `Field.local`

    def __getitem__(self, name: str) -> float:
        return self.sizes[name]


@dataclass(frozen=True, kw_only=True, eq=False)
class Field:
    """An unknown function, and the equation that its test functions give."""

    name: str
    # Fields in one block share their matrices and multigrid, and must be fixed on the same walls.
    block: str
    element: Element
    # The block whose multigrid it shares, and which it follows in a vector.
    solved_with: str | None = None

    # The values on the boundary parts where it is fixed. Where parts meet, the later one wins.
    boundary: Mapping[int, Data] = field(default_factory=dict)
    initial: Data | None = None
    source: Data | None = None  # the right-hand side of its equation
    # A given part that is kept apart from the rest; see `reference.py`. The field's time
    # derivative must then be a term `on_deviation`.
    reference: Data | None = None

    in_solids: bool = False  # whether it lives there too; the other fields are zero there
    is_given: bool = False  # everywhere: it is its reference or zero, and has no free unknown
    needs_split: bool = False  # whether its element is stable on barycentric splits only
    evolves: bool = False  # whether its equation has a time derivative
    capacity: Array | None = None  # the weight of that derivative on each coarse cell, unless one
    constrains: str | None = None  # the field that it keeps solenoidal, as a Lagrange multiplier
    holds_mean: bool = False  # whether it is the Lagrange multiplier of another field's given mean
    # D in an equation ∂/∂t + D = source that holds at every point, such as a curl.
    strong_form: Slot | None = None
    solenoidal: bool = False
    is_projection: bool = False  # of other fields, so that it adds no degrees of freedom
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
    # A number for each of a rank's cells, which `residual` finds in `magnitudes.local`.
    local: Callable[[Mesh, Ranks], Array | float] = lambda mesh, ranks: 1.0
    # For a mean cell size, how much larger an error can be than that residual says.
    spread: Callable[[float], float] = lambda cell_size: 1.0
    may_rest: bool = False  # whether it can be zero in a first guess and not in the solution

    def typical_size(self, magnitudes: Magnitudes) -> float:
        return self.typical(magnitudes) if self.typical else magnitudes[self.name]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """A system of equations, or a part of one."""

    fields: tuple[Field, ...] = ()  # in the order of reports and files
    blocks: tuple[str, ...] = ()  # in the order of a vector
    auxiliary: tuple[Field, ...] = ()  # fields that only preconditioners have, a block each
    terms: Terms = field(default_factory=Terms)
    # Further terms, which depend on the mesh and bring their own batches. All ranks take part.
    corrections: tuple[Callable[[Mesh, Ranks], ModelForm], ...] = ()

    derived: Derived = field(default_factory=dict)
    materials: Mapping[str, Array] = field(default_factory=dict)  # positive, on each coarse cell
    # Whether other coefficients vary in space. They may jump, even within a cell, so that
    # preconditioners can neither share rows among cells nor reduce their quadrature.
    heterogeneous: bool = False
    output: tuple[str, ...] = ()  # the fields that users see, unknown or derived
    units: Mapping[str, float] = field(default_factory=dict)  # their factors, unless one
    measured: tuple[str, ...] = ()  # the derived fields whose sizes the scales need

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.names)}>"

    def __getitem__(self, name: str) -> Field:
        return {each.name: each for each in (*self.fields, *self.auxiliary)}[name]

    def __add__(self, other: Self) -> Self:
        if clash := self._taken_names & other._taken_names:
            raise ValueError(f"the model already has a field or a block named {min(clash)!r}")
        joined = {name: _join(own, vars(other)[name]) for name, own in vars(self).items()}
        total = type(self)(**joined)
        following = {each.block for each in total.fields if each.solved_with in total.blocks}
        leading = tuple(block for block in total.blocks if block not in following)
        return replace(total, blocks=total.with_companions(leading))

    def with_companions(self, blocks: tuple[str, ...]) -> tuple[str, ...]:
        """Return some blocks, each followed by those that are solved with it."""
        found = []
        for block in blocks:
            found += [block, *(each.block for each in self.fields if each.solved_with == block)]
        return tuple(dict.fromkeys(found))

    @property
    def _taken_names(self) -> set[str]:
        return {*self.names, *self.blocks, *self.derived, *_names(self.auxiliary)}

    @property
    def names(self) -> tuple[str, ...]:
        return _names(self.fields)

    @property
    def degree(self) -> int:
        """That of the first field, by which a level is known."""
        return self.fields[0].element.degree

    @property
    def elements(self) -> dict[str, Element]:
        return {each.name: each.element for each in self.fields}

    @property
    def evolving(self) -> tuple[str, ...]:
        return _names(each for each in self.fields if each.evolves)

    @property
    def multipliers(self) -> tuple[str, ...]:
        return _names(each for each in self.fields if each.constrains)

    @property
    def all_multipliers(self) -> tuple[str, ...]:
        """With those of given means."""
        return _names(each for each in self.fields if each.constrains or each.holds_mean)

    @property
    def strong(self) -> tuple[str, ...]:
        """The fields whose equations have a strong form."""
        return _names(each for each in self.fields if each.strong_form)

    @property
    def solenoidal(self) -> tuple[str, ...]:
        return _names(each for each in self.fields if each.solenoidal)

    @property
    def split_blocks(self) -> set[str]:
        """The blocks that are stable on barycentric splits only."""
        return {each.block for each in self.fields if each.needs_split}

    def unit(self, name: str) -> float:
        """Return the factor from a field in the equations to the one that users see."""
        return self.units.get(name, 1.0)

    def condensed(self) -> Self:
        """Return the model without the unknowns that only carry divergence."""

        def smaller(each: Field) -> Field:
            if each.solenoidal:
                return replace(each, element=reduced(each.element).element)
            if each.constrains:
                return replace(each, element=discontinuous(each.element.dim, 0))
            return each

        return replace(self, fields=tuple(map(smaller, self.fields)))


def _names(fields: Iterable[Field]) -> tuple[str, ...]:
    return tuple(each.name for each in fields)


def _join(first: Any, second: Any) -> Any:
    return {**first, **second} if isinstance(first, Mapping) else first + second
