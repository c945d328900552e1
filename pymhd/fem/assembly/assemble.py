"""Assembly of vectors and matrices from terms, batch by batch.

A term is evaluated at the quadrature points and pulled back to the reference cell. For a matrix,
the resulting coefficients are expanded in orthonormal polynomials. One product with a reference
tensor then gives the element matrices of a whole batch. A constant coefficient needs only the
first polynomial. The tensors of the largest elements would take gigabytes, so their matrices are
summed over quadrature points instead.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pymhd.fem import polynomials
from pymhd.fem.assembly.batches import CELL, Batch, table, touching
from pymhd.fem.assembly.forms import Slot, Term, Values
from pymhd.fem.elements import Element
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.parallel import colouring
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.pattern import Clustering, Pattern, build_pattern

ROUNDING = 1e-13  # relative; smaller coefficients of an expansion are dropped
MOST_WITH_TENSORS = 64  # basis functions; in 3D a vector element has more from degree 4 on

Form = Sequence[tuple[Batch, Sequence[Term]]]
Evaluator = Callable[[Batch], Values]


def _for_each(form: Form, job: Callable[[Batch, Sequence[Term]], None]) -> None:
    """Call job(batch, terms) for each batch that has terms, on its thread."""
    pieces = [(batch, terms) for batch, terms in form if terms]
    colouring.run(lambda piece: job(*piece), pieces, [batch.thread_part for batch, _ in pieces])


def _add(totals: dict[Any, Array], key: Any, values: Array) -> None:
    totals[key] = totals[key] + values if key in totals else values


def assemble_vector(form: Form, evaluate: Evaluator, into: Mapping[str, Array]) -> None:
    """Apply the terms to the evaluated functions, and add them to their test field's vector."""

    def add(batch: Batch, terms: Sequence[Term]) -> None:
        at = evaluate(batch)
        for field, vectors in _element_vectors(at, terms).items():
            unknowns = at.spaces[field].cell_unknowns[field]
            add_at(into[field], unknowns, batch.cells.ravel(), vectors.ravel())

    _for_each(form, add)


def _element_vectors(at: Values, terms: Sequence[Term]) -> dict[str, Array]:
    """Return (side, entity, basis function) for each test field, summing as early as possible."""
    pointwise: dict[Slot, Array] = {}
    for term in terms:
        trial = at[term.trial] if term.trial else None
        _add(pointwise, term.test, term.apply(trial, at))

    pulled_back: dict[tuple[str, str], Array] = {}
    for slot, values in pointwise.items():
        _add(pulled_back, (slot.field, slot.operator), at.pull_back(slot, values))

    vectors: dict[str, Array] = {}
    for (field, operator), values in pulled_back.items():
        weighted = values * at.batch.weights[:, None]
        _add(vectors, field, at.batch.test(at.element(field), operator, weighted))
    return vectors


@kernel
def add_at(vector: Array, unknowns: Array, cells: Array, values: Array) -> None:
    """np.add.at(vector, unknowns[cells].ravel(), values)"""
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
    """Return this rank's integrals of several quantities, which have `count` components in all."""

    def compute(batch: Batch) -> Array:
        weights = batch.weights[:, None] * batch.measure
        quantities = integrand(evaluate(batch))
        integrals = [(values * weights).sum(axis=(-2, -1)) for values in quantities]
        return np.concatenate(integrals, axis=None)

    by_batch = colouring.run(compute, batches, [batch.thread_part for batch in batches])
    return sum(by_batch, np.zeros(count))


class Factor(NamedTuple):
    """The test or trial functions of a reference tensor."""

    element: Element
    operator: str

    @property
    def degree(self) -> int:
        derivatives = 0 if self.operator == "value" else 1
        return max(self.element.degree - derivatives, 0)


class Product(NamedTuple):
    """What a reference tensor integrates: test function × trial function × polynomial."""

    test: Factor
    trial: Factor
    degree: int  # of the polynomials


# Arrays (side × test component, side × trial component, polynomial, entity).
Coefficients = dict[Product, Array]


