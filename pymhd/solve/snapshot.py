"""A solution in a form that does not depend on the ranks, from which another solve can start."""

import hashlib
from dataclasses import dataclass

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.system import System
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
        with system.ranks.agreeing():
            for block, ids in self.ids.items():
                if len(ids) and not 0 <= ids.min() <= ids.max() < system.blocks[block].total:
                    raise InputError("the state to start from names unknowns that do not exist")
        blocks = [
            space.layout.fetch(self.ids[block], self.values[block], space.total)
            for block, space in system.blocks.items()
        ]
        states = np.hstack(blocks)
        with system.ranks.agreeing():
            if not np.isfinite(states).all():
                raise InputError("the state to start from is incomplete")
        return system, states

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
            raise InputError("the state to start from belongs to another coarse mesh")
        element = "sv" if finest.continuous else "bdm"
        if (self.degree, self.velocity_element) != (finest.degree, element):
            raise InputError(
                f"the state to start from has {self.velocity_element} elements of degree "
                f"{self.degree}, not {element} of degree {finest.degree}"
            )
        if missing := sorted(finest.blocks.keys() - self.ids.keys()):
            raise InputError(f"the state to start from is incomplete: it has no {missing[0]}")
        if extra := sorted(self.ids.keys() - finest.blocks.keys()):
            raise InputError(f"the state to start from has {extra[0]!r}, which this problem lacks")
        for system in hierarchy.systems:
            if system.level == self.levels:
                return system
        raise InputError(
            f"the state to start from has {self.levels} levels, but this solve can take one with "
            f"{max(hierarchy.systems[0].level, 0)} to {finest.level}"
        )


def fingerprint(mesh: Mesh) -> str:
    """Return a digest of the mesh's connections and numbering, and of whether it is curved."""
    return _digest(mesh, curved=mesh.bulges is not None)


def _digest(mesh: Mesh, curved: bool) -> str:
    tables = b"".join(table.astype("<i8").tobytes() for table in mesh.entities)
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
