"""Vectors and matrices from terms, batch by batch.

A term is evaluated at the quadrature points and pulled back to the reference cell. For a matrix, the resulting
coefficients are expanded in orthonormal polynomials, so that one product with a reference tensor gives the element
matrices of a whole batch; a constant coefficient needs only the first polynomial.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pymhd.fem import polynomials
from pymhd.fem.batches import CELL, Batch, table
from pymhd.fem.elements import Element
from pymhd.fem.forms import Slot, Term, Values
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space
from pymhd.linalg import lanes
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import kernel
from pymhd.linalg.memory import require_memory
from pymhd.linalg.pattern import Pattern, build_pattern
from pymhd.linalg.sparse import Matrix

ROUNDING = 1e-13
LARGE_TENSOR = 2**28  # bytes
Form = Sequence[tuple[Batch, Sequence[Term]]]
Evaluator = Callable[[Batch], Values]


def _for_each(form: Form, job: Callable[[Batch, Sequence[Term]], None]) -> None:
    pieces = [(batch, terms) for batch, terms in form if terms]
    lanes.run(lambda piece: job(*piece), pieces, [batch.lane for batch, _ in pieces])


def _add(totals: dict[Any, Array], key: Any, values: Array) -> None:
    totals[key] = totals[key] + values if key in totals else values


def assemble_vector(form: Form, evaluate: Evaluator, into: Mapping[str, Array]) -> None:
    """Add the terms, with the evaluated functions as trial functions, to the vector of each test field."""

    def add(batch: Batch, terms: Sequence[Term]) -> None:
        at = evaluate(batch)
        pointwise: dict[Slot, Array] = {}
        for term in terms:
            _add(pointwise, term.test, term.apply(term.trial and at[term.trial], at))
        pulled: dict[tuple[str, str], Array] = {}
        for slot, values in pointwise.items():
            _add(pulled, slot[:2], at.pull_back(slot, values))
        local: dict[str, Array] = {}
        for (field, operator), values in pulled.items():
            _add(
                local,
                field,
                batch.test(
                    at.spaces[field].elements[field], operator, values * batch.weights[:, None]
                ),
            )
        for field, values in local.items():
            _add_at(
                into[field],
                at.spaces[field].cell_unknowns[field],
                batch.cells.ravel(),
                values.ravel(),
            )

    _for_each(form, add)


@kernel
def _add_at(vector: Array, unknowns: Array, cells: Array, values: Array) -> None:
    count = unknowns.shape[1]
    for i, cell in enumerate(cells):
        for j in range(count):
            vector[np.uint32(unknowns[cell, j])] += values[i * count + j]


def integrate(
    batches: Sequence[Batch],
    evaluate: Evaluator,
    integrand: Callable[[Any], Sequence[Array]],
    count: int,
) -> Array:
    """This rank's integrals of several quantities, which have `count` components in all."""

    def compute(batch: Batch) -> Array:
        weights = batch.weights[:, None] * batch.measure
        return np.concatenate(
            [(values * weights).sum(axis=(-2, -1)).ravel() for values in integrand(evaluate(batch))]
        )

    return sum(lanes.run(compute, batches, [batch.lane for batch in batches]), np.zeros(count))


class Factor(NamedTuple):
    """The test or trial functions of a reference tensor."""

    element: Element
    operator: str

    @property
    def degree(self) -> int:
        return max(self.element.degree - (self.operator != "value"), 0)


@cache
def _expansion(dim: int, degree: int, rule_degree: int) -> Array:
    """The matrix from values at the quadrature points to coefficients of the orthonormal polynomials."""
    points, weights = rule(dim, rule_degree)
    return polynomials.values(degree, points) * weights


def _reference_tensor(test: Factor, trial: Factor, places: tuple[int, int], degree: int) -> Array:
    """Means of polynomial × test × trial function, as (test component × trial component × polynomial, j × i)."""
    exact = test.degree + trial.degree + degree
    expansion = _expansion(test.element.dim - (places[0] != CELL), degree, exact)
    v, u = (
        table(*factor, place, exact).reshape(-1, expansion.shape[1], factor.element.size)
        for factor, place in zip((test, trial), places, strict=True)
    )
    needed = 2 * 8 * len(v) * len(u) * len(expansion) * test.element.size * trial.element.size
    if needed > LARGE_TENSOR:
        require_memory(needed, f"a variable coefficient with {test.element}", "use a lower degree")
    tensor = np.tensordot(expansion[:, :, None] * v[:, None], u, (2, 1))
    return np.ascontiguousarray(tensor.transpose(0, 3, 1, 4, 2)).reshape(
        -1, test.element.size * trial.element.size
    )


