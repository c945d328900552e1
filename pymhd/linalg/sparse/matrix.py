"""Sparse matrices whose rows come in small dense blocks.

`pattern.py` describes the storage. The kernels are in `product.py` and `scatter.py`.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from pymhd.linalg.arrays import Array, index_type, offsets
from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.memory import MIB
from pymhd.linalg.operators import ZERO, Operator
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.sparse.pattern import Pattern, Storage
from pymhd.linalg.sparse.product import Operands, product
from pymhd.linalg.sparse.scatter import ElementMatrices, scatter


class Matrix(Operator):
    """One rank's rows of a sparse matrix, as a SciPy `LinearOperator`.

    The rows and columns of constrained unknowns are empty. The rows of ghosts are stored, so that a
    patch can reach across ranks, but products leave them out. A new matrix is zero.

    Attributes
    ----------
    rows, columns : Layout
        How the vectors `A @ x` and `x` are spread over the ranks. `rows.ranks` are those ranks.
    pattern : Pattern
        Which entries are stored.
    values : ndarray
        The entries, in the pattern's order. `to_scipy` gives them in a common format.

    Examples
    --------
    A smoother is handed the matrix of each multigrid level.

    >>> from pymhd.inspection import AdditiveSchwarz, MultiplicativeSchwarz
    >>> matrices = []
    >>> def smoother(matrix, stars):
    ...     matrices.append(matrix)
    ...     return MultiplicativeSchwarz(AdditiveSchwarz(matrix, stars))
    >>> def recipe(jacobian):
    ...     return pymhd.paper_preconditioner(jacobian, smoother=smoother)
    >>> problem = pymhd.problems.ldc2d(base=2, levels=1, Re=1)
    >>> solution = pymhd.Solver(problem, preconditioner=recipe).solve()
    >>> A = matrices[0]
    >>> x = np.ones(A.shape[1])
    >>> np.allclose(A @ x, A.to_scipy() @ x)
    True
    >>> A.rows.ranks
    <Ranks: rank 0 of 1>
    """

    def __init__(self, pattern: Pattern, rows: Layout, columns: Layout) -> None:
        super().__init__(rows.size, columns.size)
        self.pattern = pattern
        self.rows = rows
        self.columns = columns
        self.values = np.zeros(pattern.value_starts[-1] + simd.PADDING)

    @property
    def storage(self) -> Storage:
        """The pattern and the values, as kernels take them."""
        return Storage(self.pattern, self.values)

    @property
    def nbytes(self) -> int:
        """The memory that the pattern and the values take."""
        return self.pattern.nbytes + self.values.nbytes

    def describe(self) -> str:
        rows, columns = self.shape
        return f"sparse matrix, {rows:,} × {columns:,}, {self.nbytes / MIB:.1f} MiB"

    def apply(self, x: Array) -> Array:
        return self.combine(ZERO, 1.0, x, np.empty(self.shape[0]))

    def combine(self, b: Array, sign: float, x: Array, y: Array) -> Array:
        bounds = threads.balanced(
            self.pattern.column_starts, self.pattern.width * self.rows.largest_node
        )
        operands = Operands(b, sign, x, y)
        with self.columns.filled(x):
            threads.over(bounds, product, self.storage, operands, self.rows.largest_node)
        return self.rows.clear(y)

    def add(
        self,
        blocks: Array,
        row_nodes: Array,
        row_parts: Array,
        column_nodes: Array,
        column_parts: Array,
    ) -> None:
        """Add element matrices. The arguments are the fields of `scatter.ElementMatrices`."""
        elements = ElementMatrices(blocks, row_nodes, row_parts, column_nodes, column_parts)
        scatter(self.storage, elements, self.columns.node_starts, self.columns.free_nodes)

    def keep_only(self, nodes: Array) -> None:
        """Empty the rows of all other nodes, if that frees most of the lists of columns."""
        pattern = self.pattern
        is_kept = np.zeros(len(pattern.has_own_block), dtype=bool)
        is_kept[nodes] = True
        sizes = np.diff(pattern.column_starts) * is_kept
        if 2 * sizes.sum() < len(pattern.columns):
            columns = pattern.columns[np.repeat(is_kept, np.diff(pattern.column_starts))]
            self.pattern = pattern._replace(column_starts=offsets(sizes), columns=columns)

    def copy(self) -> Matrix:
        """Return a matrix that shares the pattern, and has its own copy of the values."""
        duplicate = Matrix(self.pattern, self.rows, self.columns)
        threads.copy(self.values, into=duplicate.values)
        return duplicate

    def to_scipy(self) -> csr_array:
        """Return a copy in SciPy's compressed sparse row format.

        Returns
        -------
        scipy.sparse.csr_array
            Of the same shape. The rows and columns of constrained unknowns are empty, and so are
            the rows that other ranks own.

        Examples
        --------
        An exact solve as the smoother, on one rank. Ones on the diagonal fill the empty rows.

        >>> from scipy.sparse import diags_array
        >>> from scipy.sparse.linalg import LinearOperator, splu
        >>> def exact(matrix, stars):
        ...     ones = diags_array(np.where(matrix.rows.free, 0.0, 1.0))
        ...     factors = splu((matrix.to_scipy() + ones).tocsc())
        ...     return LinearOperator(matrix.shape, factors.solve, dtype=float)
        >>> def recipe(jacobian):
        ...     return pymhd.paper_preconditioner(jacobian, smoother=exact)
        >>> problem = pymhd.problems.ldc2d(base=2, levels=1, Re=1)
        >>> pymhd.Solver(problem, preconditioner=recipe).solve().linear_iterations < 30
        True
        """
        matrix = self.stored_rows(self.rows.owned_nodes)
        matrix.sort_indices()
        return matrix

    def stored_rows(self, nodes: Array | bool = True) -> csr_array:
        """Return the same with unsorted columns: with the ghosts' rows, or those of a mask."""
        return self._compressed_rows(self.pattern.lengths * nodes)

    def assign(self, matrix: csr_array) -> None:
        """Take the entries of a SciPy matrix that the pattern has room for."""
        rows = csr_array(matrix)
        columns = rows.indices.astype(np.int32, copy=False)
        dense_row = np.zeros(self.shape[1])
        values = rows.data.astype(float, copy=False)
        _copy_from_csr(self.storage, rows.indptr.astype(np.int64), columns, values, dense_row)

    def _compressed_rows(self, lengths: Array) -> csr_array:
        starts = offsets(np.repeat(lengths, self.rows.node_sizes))
        entries = starts[-1]
        columns = np.empty(entries, dtype=np.int32)
        values = np.empty(entries)
        _copy_to_csr(self.storage, starts, columns, values)
        return csr_array((values, columns, starts.astype(index_type(entries))), self.shape)


