"""The systems on all levels, and the transfers between them."""

from functools import partial
from itertools import pairwise

import numpy as np

from pymhd.fem.locate import diameter
from pymhd.fem.mesh import Mesh
from pymhd.fem.partition import mesh_hierarchy
from pymhd.fem.refinement import refine
from pymhd.fem.simplex import Cuts
from pymhd.linalg.arrays import Array, Lists
from pymhd.linalg.profile import phase
from pymhd.linalg.ranks import Ranks
from pymhd.mg.stars import star_patches
from pymhd.mg.transfer import Transfer
from pymhd.mhd.anisotropy import field_stiffness
from pymhd.mhd.patches import Patches
from pymhd.mhd.problem import Problem
from pymhd.mhd.system import BLOCKS, System

DEGREE_ONE = -1  # the number of the level below the coarsest mesh's own


class Link:
    """Two systems whose meshes come from the same cells by the given cuts."""

    def __init__(
        self, coarse: System, fine: System, coarse_cuts: Cuts = (), fine_cuts: Cuts = ("refine",)
    ) -> None:
        self.coarse, self.fine, self.cuts = coarse, fine, (coarse_cuts, fine_cuts)
        self._transfers: dict[str, Transfer] = {}

    def transfer(self, block: str) -> Transfer:
        if block not in self._transfers:
            with phase("meshes and spaces", self.fine.level):
                self._transfers[block] = Transfer(
                    self.coarse.space(block), self.fine.space(block), *self.cuts
                )
        return self._transfers[block]

    def inject(self, x: Array) -> Array:
        return np.concatenate(
            [self.transfer(block).inject(x[self.fine.slices[block]]) for block in BLOCKS]
        )


class Hierarchy:
    """`systems` are the problem on each level, coarsest first.

    Scott–Vogelius systems live on split meshes, which are not nested in each other. The velocity's multigrid goes
    through them all the same, but that of (E, B) steps down from a split mesh to the nested meshes that are not split.
    """

    def __init__(self, problem: Problem, ranks: Ranks, degree: int, continuous: bool) -> None:
        self.problem, self.ranks, self.length = problem, ranks, diameter(problem.mesh)
        with phase("meshes and spaces"):
            meshes = mesh_hierarchy(
                problem.mesh, problem.levels, ranks, partial(field_stiffness, problem)
            )
            self.systems = [
                System(problem, mesh, ranks, degree, continuous, i) for i, mesh in enumerate(meshes)
            ]
            nested = {fine: Link(coarse, fine) for coarse, fine in pairwise(self.systems)}
            self._below = {
                "u": nested,
                "EB": nested,
                "uEB": {} if continuous else nested,
                "uphi": nested,
            }
            self._macro: dict[System, Mesh] = {}
            if continuous:
                self._split()
            self.patches = Patches(problem, self._macro)

    def add_degree_one(self) -> None:
        """Put the elements of degree 1 on the coarsest mesh below all other levels."""
        coarsest = self.systems[0]
        with phase("meshes and spaces"):
            lowest = System(self.problem, coarsest.mesh, self.ranks, 1, level=DEGREE_ONE)
        link = Link(lowest, coarsest, (), ())
        for below in self._below.values():
            below[coarsest] = link
        self.systems.insert(0, lowest)

    def _split(self) -> None:
        # A macro cell's pieces must lie on one rank, which holds from the partitioned level on.
        whole = [
            each
            for each in self.systems
            if self.ranks.size == 1 or self.ranks.max(each.mesh.owners[-1].any())
        ]
        self.systems = [
            System(
                self.problem, refine(each.mesh, "split"), self.ranks, each.degree, True, each.level
            )
            for each in whole
        ]
        pairs = list(zip(whole, self.systems, strict=True))
        self._macro = {split: each.mesh for each, split in pairs}
        self._below["EB"].update(
            {split: Link(each, split, (), ("split",)) for each, split in pairs}
        )
        self._below["u"] = {
            fine: Link(coarse, fine, ("split",), ("refine", "split"))
            for coarse, fine in pairwise(self.systems)
        }

    @property
    def finest(self) -> System:
        return self.systems[-1]

    @property
    def most_factorised(self) -> int:
        """The most unknowns in one sparse LU so far, on any level."""
        coarse = [link.coarse for link in self.links(self.finest, "EB")]
        return max(system.most_factorised for system in (*self.systems, *coarse))

    def links(self, system: System, block: str = "u", lowest: int = DEGREE_ONE) -> list[Link]:
        """The steps down from a system that the multigrid for a block takes, as far as the level `lowest`."""
        link = self._below[block].get(system)
        return (
            [link, *self.links(link.coarse, block, lowest)]
            if link and link.coarse.level >= lowest
            else []
        )

    def lift(self, x: Array, coarse: System, fine: System) -> Array:
        """A state on a finer level. B passes through nested spaces only, and so stays free of divergence."""
        if fine is coarse:
            return x.copy()
        parts = []
        for block in BLOCKS:
            chain = "EB" if block == "EB" else "u"
            part = x[coarse.slices[block]]
            for link in self.links(coarse, chain, coarse.level):
                part = link.transfer(block).inject(part)
            for link in reversed(self.links(fine, chain, coarse.level)):
                part = link.transfer(block).lift(part)
            parts.append(part)
        return np.concatenate(parts)

    def macro_cells(self, link: Link) -> Lists:
        """The fine velocity's nodes inside each coarse macro cell."""
        return star_patches(
            link.fine.blocks["u"], link.fine.mesh.dim, self._macro[link.coarse], link.cuts[1]
        )
