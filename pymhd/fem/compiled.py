"""Forms that are applied to vectors in one compiled loop, with no matrix.

The terms are traced once (`symbolic.py`). Then, for a group of cells or facets at a time, the loop
samples the functions at the quadrature points, runs the terms' program, and tests the result.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from pymhd.fem.batches import CELL, Batch, table
from pymhd.fem.forms import Values
from pymhd.fem.group_loop import Code, Entities, Vectors, apply_code
from pymhd.fem.symbolic import Components, Symbolic
from pymhd.linalg.arrays import Array, aligned_zeros, offsets, ranges
from pymhd.linalg.machine import LANES, in_tiles, whole_tiles
from pymhd.linalg.tape import ONE


class Unknowns(NamedTuple):
    """Where a vector holds the unknowns of each cell, for all its fields."""

    table: Array  # (cell, column)
    first_columns: Mapping[str, int]  # by field


class Compiled:
    """Some terms, each applied to one of two vectors, for any batch like that of the symbols."""

    def __init__(self, symbols: Symbolic, terms: Mapping[Any, int], unknowns: Unknowns) -> None:
        outputs = symbols.tested(terms)
        batch = symbols.example.batch
        points = len(batch.weights)
        varies = symbols.tape.varies
        places: dict[int, int] = {}  # the register of each input and output
        tiles: list[Array] = []
        paged = 0

        def pages(variables: Sequence[int]) -> None:
            nonlocal paged
            places.update(zip(variables, count(paged, points)))
            paged += whole_tiles(points * len(variables))

        def move(vector: int, field: str, side: int, parts: Components, is_test: bool) -> list[int]:
            """Return a row of `Code.samples` or `Code.tests`."""
            basis = _basis(symbols, field, list(parts), batch)
            _, rows, size = basis.shape
            row = [vector, side, unknowns.first_columns[field], size, paged, rows]
            row.append(sum(map(len, tiles)))
            weights = np.resize(batch.weights, rows)
            tiles.append(in_tiles(basis.swapaxes(1, 2) * weights if is_test else basis))
            row.append(len(tiles[-1]) // len(basis))
            pages([variable for variables in parts.values() for variable in variables])
            return row

        samples = [move(*key, parts, False) for key, parts in symbols.samples.items()]
        tests = [move(0, *key, parts, True) for key, parts in outputs.items()]
        self.numbers = [known for known in symbols.knowns if known.is_number]
        self.arrays = [known for known in symbols.knowns if not known.is_number]
        from_arrays = [variable for known in self.arrays for variable in known.variables]
        pages([variable for variable in from_arrays if varies[variable]])

        # Then come the registers that hold for all points, and the work space for the unknowns.
        numbers = [ONE, *(known.variables[0] for known in self.numbers)]
        uniform = [
            *numbers,
            *symbols.jacobians,
            *(each for each in from_arrays if not varies[each]),
        ]
        places.update(zip(uniform, count(paged)))
        local = paged + len(uniform)
        largest = max(space.elements[name].size for name, space in symbols.spaces.items())
        loaded = [
            places[variable] + point
            for variable in from_arrays
            for point in range(points if varies[variable] else 1)
        ]
        self.code = Code(
            program=symbols.tape.program(places, paged, points, local + whole_tiles(largest)),
            samples=np.array(samples, dtype=np.int64).reshape(-1, len(tests[0])),
            tests=np.array(tests, dtype=np.int64),
            tiles=np.concatenate(tiles),
            loaded=np.array(loaded, dtype=np.int64),
            numbers=paged,
            jacobians=paged + len(numbers),
            local=local,
        )


def _basis(values: Values, field: str, operators: list[str], batch: Batch) -> Array:
    """Return the tables (place, operator × reference component × point, function)."""
    element = values.element(field)
    places = [CELL] if batch.dim == element.dim else range(element.dim + 1)
    return np.array(
        [
            np.concatenate(
                [table(element, operator, place, batch.degree) for operator in operators]
            )
            for place in places
        ]
    )


class Piece:
    """Compiled terms on one batch."""

    def __init__(self, compiled: Compiled, batch: Batch, unknowns: Unknowns) -> None:
        self.compiled = compiled
        self.batch = batch
        self.unknowns = unknowns
        self._entities: dict[float, Entities] = {}  # at the latest time

    def apply(self, evaluate: Callable[[Batch], Values], t: float, vectors: Vectors) -> None:
        """Add the terms to the result. The known arrays may depend on the time t, but no more."""
        at = evaluate(self.batch)
        compiled = self.compiled
        if t not in self._entities:
            self._entities = {t: self._with_known_arrays(at)}
        numbers = np.array([1.0, *(known.recipe(at) for known in compiled.numbers)])
        registers = aligned_zeros(LANES * compiled.code.program.registers, np.float64)
        apply_code(compiled.code, self._entities[t], numbers, vectors, registers)

    def _with_known_arrays(self, at: Values) -> Entities:
        batch = self.batch
        arrays = [np.asarray(known.recipe(at)) for known in self.compiled.arrays]
        rows = [array.reshape(-1, array.shape[-1]) for array in arrays]
        # What is the same for all entities is stored for one group.
        rows = [each if each.shape[1] > 1 else np.repeat(each, LANES, axis=1) for each in rows]
        counts = [len(each) for each in rows]
        return Entities(
            cells=batch.cells,
            places=np.maximum(batch.places, 0).astype(np.int8),
            groups=_groups(batch),
            unknowns=self.unknowns.table,
            jacobians=batch.mesh.jacobians.reshape(batch.mesh.dim**2, -1),
            known=np.concatenate([*rows, np.zeros(LANES)], axis=None),
            known_starts=offsets(np.repeat([each.shape[1] for each in rows], counts)),
            known_steps=np.repeat([int(array.shape[-1] > 1) for array in arrays], counts),
        )


def _groups(batch: Batch) -> Array:
    """Return the bounds of groups of up to `LANES` entities with the same places."""
    runs = batch.run_starts
    counts = -(-np.diff(runs) // LANES)
    within_run = LANES * ranges(np.zeros_like(counts), counts)
    return np.append(np.repeat(runs[:-1], counts) + within_run, batch.size)