def narrowed(form: Form, cells: Array) -> Form:
    """Return the form on those entities that touch the cells of a mask, in new batches."""

    def sort(piece: tuple[Batch, Sequence[Term]]) -> Any:
        batch, terms = piece
        return batch.thread_part, batch.degree, batch.part, terms

    found: list[tuple[Batch, Sequence[Term]]] = []
    for (*_, terms), pieces in groupby(form, sort):
        found += [(batch, terms) for batch in touching([batch for batch, _ in pieces], cells)]
    return found


def assemble_matrices(
    form: Form,
    evaluate: Evaluator,
    into: Mapping[tuple[str, str], Matrix],
    reduced_quadrature: bool = False,
) -> None:
    """Add each term to the matrix of its test and trial field, if there is one.

    A rough matrix has its coefficients projected onto linear functions.
    """

    def has_matrix(term: Term) -> bool:
        return term.trial is not None and (term.test.field, term.trial.field) in into

    def add(batch: Batch, terms: Sequence[Term]) -> None:
        at = evaluate(batch)
        for (row, column), coefficients in _coefficients(at, terms, reduced_quadrature).items():
            row_nodes = at.spaces[row].nodes([row]).take(batch.cells, axis=0)
            row_parts = at.spaces[row].node_parts[row]
            # The rows of each side meet the columns of all sides.
            nodes_by_side = at.spaces[column].nodes([column]).take(batch.cells, axis=0)
            column_nodes = np.hstack(list(nodes_by_side))
            column_parts = np.tile(at.spaces[column].node_parts[column], (len(batch.cells), 1))
            for side, nodes in enumerate(row_nodes):
                blocks = _element_matrices(batch, coefficients, side)
                into[row, column].add(blocks, nodes, row_parts, column_nodes, column_parts)

    _for_each([(batch, list(filter(has_matrix, terms))) for batch, terms in form], add)


def _coefficients(
    at: Values, terms: Sequence[Term], reduced_quadrature: bool
) -> dict[tuple[str, str], Coefficients]:
    """Return the coefficients of the reference tensors, for each test and trial field."""
    pointwise: dict[tuple[Slot, Slot, bool], Array] = {}
    for term in terms:
        assert term.trial is not None
        directions = at.push_forward(term.trial)[..., None, :]
        values = term.apply(directions, at)
        varies = values.shape[-2] > 1
        # The directions already weigh the two sides, so jumps and means can be summed.
        _add(pointwise, (term.test, term.trial._replace(side=""), varies), values)

    found: dict[tuple[str, str], Coefficients] = {}
    for (test, trial, varies), values in pointwise.items():
        v = Factor(at.element(test.field), test.operator)
        u = Factor(at.element(trial.field), trial.operator)
        degree = 0
        if varies:
            highest = 1 if reduced_quadrature else v.degree + u.degree
            degree, values = _expanded(at.batch, values, highest)
        coefficients = found.setdefault((test.field, trial.field), {})
        _add(coefficients, Product(v, u, degree), at.pull_back(test, values))
    return found


@cache
def _expansion(dim: int, degree: int, rule_degree: int) -> Array:
    """Return the L² projection from values at quadrature points onto orthonormal polynomials."""
    points, weights = rule(dim, rule_degree)
    return polynomials.values(degree, points) * weights


def _expanded(batch: Batch, values: Array, degree: int) -> tuple[int, Array]:
    """Expand point values up to a degree; return the degree that matters, and its coefficients."""
    coefficients = _expansion(batch.dim, degree, batch.degree) @ values
    sizes = np.abs(coefficients.reshape(-1, *coefficients.shape[-2:])).max(axis=0).max(axis=1)
    noise = ROUNDING * sizes.max()
    while degree and np.isfinite(noise):
        highest = sizes[polynomials.count(batch.dim, degree - 1) :]
        if highest.max() > noise:
            break
        degree -= 1
    return degree, coefficients[..., : polynomials.count(batch.dim, degree), :]


