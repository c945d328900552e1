"""The coarsest level of (E, B) in a domain that has harmonic fields.

Faraday's law, tested with such a field, vanishes. A finer level's harmonic fields differ a little,
so a residual that is restricted from there misses that. The factorisation is all but singular in
this direction, and would answer with a large false field.
"""

from collections.abc import Mapping

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.mhd.conserved import Conserved


class WithoutHarmonicSource(Operator):
    """An inverse whose right-hand side is first made consistent. (E, B) is its last block."""

    def __init__(self, inverse: LinearOperator, conserved: Conserved) -> None:
        super().__init__(inverse.shape[0])
        self.inverse = inverse
        self.conserved = conserved

    def describe(self) -> str:
        return f"without a source for {len(self.conserved.harmonic)} harmonic field(s)"

    def pieces(self) -> Mapping[str, LinearOperator]:
        return {"inverse": self.inverse}

    def apply(self, x: Array) -> Array:
        conserved = self.conserved
        consistent = x.copy()
        fields = consistent[-len(conserved.harmonic[0]) :]
        sources = conserved.hierarchy.ranks.sum(conserved.harmonic @ fields)
        fields -= sources @ conserved.harmonic_duals
        return self.inverse @ consistent
