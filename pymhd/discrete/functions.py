"""A system's fields as functions of `pymhd.fem`, and back.

A function has the numbering of any `FunctionSpace` of its element on the refined mesh. All ranks
take part, and each gets the whole function.
"""

from functools import cached_property

import numpy as np

from pymhd.discrete.system import System
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.public.spaces import FunctionSpace
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array


class Functions:
    """`names` are the unknown fields that users see."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.names = [name for name in system.model.names if name in system.model.output]
        self._spaces: dict[str, FunctionSpace] = {}

    @cached_property
    def mesh(self) -> Mesh:
        """The whole of the system's mesh."""
        system = self.system
        if system.ranks.size == 1:
            return system.mesh
        mesh = system.coarse
        for _ in range(system.level):
            mesh = refine(mesh)
        return refine(mesh, "split") if system.continuous else mesh

    def space(self, name: str) -> FunctionSpace:
        if name not in self._spaces:
            element, fixed = self.system.elements[name], self.system.fixed[name]
            self._spaces[name] = FunctionSpace._of_element(self.mesh, element, fixed)
        return self._spaces[name]

    def read(self, x: Array, name: str) -> Array:
        """Return a field's unknowns in a vector of the system."""
        space = self.space(name)
        places, numbers = self._places(name)
        owned = self.system.spaces[name].layout.owned[places]
        own_part = np.zeros(space.size)
        own_part[numbers[owned]] = self.system.split(x)[name][places[owned]]
        return self.system.ranks.sum(own_part)

    def write(self, x: Array, name: str, unknowns: Array) -> None:
        """Set a field in a vector of the system, with its ghosts."""
        places, numbers = self._places(name)
        self.system.split(x)[name][places] = unknowns[numbers]

    def _places(self, name: str) -> tuple[Array, Array]:
        """The field's unknowns on this rank: their places in its block, and in the function."""
        system = self.system
        alone = Space(system.mesh, {name: system.elements[name]}, system.ranks)
        places = np.empty(alone.size, dtype=int)
        places[alone.cell_unknowns[name]] = system.spaces[name].cell_unknowns[name]
        by_global_number = np.argsort(self.space(name)._space.layout.ids)
        return places, by_global_number[alone.layout.ids]