def _tables(product: Product, places: tuple[int, int]) -> tuple[Array, Array, Array]:
    """Return the three factors of a product at the points of a rule that is exact for it.

    The weighted polynomials are (polynomial, point), and the test and the trial functions
    (component, point, function).
    """
    test, trial, degree = product
    test_place, trial_place = places
    dim = test.element.dim if test_place == CELL else test.element.dim - 1
    exact = test.degree + trial.degree + degree
    expansion = _expansion(dim, degree, exact)
    points = expansion.shape[1]
    v = table(*test, test_place, exact).reshape(-1, points, test.element.size)
    u = table(*trial, trial_place, exact).reshape(-1, points, trial.element.size)
    return expansion, v, u


def _reference_tensor(product: Product, places: tuple[int, int]) -> Array:
    """Return the means of a product over the reference cell, or over a facet at these places.

    The axes are (test component × trial component × polynomial, trial function × test function).
    """
    expansion, v, u = _tables(product, places)
    tensor = np.tensordot(expansion[:, :, None] * v[:, None], u, (2, 1))
    entries = v.shape[-1] * u.shape[-1]
    return np.ascontiguousarray(tensor.transpose(0, 3, 1, 4, 2)).reshape(-1, entries)


def _by_quadrature(product: Product, places: tuple[int, int], coefficients: Array) -> Array:
    """Return `coefficients.T @ _reference_tensor(product, places)`, without that tensor."""
    expansion, v, u = _tables(product, places)
    entities = coefficients.shape[-1]
    by_component = coefficients.reshape(len(v), len(u), len(expansion), entities)
    blocks = np.zeros((entities * u.shape[-1], v.shape[-1]))
    for test_component, of_trial in zip(v, by_component, strict=True):
        at_points = of_trial.T.swapaxes(1, 2) @ expansion  # (entity, trial component, point)
        weighted = at_points.transpose(2, 0, 1) @ u.swapaxes(0, 1)  # (point, entity, function)
        blocks += weighted.reshape(len(weighted), -1).T @ test_component
    return blocks.reshape(entities, -1)


@lru_cache(maxsize=128)
def _stacked_tensors(products: tuple[Product, ...], places: tuple[int, int]) -> Array:
    return np.concatenate([_reference_tensor(product, places) for product in products])


def _element_matrices(batch: Batch, coefficients: Coefficients, test_side: int) -> Array:
    """Return the blocks (entity, side × trial function, test function) for one test side."""
    sides = len(batch.cells)

    def by_trial_side(values: Array) -> Array:
        split = values.reshape(sides, len(values) // sides, sides, -1, batch.size)
        return split[test_side].swapaxes(0, 1).reshape(sides, -1, batch.size)

    parts = [by_trial_side(values) for values in coefficients.values()]
    stacked = np.concatenate(parts, axis=1)
    products = tuple(coefficients)
    rows = products[0].test.element.size
    columns = products[0].trial.element.size
    blocks = np.empty((batch.size, sides, columns * rows))
    for run, places in batch.runs:
        for trial_side, trial_place in enumerate(places):
            pair = places[test_side], trial_place
            if max(rows, columns) <= MOST_WITH_TENSORS:
                tensors = _stacked_tensors(products, pair)
                np.matmul(stacked[trial_side, :, run].T, tensors, out=blocks[run, trial_side])
            else:
                blocks[run, trial_side] = sum(
                    _by_quadrature(product, pair, part[trial_side, :, run])
                    for product, part in zip(products, parts, strict=True)
                )
    return blocks.reshape(batch.size, -1, rows)


def coupling_pattern(
    rows: Space,
    columns: Space,
    across_facets: bool = False,
    row_fields: Sequence[str] | None = None,
    representatives: Array | None = None,
) -> Pattern:
    """Return the sparsity pattern of terms on cells, and on interior facets if asked.

    Cells with the same number in `representatives` are alike, and their nodes share values.
    """
    cells = np.arange(len(rows.mesh.cells), dtype=np.int32)[:, None]
    reach = np.hstack([cells, rows.mesh.neighbours]) if across_facets else cells
    reach = np.ascontiguousarray(reach)
    row_nodes = rows.nodes(row_fields)
    alike = (
        None
        if representatives is None
        else Clustering(representatives.astype(np.uint64), rows.mesh.swept_cells)
    )
    return build_pattern(rows.layout, row_nodes, columns.layout, columns.nodes(), reach, alike)
