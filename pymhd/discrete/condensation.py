"""The smaller system in which the default solver finds Newton's updates.

u and B have no divergence, so they lie in the spaces of `fem/reduced.py`. Tested with those, the
equations see only the mean pressure of each cell. The rest of p follows from the momentum
equations that were left out, cell by cell. The solution is the same as in the whole spaces.
"""

from functools import cached_property

import numpy as np

from pymhd.discrete.system import System
from pymhd.fem.reduced import ReducedField
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads


class Condensation:
    """The maps between the vectors of a `whole` system and those of a `smaller` one.

    If the two are the same, the maps change nothing.
    """

    def __init__(self, whole: System, smaller: System) -> None:
        self.whole = whole
        self.smaller = smaller
        names = whole.model.solenoidal if smaller is not whole else ()
        higher = [name for name in names if whole.elements[name].degree > 1]
        (self._multiplier,) = whole.model.multipliers
        self._constrained = whole.model[self._multiplier].constrains or ""
        self._fields = {name: ReducedField(whole.spaces[name], name) for name in higher}

    def select(self, x: Array) -> Array:
        """Return the entries that the smaller system has."""
        return threads.take(x, self._kept) if self._fields else x

    def expand(self, x: Array) -> Array:
        """Return the same fields in the whole system. Both vectors get their ghosts filled."""
        self.smaller.fill(x)
        if not self._fields:
            return x
        return self.project(threads.put(np.zeros(self.whole.size), self._kept, x))

    def project(self, x: Array) -> Array:
        """Take away the divergence that the smaller system cannot change, in place."""
        for name, field in self._fields.items():
            field.complete(self.whole.split(x)[name])
        return x

    def condense(self, residual: Array, state: Array | None = None) -> Array:
        """Test a residual with the smaller basis, in place. Its other entries become zero.

        That is the residual with the rest of p solved for. A `state` is given that pressure.
        """
        if not self._fields:
            return residual
        whole = self.whole
        blocks = whole.split(residual)
        if state is not None and self._constrained in self._fields:
            self._add_pressure(whole.split(state)[self._multiplier], blocks[self._constrained])
        for name, field in self._fields.items():
            field.condense(blocks[name])
        self._higher_moments(blocks[self._multiplier])[:] = 0
        whole.accumulate(residual)
        residual[whole.inactive] = 0
        return residual

    def _add_pressure(self, p: Array, momentum: Array) -> None:
        """Add the pressure whose force is the residual at the dropped unknowns of u."""
        space = self.whole.spaces[self._multiplier]
        higher = space.cell_unknowns[self._multiplier][:, 1:]
        self._fields[self._constrained].add_pressure(p, higher, momentum)
        space.layout.fill(p)

    def _higher_moments(self, p: Array) -> Array:
        """A view of all but the mean in each cell."""
        return p.reshape(-1, self.whole.elements[self._multiplier].size)[:, 1:]

    @cached_property
    def _kept(self) -> Array:
        """The smaller system's unknowns, which come in the same order in both."""
        is_kept = np.ones(self.whole.size, dtype=bool)
        blocks = self.whole.split(is_kept)
        self._higher_moments(blocks[self._multiplier])[:] = False
        for name, field in self._fields.items():
            threads.put(blocks[name], field.dropped.ravel(), False)
        return np.flatnonzero(is_kept)
