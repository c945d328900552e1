"""A solution in a form that does not depend on the ranks, from which another solve can start."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.physics import Parameters, Physics
from pymhd.discrete.stored_fields import FieldValues, StoredField, set_field
from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem.elements import Element
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd import format1
from pymhd.solve.parameters import described

SAME_PLACE = 1e-9  # of the domain's size
EXTENT_FREQUENCIES = (0, 1, 2.3, 7.7)  # part of the checkpoint format
CURVED_MARK = b"curved"  # likewise


@dataclass(frozen=True, kw_only=True, repr=False)
class Snapshot:
    """The ranks together hold each unknown once, by its number within its block."""

    mesh: str  # the fingerprint of the coarse mesh
    extent: list[float]  # of the coarse mesh, see `extent`
    levels: int
    degree: int  # the setting; each field has its own
    velocity_element: str  # with "sv" the mesh is split
    fields: list[StoredField]
    Re: float
    Rem: float
    S: float
    times: list[float]  # of the states, the newest last; empty for a steady state
    steps: int
    initial_current: float | None  # j_origin at t = 0
    ids: dict[str, Array]  # by block
    values: dict[str, Array]  # by block: (state, unknown)
    unfinished: bool = False  # whether it is only a step of a continuation, and no solution
    # By datum, a few numbers from which a restart sees whether it has changed.
    data_moments: dict[str, list[float]] = field(default_factory=dict)
    format1_release: str | None = None  # the version that wrote it, if it is still in format 1

    def __repr__(self) -> str:
        when = f"t = {self.times[-1]:g}" if self.times else "steady"
        when = "unfinished" if self.unfinished else when
        return f"<Snapshot: {when}, {self.levels} level(s), {described(self.parameters)}>"

    @property
    def parameters(self) -> Parameters:
        return {"Re": self.Re, "Rem": self.Rem, "S": self.S}

    def states(self, hierarchy: Hierarchy) -> tuple[System, Array]:
        """Return the system on the snapshot's level, and the states (state, unknown) in its spaces.

        The system's fields may be others than those stored, and have other degrees.
        """
        system = self._system(hierarchy)
        stored = self._stored(system)
        _notice_other_fields(hierarchy.physics, stored, system.ranks)
        states = []
        for number, t in enumerate(self.times or [0.0]):
            fields = {name: each[number] for name, each in stored.items()}
            x = _initial_values(system, fields, t)
            for name in system.model.names:
                if name in fields:
                    set_field(system, x, fields[name], t)
            for convert in hierarchy.physics.conversions:
                convert(system, fields, x, t)
            states.append(system.fill(x))
        return system, np.array(states)

    def has_elements_of(self, system: System) -> bool:
        """Return whether it has the system's fields, and those that evolve in the same elements."""
        stored = {each.name: each.element_in(system) for each in self._fields(system)}
        if stored.keys() != system.spaces.keys():
            return False
        return all(stored[name] is system.elements[name] for name in system.model.evolving)

    def _fields(self, system: System) -> list[StoredField]:
        if self.format1_release is None:
            return self.fields
        return format1.fields(system, self.degree, self.Rem, self.ids)

    def _stored(self, system: System) -> dict[str, list[FieldValues]]:
        """Each field in each state, in the element in which it was stored."""
        elements: dict[str, dict[str, Element]] = {}
        for each in self._fields(system):
            elements.setdefault(each.block, {})[each.name] = each.element_in(system)
        spaces = {block: Space(system.mesh, its, system.ranks) for block, its in elements.items()}
        blocks = {block: (space, self._fetch(space, block)) for block, space in spaces.items()}
        if self.format1_release is not None:
            format1.convert(system, blocks, self.times, self.format1_release)
        return {
            name: [FieldValues(name, space, vector) for vector in states]
            for space, states in blocks.values()
            for name in space.elements
        }

    def _fetch(self, space: Space, block: str) -> Array:
        if block not in self.ids:
            raise InputError(f"the state to start from is incomplete: it has no {block}")
        ids = self.ids[block]
        with space.layout.ranks.agreeing():
            if len(ids) and not 0 <= ids.min() <= ids.max() < space.total:
                raise InputError("the state to start from names unknowns that do not exist")
        values = space.layout.fetch(ids, self.values[block], space.total)
        with space.layout.ranks.agreeing():
            if not np.isfinite(values).all():
                raise InputError("the state to start from is incomplete")
        return values

    def _system(self, hierarchy: Hierarchy) -> System:
        finest = hierarchy.finest
        mesh = hierarchy.coarse
        slack = SAME_PLACE * hierarchy.length
        if self.format1_release is not None:  # it read some mesh files in single precision
            slack += np.finfo(np.float32).eps * np.abs(mesh.points).max()
        if self.mesh == _digest(mesh, curved=mesh.bulges is None):
            kind = "curved" if mesh.bulges is None else "straight"
            raise InputError(
                f"the state to start from belongs to a {kind} mesh, but this one is not {kind}"
            )
        if self.mesh != fingerprint(mesh) or not np.allclose(self.extent, extent(mesh), 0, slack):
            solids = "" if mesh.pieces is None else ", or to other solid regions"
            raise InputError(f"the state to start from belongs to another coarse mesh{solids}")
        element = "sv" if finest.continuous else "bdm"
        if self.velocity_element != element:
            raise InputError(
                f"the state to start from has {self.velocity_element} elements, not {element}"
            )
        by_level = {system.level: system for system in hierarchy.systems}
        # A continuation may have begun at degree 1, in a level of its own on the coarsest mesh.
        for level in (self.levels, max(self.levels, 0)):
            if level in by_level:
                return by_level[level]
        raise InputError(
            f"the state to start from has {self.levels} levels, but this solve can take one with "
            f"{max(hierarchy.systems[0].level, 0)} to {finest.level}"
        )