def assemble_matrices(
    form: Form, evaluate: Evaluator, into: Mapping[tuple[str, str], Matrix]
) -> None:
    """Add the terms to the matrix for their test and trial field; pairs without a matrix are left out."""

    def add(batch: Batch, terms: Sequence[Term]) -> None:
        at = evaluate(batch)
        for (row, column), coefficients in _coefficients(at, terms).items():
            row_nodes, column_nodes = (
                at.spaces[name].cell_nodes[name].take(batch.cells, axis=0) for name in (row, column)
            )
            columns = (
                np.hstack([*column_nodes]),
                np.tile(at.spaces[column].node_parts[column], (len(batch.cells), 1)),
            )
            for s, nodes in enumerate(row_nodes):
                into[row, column].add(
                    _blocks(batch, coefficients, s), nodes, at.spaces[row].node_parts[row], *columns
                )

    _for_each(
        [
            (
                batch,
                [
                    term
                    for term in terms
                    if term.trial and (term.test.field, term.trial.field) in into
                ],
            )
            for batch, terms in form
        ],
        add,
    )


Coefficients = dict[tuple[Factor, Factor, int], Array]  # by test factor, trial factor and degree


def _coefficients(at: Values, terms: Sequence[Term]) -> dict[tuple[str, str], Coefficients]:
    """For each pair of fields, arrays (side × test component, side × trial component, polynomial, entity)."""
    pointwise: dict[tuple[Slot, Slot, bool], Array] = {}
    for term in terms:
        assert term.trial is not None
        values = term.apply(at.push_forward(term.trial)[..., None, :], at)
        _add(pointwise, (term.test, term.trial._replace(side=""), values.shape[-2] > 1), values)
    found: dict[tuple[str, str], Coefficients] = {}
    for (test, trial, varies), values in pointwise.items():
        v, u = (
            Factor(at.spaces[slot.field].elements[slot.field], slot.operator)
            for slot in (test, trial)
        )
        degree, values = _expanded(at.batch, values, v.degree + u.degree) if varies else (0, values)
        _add(
            found.setdefault((test.field, trial.field), {}),
            (v, u, degree),
            at.pull_back(test, values),
        )
    return found


def _expanded(batch: Batch, values: Array, degree: int) -> tuple[int, Array]:
    """The coefficients of the polynomials up to a degree, or to the lowest that leaves out nothing but rounding."""
    coefficients = _expansion(batch.dim, degree, batch.degree) @ values
    sizes = np.abs(coefficients.reshape(-1, *coefficients.shape[-2:])).max(axis=0).max(axis=1)
    while (
        degree
        and sizes[polynomials.count(batch.dim, degree - 1) :].max()
        <= ROUNDING * sizes.max()
        < np.inf
    ):
        degree -= 1
    return degree, coefficients[..., : polynomials.count(batch.dim, degree), :]


@lru_cache(maxsize=128)
def _stacked_tensors(
    keys: tuple[tuple[Factor, Factor, int], ...], places: tuple[int, int]
) -> Array:
    return np.concatenate(
        [_reference_tensor(test, trial, places, degree) for test, trial, degree in keys]
    )


def _blocks(batch: Batch, coefficients: Coefficients, s: int) -> Array:
    """The element matrices [entity, j, i] between the test functions of side s and the trial functions of all sides."""
    sides, keys = len(batch.cells), tuple(coefficients)
    stacked = np.concatenate(
        [
            values.reshape(sides, len(values) // sides, sides, -1, batch.size)[s]
            .swapaxes(0, 1)
            .reshape(sides, -1, batch.size)
            for values in coefficients.values()
        ],
        axis=1,
    )
    height = keys[0][0].element.size
    blocks = np.empty((batch.size, sides, keys[0][1].element.size * height))
    for run, places in batch.runs:
        for t, place in enumerate(places):
            np.matmul(
                stacked[t, :, run].T, _stacked_tensors(keys, (places[s], place)), out=blocks[run, t]
            )
    return blocks.reshape(batch.size, -1, height)


def coupling_pattern(
    rows: Space,
    columns: Space,
    across_facets: bool = False,
    row_fields: Sequence[str] | None = None,
) -> Pattern:
    """The entries that terms on cells can reach, and terms on interior facets if asked."""
    cells = np.arange(len(rows.mesh.cells), dtype=np.int32)[:, None]
    reach = np.hstack([cells, rows.mesh.neighbours]) if across_facets else cells
    return build_pattern(
        rows.layout,
        rows.nodes(row_fields),
        columns.layout,
        columns.nodes(),
        np.ascontiguousarray(reach),
    )
