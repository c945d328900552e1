"""What the preconditioners of one problem share."""

from functools import cached_property

from pymhd.discrete.condensation import Condensation
from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.null_space import NullSpace
from pymhd.discrete.system import System
from pymhd.fem.derivatives import FreeDerivative
from pymhd.linalg.profile import phase
from pymhd.mhd.conserved import Conserved
from pymhd.mhd.null_space import null_space
from pymhd.mhd.problem import Problem
from pymhd.mhd.units import Speed
from pymhd.precond.blocks import Group
from pymhd.precond.patches import Patches
from pymhd.precond.vertex_level import VertexLevel
from pymhd.settings import Settings


class Setup:
    """All that depends on the problem and its meshes, but not on the state."""

    def __init__(
        self,
        problem: Problem,
        hierarchy: Hierarchy,
        settings: Settings,
        conserved: Conserved | None = None,
        is_condensed: bool = False,
    ) -> None:
        self.problem = problem
        self.hierarchy = hierarchy
        self.physics = hierarchy.physics
        self.settings = settings
        self.is_condensed = is_condensed
        self.conserved = conserved or Conserved(problem, hierarchy)
        self.speed = Speed(problem)
        self.patches = Patches(problem, hierarchy)
        self._gradients: dict[System, FreeDerivative] = {}
        self._vertex_levels: dict[Group, VertexLevel] = {}

    @property
    def for_updates(self) -> "Setup":
        """That of the systems in which Newton's updates are found; see `condensation.py`."""
        return self._reduced if self.is_condensed else self

    @cached_property
    def _reduced(self) -> "Setup":
        smaller = self.hierarchy.reduced()
        place = self.hierarchy.all_systems.index(self.conserved.coarsest)
        coarsest = Condensation(self.conserved.coarsest, smaller.all_systems[place])
        return Setup(
            self.problem, smaller, self.settings, self.conserved.reduced(smaller, coarsest)
        )

    @phase("meshes and spaces")
    def null_space(self, system: System) -> NullSpace:
        return null_space(system, self.conserved)

    @phase("meshes and spaces")
    def condensation(self, system: System) -> Condensation:
        """Return the way from a system to the one in which its updates are found."""
        place = self.hierarchy.systems.index(system)
        return Condensation(system, self.for_updates.hierarchy.systems[place])

    @property
    def most_factorised(self) -> int:
        """The most unknowns in one sparse LU so far."""
        return max(each.hierarchy.most_factorised for each in (self, self.for_updates))

    def vertex_level(self, system: System, blocks: Group) -> VertexLevel:
        if blocks not in self._vertex_levels:
            terms = [term for term in self.physics.terms.interior if term.test.field == "u"]
            self._vertex_levels[blocks] = VertexLevel(system, blocks, terms)
        return self._vertex_levels[blocks]

    def gradient(self, system: System) -> FreeDerivative:
        """Return the map from the potential to E, in 3D."""
        if system not in self._gradients:
            gradient = FreeDerivative("grad", system.space("phi"), "phi", system.spaces["E"], "E")
            self._gradients[system] = gradient
        return self._gradients[system]