def fingerprint(mesh: Mesh) -> str:
    """Return a digest of the mesh's connections, numbering and solids, and whether it is curved."""
    return _digest(mesh, curved=mesh.bulges is not None)


def _digest(mesh: Mesh, curved: bool) -> str:
    solids = [] if mesh.pieces is None else [mesh.pieces]
    tables = b"".join(table.astype("<i8").tobytes() for table in [*mesh.entities, *solids])
    return hashlib.sha256(tables + CURVED_MARK if curved else tables).hexdigest()


def extent(mesh: Mesh) -> list[float]:
    """Return weighted means of the corners and of any bulges.

    They tell meshes apart but survive rounding.
    """
    if mesh.bulges is None:
        return _statistics(mesh.corners)
    return _statistics(mesh.corners) + _statistics(mesh.bulges)


def _statistics(vectors: Array) -> list[float]:
    rows = vectors.reshape(-1, vectors.shape[-1])
    weights = np.cos(np.outer(EXTENT_FREQUENCIES, np.arange(len(rows))))
    means = weights @ rows / len(rows)
    return [*means.ravel().tolist(), *rows.std(axis=0).tolist()]


def _initial_values(system: System, stored: Collection[str], t: float) -> Array:
    """A state that holds those of the fields that were not stored."""
    missing = [each for each in system.model.fields if each.name not in stored]
    data = {each.name: each.initial for each in missing if each.initial}
    return DiscreteData(system).interpolant(data, t)


def _notice_other_fields(physics: Physics, stored: Collection[str], ranks: Ranks) -> None:
    """Say which fields are left out or new."""
    for name in sorted({*stored} - {*physics.names, *physics.optional}):
        ranks.notice(f"the state to start from has {name!r}, which this problem leaves out")
    for name in sorted({*physics.evolving} - {*stored, *physics.optional}):
        ranks.notice(f"the state to start from has no {name!r}, so its initial value is used")
