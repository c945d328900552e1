"""Sparse LU factorisation of a matrix gathered on rank 0."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from weakref import finalize

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pymhd.linalg import threads
from pymhd.linalg.arrays import Array, offsets, ranges
from pymhd.linalg.operators import Operator
from pymhd.linalg.sparse import Matrix

PARDISO_FROM = 1_000_000  # entries; for fewer, loading MKL takes longer than it saves
ORDERS_KEPT = 8
Solve = Callable[[Array], Array]

_orders: dict[bytes, Array] = {}


class SparseLU(Operator):
    """The inverse of a matrix on its free unknowns.

    Pivots come from the diagonal, which keeps the fill of the ordering; so no diagonal block may be singular.
    """

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix.shape[0])
        layout, self.ranks = matrix.rows, matrix.rows.ranks
        self.active = np.flatnonzero(layout.active)
        self.starts = offsets(self.ranks.everyones(len(self.active)))
        numbers = np.zeros(layout.size)  # the rows of the gathered matrix
        numbers[self.active] = self.starts[self.ranks.rank] + np.arange(len(self.active))
        rows = matrix.to_scipy()[self.active]
        rows = sparse.csr_array((rows.data, layout.fill(numbers).astype(np.int32)[rows.indices], rows.indptr),
                                (len(self.active), self.starts[-1]))
        gathered = self.ranks.gather((rows, layout.node_sizes[layout.owned_nodes & layout.free_nodes]))
        self.method = "sparse LU"
        self.solve: Solve = np.copy
        if gathered and self.starts[-1]:
            parts, sizes = zip(*gathered, strict=True)
            self.method, self.solve = _factorise(sparse.vstack(parts, format="csr"), np.concatenate(sizes))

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
    solver.libmkl.MKL_Set_Num_Threads(threads.count())
    solver.factorize(matrix)

    def solve(b: Array) -> Array:
        solver.set_phase(33)
        return solver._call_pardiso(matrix, b)  # `solve` would compare the whole matrix with a copy each time

    finalize(solve, solver.free_memory, True)
    return solve


def nested_dissection(matrix: sparse.csr_array, node_sizes: Array) -> Array:
    """An order of elimination with little fill, from METIS on the graph of the nodes. It is kept for reuse."""
    leading = matrix[offsets(node_sizes)[:-1]]
    key = hashlib.sha1(b"".join(each.tobytes() for each in (leading.indices, leading.indptr, node_sizes))).digest()
    if key not in _orders:
        if len(_orders) >= ORDERS_KEPT:
            _orders.clear()
        _orders[key] = _dissect(leading, node_sizes)
    return _orders[key]


def _dissect(leading: sparse.csr_array, node_sizes: Array) -> Array:
    """`leading` holds the first row of each node."""
    import pymetis

    starts, count = offsets(node_sizes), len(node_sizes)
    nodes = np.repeat(np.arange(count), node_sizes)
    graph = sparse.csr_array((np.ones(leading.nnz), nodes[leading.indices], leading.indptr), (count, count))
    graph.sum_duplicates()
    graph = sparse.triu(graph + graph.T, 1)
    graph = (graph + graph.T).tocsr()
    if not graph.nnz:
        return np.arange(starts[-1])
    order = np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
    return ranges(starts[order], node_sizes[order])
