"""Southwell's relaxation, which comes back to the patches where the error is."""

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.patches.batches import BATCH_COST, SINGLE
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.sweep import Sweep

# For each further pass, the least energy of a patch's last correction, over the first sweep's mean.
THRESHOLDS = (1.0, 0.3, 0.1)


class SouthwellSchwarz(MultiplicativeSchwarz):
    """A sweep over all patches, and further ones over those whose last correction was large.

    What a cycle leaves of an error sits in few places: at corners, along walls and in badly shaped
    cells. The energy of a correction is residual · correction in the first `measured` unknowns,
    which must be of one field for the units not to matter.

    The choice depends on the right-hand side, so this operator is not linear.
    """

    def __init__(self, patches: AdditiveSchwarz, measured: int) -> None:
        super().__init__(patches)
        self.measured = measured
        self._costs = np.where(self.batches.of[self.turns] == SINGLE, 1, BATCH_COST)

    def describe(self) -> str:
        return f"{super().describe()}; then Southwell relaxation"

    def improve(self, b: Array, x: Array) -> Array:
        energies = np.zeros(len(self.batches.of))
        sweep = Sweep(b, x, True, self.measured, energies)
        with self.patches.matrix.rows.filled(b):
            self.relax(sweep, self.turns)
            mean = energies.sum() / max(len(energies), 1)  # each rank's own, so all have like work
            for threshold in THRESHOLDS:
                least = threshold * mean * self._costs
                self.relax(sweep, self.turns[energies[self.turns] > least])
        return x
