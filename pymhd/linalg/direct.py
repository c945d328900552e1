"""Sparse LU factorisation of a matrix gathered on rank 0."""

import hashlib

import numpy as np
from scipy import sparse

from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.dissection import Fronts, plan_fronts
from pymhd.linalg.memory import require_memory
from pymhd.linalg.multifrontal import MultifrontalLU, needed_bytes
from pymhd.linalg.operators import Operator
from pymhd.linalg.ranks import Ranks
from pymhd.linalg.sparse import Matrix

PLANS_KEPT = 8
LONG_FACTORISATION = 5e11  # operations; ten seconds or more on one core

_plans: dict[bytes, Fronts] = {}


class SparseLU(Operator):
    """The inverse of a matrix on its free unknowns.

    Pivots come from the diagonal, which keeps the fill of the ordering; so no diagonal block may be singular.
    """

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix.shape[0])
        layout = matrix.rows
        self.ranks = layout.ranks
        self.active = np.flatnonzero(layout.active)
        self.starts = offsets(self.ranks.everyones(len(self.active)))
        self.unknowns = int(self.starts[-1])
        numbers = np.zeros(layout.size)  # the rows of the gathered matrix
        numbers[self.active] = self.starts[self.ranks.rank] + np.arange(len(self.active))
        rows = matrix.to_scipy()[self.active]
        rows = sparse.csr_array(
            (rows.data, layout.fill(numbers).astype(np.int32)[rows.indices], rows.indptr),
            (len(self.active), self.unknowns),
        )
        gathered = self.ranks.gather(
            (rows, layout.node_sizes[layout.owned_nodes & layout.free_nodes])
        )
        self.factors: MultifrontalLU | None = None
        with self.ranks.agreeing():
            if gathered and self.unknowns:
                parts, sizes = zip(*gathered, strict=True)
                whole = sparse.vstack(parts, format="csr") if len(parts) > 1 else rows
                self.factors = MultifrontalLU(
                    whole, _plan(whole, np.concatenate(sizes), self.ranks)
                )

    def describe(self) -> str:
        size = f", {self.factors.factors.nbytes / 2**20:.1f} MiB" if self.factors else ""
        return f"sparse LU, {self.unknowns:,} unknowns{size}"

    def apply(self, x: Array) -> Array:
        whole = self.ranks.collect(x[self.active], self.starts)
        y = np.zeros(len(x))
        y[self.active] = self.ranks.hand_out(
            self.factors.solve(whole) if self.factors else whole, self.starts
        )
        return y


def _plan(matrix: sparse.csr_array, node_sizes: Array, ranks: Ranks) -> Fronts:
    """The fronts, which are kept for the next matrix with this pattern. A long factorisation is announced once."""
    leading = matrix[offsets(node_sizes)[:-1]]
    key = hashlib.sha1(
        b"".join(each.tobytes() for each in (leading.indices, leading.indptr, node_sizes))
    ).digest()
    is_new = key not in _plans
    if is_new:
        if len(_plans) >= PLANS_KEPT:
            _plans.clear()
        _plans[key] = plan_fronts(_node_graph(leading, node_sizes), node_sizes)
    fronts = _plans[key]
    what = f"a sparse LU of {matrix.shape[0]:,} unknowns"
    needed = needed_bytes(fronts, matrix.nnz)
    require_memory(needed, what, "use a coarser mesh with more levels")
    if is_new and fronts.operations > LONG_FACTORISATION:
        ranks.notice(
            f"starting {what}, which takes {needed / 2**30:.1f} GiB and {fronts.operations:.1e} operations"
        )
    return fronts


def _node_graph(leading: sparse.csr_array, node_sizes: Array) -> sparse.csr_array:
    """`leading` holds the first row of each node."""
    count = len(node_sizes)
    nodes = np.repeat(np.arange(count), node_sizes)
    graph = sparse.csr_array(
        (np.ones(leading.nnz), nodes[leading.indices], leading.indptr), (count, count)
    )
    graph.sum_duplicates()
    return graph
