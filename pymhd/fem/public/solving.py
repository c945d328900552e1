"""A direct solve with Dirichlet conditions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from pymhd.errors import InputError
from pymhd.fem.public.spaces import checked_vector
from pymhd.linalg.arrays import Array

SINGULAR_RESIDUAL = 0.1  # relative; an LU that leaves more has divided by a rounding error


def solve(
    A: Any, b: ArrayLike, free: ArrayLike | None = None, given: ArrayLike | None = None
) -> Array:
    """Return the u that solves the free rows of A u = b and equals `given` elsewhere.

    It uses SciPy's sparse LU, which pivots, and so serves saddle point problems too.

    Parameters
    ----------
    A : sparse array of shape (n, n)
    b : array of shape (n,)
    free : array of bool, optional
        A space's `free`, or those of several spaces concatenated. By default all are free.
    given : array of shape (n,), optional
        The Dirichlet data, from `interpolate`; zero by default. Its free entries are ignored.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 4), "CG", 1, fixed=["xmin", "xmax"])
    >>> A = fem.matrix(lambda u, v: fem.dot(u.grad, v.grad), V)
    >>> u = fem.solve(A, np.zeros(V.size), V.free, fem.interpolate(V, {"xmin": 1, "xmax": 3}))
    >>> fem.evaluate(V, u, [[0.25, 0.6]])
    array([1.5])
    """
    matrix = checked_matrix(A)
    size = matrix.shape[0]
    load = checked_vector("b", b, size)
    mask = np.ones(size, dtype=bool) if free is None else np.asarray(free)
    if mask.shape != (size,) or mask.dtype != bool:
        raise InputError(
            f"free must be a mask of {size:,} Booleans, such as V.free, "
            f"not {mask.dtype} of shape {mask.shape}"
        )
    u = np.zeros(size) if given is None else checked_vector("given", given, size)
    u[mask] = 0
    if mask.any():
        u[mask] = _solve_regular(matrix[mask][:, mask], (load - matrix @ u)[mask])
    return u


def _solve_regular(matrix: csr_array, b: Array) -> Array:
    singular = InputError("the matrix is singular; is a boundary condition missing?")
    try:
        x = splu(matrix.tocsc()).solve(b)
    except RuntimeError:
        raise singular from None
    if not np.linalg.norm(b - matrix @ x) <= SINGULAR_RESIDUAL * np.linalg.norm(b):
        raise singular
    return x


def checked_matrix(A: Any) -> csr_array:
    """Return a square, real and finite matrix in CSR form."""
    try:
        matrix = csr_array(A)
    except (TypeError, ValueError):
        raise InputError(f"A must be a sparse array, not {A!r:.80}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(f"A must be square and real, not {matrix.dtype} of shape {matrix.shape}")
    if not np.isfinite(matrix.data).all():
        raise InputError("A is not finite")
    return matrix.astype(float, copy=False)
