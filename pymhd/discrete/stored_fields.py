"""The fields of a stored state, each with its own element, and how they pass to other degrees."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem.cellwise import without_noise
from pymhd.fem.elements import Element, named_element
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.settings import HIGHEST_POTENTIAL_DEGREE


class StoredField(NamedTuple):
    """What a checkpoint says of a field."""

    name: str
    block: str
    element: str  # the family
    degree: int
    components: int

    def element_in(self, system: System) -> Element:
        """Return the element. It may be one that only the system's model knows."""
        if self in described(system.blocks):
            return system.elements[self.name]
        dim, is_vector = system.mesh.dim, self.components > 1
        return named_element(self.element, dim, self.degree, is_vector, HIGHEST_POTENTIAL_DEGREE)


class FieldValues(NamedTuple):
    """A field in one state: a vector of a space, which may hold other fields too."""

    name: str
    space: Space
    vector: Array

    @property
    def element(self) -> Element:
        return self.space.elements[self.name]

    @property
    def by_cell(self) -> Array:
        return self.vector[self.space.cell_unknowns[self.name]]


def described(blocks: Mapping[str, Space]) -> list[StoredField]:
    """Return the fields of some blocks, in the order of their unknowns' numbers."""
    return [
        StoredField(name, block, element.family, element.degree, element.components)
        for block, space in blocks.items()
        for name, element in space.elements.items()
    ]


def set_field(system: System, x: Array, field: FieldValues, t: float) -> None:
    """Set a field of the state x to a stored one, which may have another degree.

    Interpolation by moments is exact if the degree rises. If it falls, it still commutes with the
    divergence in H(div). Each degree has its own reference, so only the deviation is interpolated.
    """
    name = field.name
    stored, wanted = field.element, system.elements[name]
    unknowns = system.spaces[name].cell_unknowns[name]
    if stored is wanted:
        system.split(x)[name][unknowns] = field.by_cell
        return
    if (stored.mapping, stored.components) != (wanted.mapping, wanted.components):
        raise InputError(
            f"the state to start from has {name} in {stored}, which cannot become {wanted}"
        )
    reference = system.split(np.zeros(system.size) + system.reference(t))[name][unknowns]
    deviation = field.by_cell - reference @ _interpolation(wanted, stored)
    system.split(x)[name][unknowns] = reference + deviation @ _interpolation(stored, wanted)


def _interpolation(source: Element, target: Element) -> Array:
    """The moments (function, moment) of one element's basis in another."""
    moments = target.interpolate(lambda points: source.tabulate("value", points), source.degree)
    return without_noise(moments.T)
