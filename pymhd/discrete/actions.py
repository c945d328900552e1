"""The residual, and the Jacobian's action on a vector, from compiled terms and with no matrix."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial

import numpy as np

from pymhd.discrete.integrals import Integrals
from pymhd.discrete.programs import Roles, apply
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.values import Coefficients
from pymhd.fem.assembly.compiled import Piece
from pymhd.fem.assembly.group_loop import Vectors
from pymhd.fem.assembly.symbolic import GIVEN, STATE
from pymhd.linalg.arrays import Array, plain
from pymhd.linalg.operators import ZERO, Operator, slices
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.layout import Layout


class Actions:
    """Applies some of a system's terms."""

    def __init__(self, system: Integrals) -> None:
        self.system: Integrals = weakref.proxy(system)  # which holds these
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
        self.prepared(roles, x, c)(Vectors(plain(x), plain(deviation), result))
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
            self._pieces[key] = system.programs.pieces(form, roles, evaluate, system.unknowns)
        return partial(apply, self._pieces[key], evaluate, c.t)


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
