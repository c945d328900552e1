"""Sparse LU factorisation of a distributed matrix: by MUMPS, or else gathered on rank 0."""

import hashlib
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from pymhd.linalg.arrays import Array, offsets
from pymhd.linalg.direct import mumps
from pymhd.linalg.direct.dissection import Fronts, plan_fronts
from pymhd.linalg.direct.multifrontal import MultifrontalLU, needed_bytes
from pymhd.linalg.memory import GIB, MIB, require_memory
from pymhd.linalg.operators import Operator
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.sparse.matrix import Matrix

PLANS_KEPT = 8  # symbolic factorisations, each for one sparsity pattern
LONG_FACTORISATION = 5e11  # operations; ten seconds or more on one core

_plans: dict[bytes, Fronts] = {}


class SparseLU(Operator):
    """The inverse of a matrix on its free unknowns.

    Our own has no pivoting, which keeps the fill that of the ordering. So no leading block may be
    singular. Nodes with the same number in `groups` are eliminated together, in their order, so
    that the first can give the others a pivot. Its factors are stored in `dtype`.

    If `symmetrising` weights of the rows make the matrix all but symmetric, our own factorises
    the symmetric part.
    """

    def __init__(
        self,
        matrix: Matrix,
        groups: Array | None = None,
        dtype: type = np.float64,
        symmetrising: Array | None = None,
    ) -> None:
        super().__init__(matrix.shape[0])
        layout = matrix.rows
        self.ranks = layout.ranks
        self.active = np.flatnonzero(layout.active)
        self.starts = offsets(self.ranks.allgather(len(self.active)))  # each rank's first row
        self.unknowns = int(self.starts[-1])

        rows = self._renumbered(matrix.stored_rows(layout.owned_nodes), layout)
        self.factors: GatheredLU | mumps.MumpsLU
        if self.unknowns and mumps.serves(self.ranks):
            self.factors = mumps.MumpsLU(rows, self.ranks)
        else:
            nodes = layout.owned_nodes & layout.free_nodes
            labels = None if groups is None else groups[nodes]
            weights = None if symmetrising is None else symmetrising[self.active]
            sizes = layout.node_sizes[nodes]
            self.factors = GatheredLU(rows, sizes, labels, self.ranks, dtype, weights)

    def _renumbered(self, rows: sparse.csr_array, layout: Layout) -> sparse.csr_array:
        """Return this rank's free rows, with their columns numbered as in the gathered matrix."""
        numbers = np.zeros(layout.size)
        numbers[self.active] = self.starts[self.ranks.rank] + np.arange(len(self.active))
        columns = layout.fill(numbers).astype(np.int32)[rows.indices]
        shape = len(self.active), self.unknowns
        starts = np.append(rows.indptr[self.active], rows.indptr[-1])  # the other rows are empty
        return sparse.csr_array((rows.data, columns, starts), shape)

    def describe(self) -> str:
        return f"sparse LU, {self.unknowns:,} unknowns, {self.factors.describe()}"

    def apply(self, x: Array) -> Array:
        y = np.zeros(len(x))
        y[self.active] = self.factors.solve(x[self.active])
        return y


class GatheredLU:
    """The factors, on rank 0, of a matrix of which each rank gives some successive rows."""

    def __init__(
        self,
        rows: sparse.csr_array,
        node_sizes: Array,
        groups: Array | None,
        ranks: Ranks,
        dtype: type,
        symmetrising: Array | None,
    ) -> None:
        self.ranks = ranks
        self.starts = offsets(ranks.allgather(rows.shape[0]))
        self.whole: MultifrontalLU | None = None
        gathered = ranks.gather((rows, node_sizes, groups, symmetrising))
        with ranks.agreeing():
            if gathered and rows.shape[1]:
                parts, sizes, labels, weights = zip(*gathered, strict=True)
                matrix = sparse.vstack(parts, format="csr") if len(parts) > 1 else rows
                all_groups = None if groups is None else np.concatenate(labels)
                all_weights = None if symmetrising is None else np.concatenate(weights)
                memory = partial(needed_bytes, dtype=dtype, is_symmetric=all_weights is not None)
                fronts = _plan(matrix, np.concatenate(sizes), all_groups, ranks, memory)
                self.whole = MultifrontalLU(matrix, fronts, ranks.poll, dtype, all_weights)

    def describe(self) -> str:
        return (
            f"{self.whole.factors.values.nbytes / MIB:.1f} MiB"
            if self.whole
            else "none on this rank"
        )

    def solve(self, b: Array) -> Array:
        """Return this rank's part of A⁻¹ b, from its part of b."""
        x = self.ranks.gatherv(b, self.starts)
        if self.whole:
            x = self.whole.solve(x)
        return self.ranks.scatterv(x, self.starts)


def _plan(
    matrix: sparse.csr_array,
    node_sizes: Array,
    groups: Array | None,
    ranks: Ranks,
    memory: Callable[[Fronts, int], int],
) -> Fronts:
    """Return the symbolic factorisation, cached by sparsity pattern.

    A factorisation that does not fit into memory is refused, and a long one is announced once.
    """
    leading = matrix[offsets(node_sizes)[:-1]]
    groups = np.arange(len(node_sizes)) if groups is None else groups
    pattern = leading.indices, leading.indptr, node_sizes, groups
    key = hashlib.sha1(b"".join(array.tobytes() for array in pattern)).digest()
    is_new = key not in _plans
    if is_new:
        if len(_plans) >= PLANS_KEPT:
            _plans.clear()
        _plans[key] = _fronts_of_groups(leading, node_sizes, groups)
    fronts = _plans[key]

    what = f"a sparse LU of {matrix.shape[0]:,} unknowns"
    needed = memory(fronts, matrix.nnz)
    require_memory(needed, what, "use a coarser mesh with more levels")
    if is_new and fronts.operations > LONG_FACTORISATION:
        cost = f"{needed / GIB:.1f} GiB and {fronts.operations:.1e} operations"
        ranks.notice(f"starting {what}, which takes {cost}")
    return fronts


def _fronts_of_groups(leading: sparse.csr_array, node_sizes: Array, groups: Array) -> Fronts:
    """Plan on the graph of the groups of nodes, given the first row of each node."""
    _, of_node = np.unique(groups, return_inverse=True)
    of_unknown = np.repeat(of_node, node_sizes)
    sizes = np.bincount(of_unknown)
    edges = np.repeat(of_node, np.diff(leading.indptr)), of_unknown[leading.indices]
    graph = sparse.csr_array((np.ones(leading.nnz), edges), (len(sizes), len(sizes)))
    fronts = plan_fronts(graph, sizes)
    by_group = np.argsort(of_unknown, kind="stable")
    return fronts._replace(order=by_group[fronts.order])
