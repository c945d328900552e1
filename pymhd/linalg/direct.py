"""Sparse LU factorisation of a matrix gathered on rank 0."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from weakref import finalize

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pymhd.linalg.arrays import Array, offsets, ranges
from pymhd.linalg.layout import Layout
from pymhd.linalg.operators import Operator
from pymhd.linalg.sparse import Matrix

PARDISO_FROM = 1_000_000  # entries; for fewer, loading MKL takes longer than it saves
Solve = Callable[[Array], Array]


class SparseLU(Operator):
    """The inverse of a matrix, given in blocks by (row, column), on its free unknowns.

    Pivots come from the diagonal, which keeps the fill of the ordering; so no diagonal block may be singular.
    """

    def __init__(self, blocks: Mapping[tuple[int, int], Matrix]) -> None:
        layouts = [blocks[i, i].rows for i in range(max(blocks)[0] + 1)]
        super().__init__(sum(layout.size for layout in layouts))
        self.ranks = layouts[0].ranks
        self.active = np.flatnonzero(np.concatenate([layout.active for layout in layouts]))
        self.starts = offsets(self.ranks.everyones(len(self.active)))
        rows = sparse.block_array([[blocks[i, j].to_scipy() if (i, j) in blocks else None
                                    for j in range(len(layouts))] for i in range(len(layouts))], format="csr")
        rows = rows[self.active]
        rows = sparse.csr_array((rows.data, self._numbers(layouts)[rows.indices], rows.indptr),
                                (len(self.active), self.starts[-1]))
        nodes = np.concatenate([layout.node_sizes[layout.owned_nodes & layout.free_nodes] for layout in layouts])
        gathered = self.ranks.gather((rows, nodes))
        self.method, self.solve = "sparse LU", np.copy
        if gathered and self.starts[-1]:
            parts, sizes = zip(*gathered, strict=True)
            self.method, self.solve = _factorise(sparse.vstack(parts, format="csr"), np.concatenate(sizes))

    def _numbers(self, layouts: Sequence[Layout]) -> Array:
        """The row of the gathered matrix for each free unknown on this rank, ghosts included."""
        numbers = np.zeros(self.shape[0])
        numbers[self.active] = self.starts[self.ranks.rank] + np.arange(len(self.active))
        parts = np.split(numbers, offsets([layout.size for layout in layouts])[1:-1])
        return np.concatenate([layout.fill(part) for layout, part in zip(layouts, parts, strict=True)]).astype(np.int32)

    def describe(self) -> str:
        return f"{self.method}, {self.starts[-1]:,} unknowns"

    def apply(self, x: Array) -> Array:
        whole = self.ranks.collect(x[self.active], self.starts)
        y = np.zeros(len(x))
        y[self.active] = self.ranks.hand_out(self.solve(whole), self.starts)
        return y


@cache
def has_pardiso() -> bool:
    return find_spec("pypardiso") is not None


def _factorise(matrix: sparse.csr_array, node_sizes: Array) -> tuple[str, Solve]:
    if matrix.nnz >= PARDISO_FROM and has_pardiso() and np.isfinite(matrix.data).all():
        return "sparse LU (PARDISO)", _pardiso(matrix)
    order = nested_dissection(matrix, node_sizes)
    back = np.argsort(order)
    try:
        factors = splu(matrix[order][:, order].tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a singular matrix; every rank learns of it from the result
        return "sparse LU (singular)", lambda b: np.full(len(b), np.nan)
    return "sparse LU (SuperLU, nested dissection)", lambda b: factors.solve(b[order])[back]


def _pardiso(matrix: sparse.csr_array) -> Solve:
    from pypardiso import PyPardisoSolver

    solver, matrix = PyPardisoSolver(), sparse.csr_matrix(matrix)
    for key, value in {1: 1, 2: 2, 8: 0, 10: 16}.items():  # METIS, no refinement, no perturbed pivots
        solver.set_iparm(key, value)
    solver.factorize(matrix)

    def solve(b: Array) -> Array:
        solver.set_phase(33)
        return solver._call_pardiso(matrix, b)  # `solve` would compare the whole matrix with a copy each time

    finalize(solve, solver.free_memory, True)
    return solve


def nested_dissection(matrix: sparse.csr_array, node_sizes: Array) -> Array:
    """An order of elimination with little fill, found by METIS on the graph of the nodes."""
    import pymetis

    starts, count = offsets(node_sizes), len(node_sizes)
    leading = matrix[starts[:-1]]
    nodes = np.repeat(np.arange(count), node_sizes)
    graph = sparse.csr_array((np.ones(leading.nnz), nodes[leading.indices], leading.indptr), (count, count))
    graph.sum_duplicates()
    graph = sparse.triu(graph + graph.T, 1)
    graph = (graph + graph.T).tocsr()
    if not graph.nnz:
        return np.arange(starts[-1])
    order = np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
    return ranges(starts[order], node_sizes[order])
