"""Block upper-triangular preconditioners."""

from collections.abc import Mapping

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator, residual, slices, write


class UpperTriangular(Operator):
    """The inverse of [[A, K], [0, S]], from approximate inverses of A and of S.

    A is the block that is eliminated, and S the Schur complement.
    With `swapped`, its unknowns come last in the vector.
    """

    def __init__(
        self,
        eliminated: LinearOperator,
        coupling: LinearOperator,
        schur: LinearOperator,
        names: tuple[str, str],
        swapped: bool = False,
    ) -> None:
        super().__init__(eliminated.shape[0] + schur.shape[0])
        self.eliminated = eliminated
        self.coupling = coupling
        self.schur = schur
        self.names = names
        if swapped:
            self._second, self._first = slices([schur.shape[0], eliminated.shape[0]])
        else:
            self._first, self._second = slices([eliminated.shape[0], schur.shape[0]])

    def describe(self) -> str:
        return "block upper-triangular"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {self.names[0]: self.eliminated, f"Schur complement for {self.names[1]}": self.schur}

    def write(self, x: Array, y: Array) -> Array:
        second = write(self.schur, x[self._second], y[self._second])
        rest = residual(self.coupling, x[self._first], second)
        write(self.eliminated, rest, y[self._first])
        return y
