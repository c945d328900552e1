"""The residual, and the Jacobian's action on a vector, from compiled terms and with no matrix."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property

import numpy as np

from pymhd.discrete.integrals import Integrals
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.compiled import Compiled, Piece, Unknowns
from pymhd.fem.assembly.group_loop import Vectors
from pymhd.fem.assembly.symbolic import GIVEN, STATE, Attributes, Symbolic
from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.operators import ZERO, Operator, slices
from pymhd.linalg.parallel import colouring, threads
from pymhd.linalg.parallel.layout import Layout

# The vector to which each of some terms is applied. The other terms are left out.
Roles = Mapping[ModelTerm, int]
Programs = dict[Hashable, Compiled]  # the levels of a hierarchy share them


class SymbolicAt(Symbolic, At):
    def __init__(self, example: At) -> None:
        super().__init__(example)
        self.derived = example.derived
        self.c = Attributes(self, "c")  # type: ignore[assignment]


class Actions:
    """Applies some of a system's terms. Each choice of them is compiled on its first use."""

    def __init__(self, system: Integrals, programs: Programs) -> None:
        self.system: Integrals = weakref.proxy(system)  # which holds these
        self.programs = programs
        self._pieces: dict[Hashable, list[Piece]] = {}

    @cached_property
    def terms(self) -> list[ModelTerm]:
        form = self.system.placement.for_vectors
        return list(dict.fromkeys(term for _, terms in form for term in terms))

    def residual(self, x: Array, deviation: Array, c: Coefficients) -> Array:
        """Return the terms at a state. Constrained rows are kept."""
        roles = {
            term: GIVEN if term.on_deviation else STATE
            for term in self.terms
            if not (term.jacobian_only or term.vanishes(c))
        }
        result = threads.assign(np.empty(len(x)), ZERO)
        self.prepared(roles, x, c)(Vectors(_plain(x), _plain(deviation), result))
        return self.system.accumulate(result)

    def prepared(
        self, roles: Roles, x: Array, c: Coefficients, reduced_quadrature: bool = False
    ) -> Callable[[Vectors], None]:
        """Return a function that adds these terms, on this rank's entities, to a result."""
        system = self.system
        evaluate = system.evaluator(x, c)
        key = reduced_quadrature, *roles.items()
        if key not in self._pieces:
            placement = system.placement
            form = placement.reduced_for_vectors if reduced_quadrature else placement.for_vectors
            self._pieces[key] = [
                Piece(self._compiled(evaluate(batch), chosen), batch, self._unknowns)
                for batch, terms in form
                if (chosen := {term: roles[term] for term in terms if term in roles})
            ]
        pieces = self._pieces[key]
        their_thread_parts = [piece.batch.thread_part for piece in pieces]

        def apply(vectors: Vectors) -> None:
            colouring.run(
                lambda piece: piece.apply(evaluate, c.t, vectors), pieces, their_thread_parts
            )

        return apply

    def _compiled(self, example: At, terms: Roles) -> Compiled:
        batch = example.batch
        key = *terms.items(), *self.system.elements.values(), batch.dim, len(batch.cells)
        key += (batch.degree,)
        if key not in self.programs:
            self.programs[key] = Compiled(SymbolicAt(example), terms, self._unknowns)
        return self.programs[key]

    @cached_property
    def _unknowns(self) -> Unknowns:
        system = self.system
        tables = {
            field.name: system.spaces[field.name].cell_unknowns[field.name]
            + np.int32(system.slices[field.block].start)
            for field in system.model.fields
        }
        starts = offsets([table.shape[1] for table in tables.values()])
        first_columns = dict(zip(tables, starts[:-1].tolist(), strict=True))
        return Unknowns(np.hstack([*tables.values()]), first_columns)


class Linearised(Operator):
    """Some rows and columns of blocks of the Jacobian, or of Picard's matrix.

    It follows the state x if that changes in place. As in a stored matrix, the rows and columns of
    constrained unknowns are empty. A rough one has the cheaper quadrature of `Placement`.
    With a `factor`, it has only the terms which that coefficient multiplies.
    """

    def __init__(
        self,
        actions: Actions,
        x: Array,
        c: Coefficients,
        picard: bool,
        rows: Sequence[str],
        columns: Sequence[str],
        reduced_quadrature: bool = False,
        factor: str | None = None,
    ) -> None:
        system = actions.system
        self.rows = system.span(rows)
        self.columns = system.span(columns)
        super().__init__(self.rows.stop - self.rows.start, self.columns.stop - self.columns.start)
        self.x = x
        model = system.model
        roles = {
            term: GIVEN
            for term in actions.terms
            if term.trial and term.is_linearised(c, picard) and factor in (None, term.factor)
            if model[term.test.field].block in rows and model[term.trial.field].block in columns
        }
        self._add_terms = actions.prepared(roles, x, c, reduced_quadrature)
        self._row_layouts = _layouts(system, rows)
        self._column_layouts = _layouts(system, columns)
        self._empty_rows = _within(system.inactive, self.rows)
        self._empty_columns = _within(system.constrained, self.columns)

    def describe(self) -> str:
        return f"matrix-free, {self.shape[0]:,} × {self.shape[1]:,}"

    def write(self, x: Array, y: Array) -> Array:
        return self.combine(ZERO, 1.0, x, y)

    def combine(self, b: Array, sign: float, x: Array, y: Array) -> Array:
        if np.may_share_memory(x, self.x):
            x = x.copy()
        threads.assign(y, b)
        kept = y[self._empty_rows]
        y[self._empty_rows] = 0
        with self._as_columns(x):
            self._add_terms(Vectors(self.x, x, y, self.columns.start, self.rows.start, sign))
        for layout, block in self._row_layouts:
            layout.accumulate(y[block])
        y[self._empty_rows] = kept
        return y

    @contextmanager
    def _as_columns(self, x: Array) -> Iterator[None]:
        """Within a `with` block, x is zero where it is constrained, and has its ghosts filled."""
        before = x[self._empty_columns]
        x[self._empty_columns] = 0
        with ExitStack() as stack:
            stack.callback(x.put, self._empty_columns, before)
            for layout, block in self._column_layouts:
                stack.enter_context(layout.filled(x[block]))
            yield


def _layouts(system: Integrals, blocks: Sequence[str]) -> list[tuple[Layout, slice]]:
    """The layouts of some successive blocks, with their places in a vector of those alone."""
    layouts = [system.blocks[block].layout for block in blocks]
    return list(zip(layouts, slices([layout.size for layout in layouts]), strict=True))


def _within(unknowns: Array, part: slice) -> Array:
    """Those of some sorted unknowns that lie in a part of the vector, as places in that part."""
    first, last = np.searchsorted(unknowns, [part.start, part.stop])
    return unknowns[first:last] - part.start


def _plain(x: Array) -> Array:
    """The one type of array for which the kernel is compiled."""
    return np.require(x, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])
