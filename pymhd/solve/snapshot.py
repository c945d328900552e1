"""A solution in a form that does not depend on the ranks, from which another solve can start."""

import hashlib
from dataclasses import dataclass

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.mhd.hierarchy import Hierarchy
from pymhd.mhd.system import System


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """The ranks together hold each unknown once, by its number within its block, no matter which holds which."""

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

    def states(self, hierarchy: Hierarchy) -> tuple[System, Array]:
        """The system on which the snapshot was taken, and its states (state, unknown) as this rank holds them."""
        finest, mesh = hierarchy.finest, hierarchy.problem.mesh
        element = "sv" if finest.continuous else "bdm"
        if self.mesh != fingerprint(mesh) or not np.allclose(
            self.extent, extent(mesh), 0, 1e-9 * hierarchy.length
        ):
            raise InputError("the state to start from belongs to another coarse mesh")
        if (self.degree, self.velocity_element) != (finest.degree, element):
            raise InputError(
                f"the state to start from has {self.velocity_element} elements of degree {self.degree}, "
                f"not {element} of degree {finest.degree}"
            )
        system = next((each for each in hierarchy.systems if each.level == self.levels), None)
        if system is None:
            raise InputError(
                f"the state to start from has {self.levels} levels, but this solve can take one with "
                f"{max(hierarchy.systems[0].level, 0)} to {finest.level}"
            )
        with system.ranks.agreeing():
            if any(
                len(ids) and not 0 <= ids.min() <= ids.max() < system.blocks[block].total
                for block, ids in self.ids.items()
            ):
                raise InputError("the state to start from names unknowns that do not exist")
        states = np.hstack(
            [
                space.layout.fetch(self.ids[block], self.values[block], space.total)
                for block, space in system.blocks.items()
            ]
        )
        with system.ranks.agreeing():
            if not np.isfinite(states).all():
                raise InputError("the state to start from is incomplete")
        return system, states


def fingerprint(mesh: Mesh) -> str:
    """Of the mesh's connections and numbering."""
    return hashlib.sha256(
        b"".join(table.astype("<i8").tobytes() for table in mesh.entities)
    ).hexdigest()


def extent(mesh: Mesh) -> list[float]:
    """A few weighted means of the corners, which tell meshes apart but survive another machine's rounding."""
    corners = mesh.corners.reshape(-1, mesh.dim)
    weights = np.cos(np.outer([0, 1, 2.3, 7.7], np.arange(len(corners))))
    return [*(weights @ corners / len(corners)).ravel().tolist(), *corners.std(axis=0).tolist()]
