"""A solution in a form that does not depend on the ranks, from which another solve can start."""

import hashlib
from dataclasses import dataclass

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import Mesh
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.system import System
from pymhd.solve.other_model import ELECTRIC_BLOCKS, converted
from pymhd.solve.parameters import Parameters

SAME_PLACE = 1e-9  # of the domain's size
EXTENT_FREQUENCIES = (0, 1, 2.3, 7.7)  # part of the checkpoint format
CURVED_MARK = b"curved"  # likewise


@dataclass(frozen=True, kw_only=True, repr=False)
class Snapshot:
    """The ranks together hold each unknown once, by its number within its block."""

    mesh: str  # the fingerprint of the coarse mesh
    extent: list[float]  # of the coarse mesh, see `extent`
    levels: int
    degree: int
    velocity_element: str
    Re: float
    Rem: float
    S: float
    times: list[float]  # of the states, the newest last; empty for a steady state
    steps: int
    initial_current: float | None  # j_origin at t = 0
    ids: dict[str, Array]  # by block
    values: dict[str, Array]  # by block: (state, unknown)
    unfinished: bool = False  # whether it is only a step of a continuation, and no solution

    def __repr__(self) -> str:
        when = f"t = {self.times[-1]:g}" if self.times else "steady"
        when = "unfinished" if self.unfinished else when
        return f"<Snapshot: {when}, {self.levels} level(s), {self.parameters}>"

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.Re, self.Rem, self.S)

    def states(self, hierarchy: Hierarchy) -> tuple[System, Array]:
        """Return the system of the snapshot, and its states (state, unknown) on this rank."""
        system = self._system(hierarchy)
        is_other_model = bool(self.Rem) != bool(system.problem.Rem)
        needed = self._blocks_needed(system, is_other_model)
        blocks = {block: self._fetch(system.space(block), block) for block in needed}
        count = max(len(self.times), 1)
        if is_other_model:
            each_state = [{block: rows[i] for block, rows in blocks.items()} for i in range(count)]
            return system, np.array([converted(system, state) for state in each_state])
        # The uniform piece of E comes and goes with the walls' conditions, and is found anew.
        if "E0" in system.blocks.keys() - needed:
            blocks["E0"] = np.zeros((count, system.blocks["E0"].size))
        return system, np.hstack([blocks[block] for block in system.blocks])

    def _blocks_needed(self, system: System, is_other_model: bool) -> list[str]:
        optional = ELECTRIC_BLOCKS if is_other_model else {"E0"}
        if missing := sorted(system.blocks.keys() - self.ids.keys() - optional):
            raise InputError(f"the state to start from is incomplete: it has no {missing[0]}")
        if extra := sorted(self.ids.keys() - system.blocks.keys() - optional):
            raise InputError(f"the state to start from has {extra[0]!r}, which this problem lacks")
        return sorted(block for block in self.ids if block in (*system.blocks, "phi"))

    def _fetch(self, space: Space, block: str) -> Array:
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
        mesh = hierarchy.problem.mesh
        slack = SAME_PLACE * hierarchy.length
        if self.mesh == _digest(mesh, curved=mesh.bulges is None):
            kind = "curved" if mesh.bulges is None else "straight"
            raise InputError(
                f"the state to start from belongs to a {kind} mesh, but this one is not {kind}"
            )
        if self.mesh != fingerprint(mesh) or not np.allclose(self.extent, extent(mesh), 0, slack):
            solids = "" if mesh.pieces is None else ", or to other solid regions"
            raise InputError(f"the state to start from belongs to another coarse mesh{solids}")
        element = "sv" if finest.continuous else "bdm"
        if (self.degree, self.velocity_element) != (finest.degree, element):
            raise InputError(
                f"the state to start from has {self.velocity_element} elements of degree "
                f"{self.degree}, not {element} of degree {finest.degree}"
            )
        for system in hierarchy.systems:
            if system.level == self.levels:
                return system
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
