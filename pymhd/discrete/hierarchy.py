"""The systems on all levels, and the transfers between them."""

from collections.abc import Mapping
from copy import copy
from itertools import pairwise

import numpy as np

from pymhd.discrete.model import Model
from pymhd.discrete.physics import Physics
from pymhd.discrete.programs import Programs
from pymhd.discrete.system import System
from pymhd.fem.meshes.locate import diameter
from pymhd.fem.meshes.mesh import Mesh, Stiffness
from pymhd.fem.meshes.partition import mesh_hierarchy
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.simplex import Cuts
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import phase
from pymhd.mg.transfer import Transfer

# The numbers of the levels below the coarsest mesh's own, which share that mesh.
DEGREE_ONE = -1
VERTICES = -2
UNREFINED = [VERTICES, DEGREE_ONE, 0]  # all the levels of a large mesh that is not refined


class LevelPair:
    """Two systems whose meshes come from the same cells by the given cuts."""

    def __init__(
        self, coarse: System, fine: System, coarse_cuts: Cuts = (), fine_cuts: Cuts = ("refine",)
    ) -> None:
        self.coarse = coarse
        self.fine = fine
        self.coarse_cuts = coarse_cuts
        self.fine_cuts = fine_cuts
        self._transfers: dict[str, Transfer] = {}

    def transfer(self, block: str) -> Transfer:
        if block not in self._transfers:
            spaces = self.coarse.space(block), self.fine.space(block)
            self._transfers[block] = Transfer(*spaces, self.coarse_cuts, self.fine_cuts)
        return self._transfers[block]

    def inject(self, x: Array) -> Array:
        """Return the coarse state with the same moments."""
        blocks = self.fine.slices.items()
        return np.concatenate([self.transfer(block).inject(x[part]) for block, part in blocks])


class Hierarchy:
    """`systems` are a model on each level of a refined mesh, coarsest first.

    Scott–Vogelius systems live on split meshes, which are not nested in each other. The multigrid
    of the blocks that need the split goes through them all the same. That of the other blocks steps
    down from a split mesh to the nested meshes that are not split.

    The partition avoids cuts across the direction of the `stiffness`.
    """

    def __init__(
        self, physics: Physics, coarse: Mesh, levels: int, ranks: Ranks, stiffness: Stiffness
    ) -> None:
        self.coarse = coarse
        self.ranks = ranks
        self.length = diameter(coarse)
        with phase("meshes and spaces"):
            self._meshes = mesh_hierarchy(coarse, levels, ranks, stiffness)
        self._build(physics)

    def on_same_meshes(self, physics: Physics) -> "Hierarchy":
        """Return the hierarchy of another model, without any levels below the coarsest mesh's."""
        twin = copy(self)
        twin._build(physics)
        return twin

    def _build(self, physics: Physics) -> None:
        self.physics = physics
        self.macro: dict[System, Mesh] = {}  # the mesh from which a system's was split
        self._programs = Programs()
        with phase("meshes and spaces"):
            self.systems = [self._system(mesh, level) for level, mesh in enumerate(self._meshes)]
            # The step down from each system.
            self._nested = {
                fine: LevelPair(coarse, fine) for coarse, fine in pairwise(self.systems)
            }
            self._between_splits: dict[System, LevelPair] = {}
            if physics.split_blocks:
                self._split()

    def _system(self, mesh: Mesh, level: int) -> System:
        return System(self.physics, self.coarse, mesh, self.ranks, level, self._programs)

    def extend_down(self, models: Mapping[int, Model], lowest: int) -> None:
        """Add levels on the coarsest mesh, as far as `lowest`. Only multigrid has VERTICES."""
        for level, model in models.items():
            if level < lowest:
                break
            above = self.systems[0]
            with phase("meshes and spaces"):
                system = System(model, self.coarse, above.mesh, self.ranks, level)
            self._nested[above] = LevelPair(system, above, (), ())
            if level != VERTICES:
                self.systems.insert(0, system)

    def reduced(self) -> "Hierarchy":
        """Return the hierarchy of the smaller systems of `condensation.py`."""
        twin = copy(self)
        with phase("meshes and spaces"):
            smaller = {system: system.reduced() for system in self.all_systems}
        twin.systems = [smaller[system] for system in self.systems]
        twin._nested = {
            smaller[fine]: LevelPair(smaller[pair.coarse], smaller[fine], (), pair.fine_cuts)
            for fine, pair in self._nested.items()
        }
        return twin

    def _split(self) -> None:
        # A macro cell's pieces must lie on one rank, which holds from the partitioned level on.
        ranks = self.ranks
        wholes = [
            whole
            for whole in self.systems
            if ranks.size == 1 or ranks.max(whole.mesh.owners[-1].any())
        ]
        self.systems = []
        for whole in wholes:
            split = self._system(refine(whole.mesh, "split"), whole.level)
            self.systems.append(split)
            self.macro[split] = whole.mesh
            self._nested[split] = LevelPair(whole, split, (), ("split",))
        for coarse, fine in pairwise(self.systems):
            self._between_splits[fine] = LevelPair(coarse, fine, ("split",), ("refine", "split"))

    @property
    def finest(self) -> System:
        return self.systems[-1]

    @property
    def all_systems(self) -> list[System]:
        """With those that only multigrid has."""
        coarse = [pair.coarse for pair in self._nested.values()]
        return list(dict.fromkeys([*self.systems, *coarse]))

    @property
    def most_factorised(self) -> int:
        """The most unknowns in one sparse LU so far, on any level."""
        return max(system.most_factorised for system in self.all_systems)

    def level_pairs(
        self, system: System, blocks: tuple[str, ...], lowest: int = VERTICES
    ) -> list[LevelPair]:
        """Return the steps down from a system, as far as `lowest`, that these blocks can take."""
        if self.physics.split_blocks.isdisjoint(blocks):
            below = self._nested
        elif self.physics.split_blocks.issuperset(blocks):
            below = self._between_splits
        else:
            return []
        pairs = []
        while system in below and below[system].coarse.level >= lowest:
            pairs.append(below[system])
            system = below[system].coarse
        return pairs

    def down_from(self, system: System) -> list[System]:
        """Return a system and those below it, finest first."""
        below = self._between_splits or self._nested
        return [system, *self.down_from(below[system].coarse)] if system in below else [system]

    @phase("transfers of states")
    def lift(self, x: Array, coarse: System, fine: System, t: float = 0.0) -> Array:
        """Return a state at the time t on a finer level.

        Each level has its own reference, so only the deviation from that is lifted. A field that
        passes through nested spaces stays solenoidal.
        """
        if fine is coarse:
            return x.copy()
        x = coarse.deviation(x, t)
        lifted = np.empty(fine.size)
        for block, place in coarse.slices.items():
            part = x[place]
            for pair in self.level_pairs(coarse, (block,), coarse.level):
                part = pair.transfer(block).inject(part)
            for pair in reversed(self.level_pairs(fine, (block,), coarse.level)):
                part = pair.transfer(block).lift(part)
            threads.copy(part, into=lifted[fine.slices[block]])
        return fine.with_reference(lifted, t, into=lifted)
