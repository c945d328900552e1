"""Sparse LU factorisation across the ranks by MUMPS, where petsc4py is installed with it."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks

# MUMPS's numbers for a control, and for the status of the last call.
SPARE_WORKSPACE = 14
STATUS = 1

SPARE_PERCENT = 100  # for pivots that are delayed; pages that stay unused take no memory
SINGULAR = -10  # then the solution is not finite, as that of `multifrontal.py` is


def serves(ranks: Ranks) -> bool:
    """Whether there are several ranks, and all of them have it."""
    return ranks.size > 1 and all(ranks.allgather(_petsc() is not None))


@cache
def _petsc() -> Any:
    """Start PETSc on this process alone, as other groups of ranks may never need it."""
    try:
        import petsc4py
        from mpi4py import MPI

        petsc4py.init(["pymhd", "-no_signal_handler"], comm=MPI.COMM_SELF)
        from petsc4py import PETSc
    except ImportError:
        return None
    is_usable = PETSc.ScalarType == np.float64 and PETSc.Sys.hasExternalPackage("mumps")
    return PETSc if is_usable else None


class MumpsLU:
    """The factors of a matrix of which each rank gives some successive rows."""

    def __init__(self, rows: sparse.csr_array, ranks: Ranks) -> None:
        PETSc = _petsc()
        PETSc.garbage_cleanup(ranks.comm)  # earlier factors can only be freed by all ranks at once
        rows.sort_indices()
        compressed = (
            rows.indptr.astype(PETSc.IntType),
            rows.indices.astype(PETSc.IntType),
            rows.data,
        )
        sizes = rows.shape, rows.shape  # this rank's and all, of the rows and of the columns
        matrix = PETSc.Mat().createAIJ(sizes, csr=compressed, comm=ranks.comm)
        self._x, self._b = matrix.createVecs()

        self._inverse = PETSc.PC().create(ranks.comm)
        self._inverse.setOperators(matrix)
        self._inverse.setType("lu")
        self._inverse.setFactorSolverType("mumps")
        self._inverse.setFactorSetUpSolverType()
        factors = self._inverse.getFactorMatrix()
        factors.setMumpsIcntl(SPARE_WORKSPACE, SPARE_PERCENT)
        self._inverse.setUp()
        status = factors.getMumpsInfog(STATUS)
        if status < 0 and status != SINGULAR:
            raise InputError(
                f"MUMPS could not factorise {rows.shape[1]:,} unknowns (its error {status}); "
                "if memory is short, use more machines, or a coarser mesh with more levels"
            )

    def describe(self) -> str:
        return "by MUMPS"

    def solve(self, b: Array) -> Array:
        """Return this rank's part of A⁻¹ b, from its part of b."""
        self._b.setArray(b)
        self._inverse.apply(self._b, self._x)
        return self._x.getArray().copy()
