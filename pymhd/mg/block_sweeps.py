"""Relaxation of several blocks in turn, for a level on which they are weakly coupled."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import BlockOperator, Operator, residual
from pymhd.mg.schwarz import MultiplicativeSchwarz


class BlockSweeps(Operator):
    """Block Gauss–Seidel, with a smoother for each diagonal block, by its name.

    The blocks stay in their own matrices, so none is copied.
    """

    def __init__(self, matrix: BlockOperator, smoothers: dict[str, MultiplicativeSchwarz]) -> None:
        super().__init__(matrix.shape[0])
        self.matrix = matrix
        self.smoothers = smoothers

    def describe(self) -> str:
        return "block Gauss–Seidel"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return self.smoothers

    def apply(self, x: Array) -> Array:
        return self.improve(x, np.zeros(len(x)))

    def improve(self, b: Array, x: Array) -> Array:
        """Relax A x = b from the initial guess x, in place, and return x."""
        parts = self.matrix.rows
        for i, smoother in enumerate(self.smoothers.values()):
            rest = b[parts[i]]
            for (row, j), block in self.matrix.blocks.items():
                if row == i != j:
                    rest = residual(block, rest, x[parts[j]])
            smoother.improve(rest, x[parts[i]])
        return x
