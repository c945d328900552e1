"""A smoother that comes back to the patches where the error is."""

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.krylov import is_flexible
from pymhd.linalg.patches.batches import BATCH_COST, SINGLE
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.sweep import Sweep

# For each further pass, the least that a patch's last visit must have gained, over the first mean.
WORTHWHILE = (1.0, 0.3)


class SelectiveSchwarz(MultiplicativeSchwarz):
    """A sweep over all patches, and further ones over those whose last visit gained much.

    What a cycle leaves of an error sits in few places: at corners, along walls and in badly shaped
    cells. This is Southwell's idea of relaxing there first. The gains are residual · correction in
    the first `measured` unknowns, which must be of one field for the units not to matter.

    The choice depends on the right-hand side. So only FGMRES gets the further passes, and for any
    other caller the operator is linear.
    """

    def __init__(self, patches: AdditiveSchwarz, measured: int) -> None:
        super().__init__(patches)
        self.measured = measured
        self._costs = np.where(self.batches.of[self.turns] == SINGLE, 1, BATCH_COST)

    def describe(self) -> str:
        return f"{super().describe()}; more where they gain"

    def improve(self, b: Array, x: Array) -> Array:
        gains = np.zeros(len(self.batches.of))
        sweep = Sweep(b, x, True, self.measured, gains)
        with self.patches.matrix.rows.filled(b):
            self.relax(sweep, self.turns)
            mean = gains.sum() / max(len(gains), 1)  # each rank's own, so all have like work
            for share in WORTHWHILE if is_flexible() else ():
                least = share * mean * self._costs
                self.relax(sweep, self.turns[gains[self.turns] > least])
        return x
