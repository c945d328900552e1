"""The discrete equations of a model on one mesh: residual and Jacobian."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pymhd.discrete.actions import Actions
from pymhd.discrete.integrals import EXACT, Compression, Integrals
from pymhd.discrete.model import Model
from pymhd.discrete.programs import Programs
from pymhd.discrete.reference import References
from pymhd.discrete.sparsity import Blocks, Coupling
from pymhd.discrete.values import Coefficients
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import phase


class System(Integrals):
    """A model on this rank's part of a mesh."""

    def __init__(
        self,
        model: Model,
        coarse: Mesh,
        mesh: Mesh,
        ranks: Ranks,
        level: int = 0,
        programs: Programs | None = None,
    ) -> None:
        super().__init__(model, coarse, mesh, ranks, level, programs or Programs())
        self.references = References(self)
        self.actions = Actions(self)

    def reduced(self) -> System:
        """Return the smaller system of `condensation.py`, which shares this one's batches."""
        if all(self.elements[name].degree == 1 for name in self.model.solenoidal):
            return self
        model = self.model.condensed()
        smaller = System(model, self.coarse, self.mesh, self.ranks, self.level, self.programs)
        smaller.regions = self.regions
        smaller.placement = self.placement
        return smaller

    def reference(self, t: float = 0.0) -> Array | float:
        """Return the state that holds the fields' references at a time, and zero elsewhere."""
        return self.references.at(self, t)

    def deviation(self, x: Array, t: float = 0.0, into: Array | None = None) -> Array:
        """Return a state less the reference."""
        return threads.elementwise(np.subtract, x, self._reference_vector(t), out=into)

    def with_reference(self, deviation: Array, t: float = 0.0, into: Array | None = None) -> Array:
        """Return the state that has this deviation."""
        return threads.elementwise(np.add, deviation, self._reference_vector(t), out=into)

    def _reference_vector(self, t: float) -> Array:
        return np.broadcast_to(self.reference(t), self.size)

    def residual(
        self, x: Array, c: Coefficients, load: Array | float = 0.0, deviation: Array | None = None
    ) -> Array:
        """Return the residual in this rank's free unknowns, with `load` as the right-hand side.

        `deviation` is x less the reference, if the caller has more digits of that than x holds.
        """
        with phase("residual", self.level):
            if deviation is None:
                deviation = self.deviation(x, c.t)
            residual = self.actions.residual(x, deviation, c)
            if np.ndim(load) or load:
                residual -= load
            residual[self.inactive] = 0
            return residual

    def jacobian(
        self,
        x: Array,
        c: Coefficients,
        picard: bool = False,
        couplings: Sequence[Coupling] = (),
        compression: Compression = EXACT,
    ) -> Blocks:
        """Return the Jacobian or Picard's matrix; or only some of its blocks."""
        form = self.form(lambda term: term.is_linearised(c, picard), compression.reduced_quadrature)
        empty = self.zero_matrices(couplings or self.couplings, c, compression.representatives)
        return self.assemble(form, x, c, empty, compression)