@kernel
def _copy_to_csr(matrix: Storage, starts: Array, csr_columns: Array, csr_values: Array) -> None:
    """Fill the compressed rows that `starts` leaves room for."""
    (node_starts, column_starts, columns, value_starts, _, width), values = matrix
    for node in range(len(node_starts) - 1):
        size = node_starts[node + 1] - node_starts[node]
        for i in range(size):
            row = node_starts[node] + i
            for j in range(starts[row + 1] - starts[row]):
                csr_columns[starts[row] + j] = columns[column_starts[node] + j // width] + j % width
                csr_values[starts[row] + j] = values[value_starts[node] + j * size + i]


@kernel
def _copy_from_csr(
    matrix: Storage, starts: Array, csr_columns: Array, csr_values: Array, dense_row: Array
) -> None:
    """Spread each compressed row out in `dense_row`, and pick the pattern's columns from that."""
    (node_starts, column_starts, columns, value_starts, _, width), values = matrix
    for node in range(len(node_starts) - 1):
        size = node_starts[node + 1] - node_starts[node]
        for i in range(size):
            row = node_starts[node] + i
            for k in range(starts[row], starts[row + 1]):
                dense_row[csr_columns[k]] += csr_values[k]
            for j in range(width * (column_starts[node + 1] - column_starts[node])):
                column = columns[column_starts[node] + j // width] + j % width
                values[value_starts[node] + j * size + i] = dense_row[column]
            for k in range(starts[row], starts[row + 1]):
                dense_row[csr_columns[k]] = 0
