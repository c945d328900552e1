"""The data of the equation of T, for each cell and each part of the boundary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymhd.discrete.data import Data, constant
from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array

SAMPLES = 1000  # about how many points tell the range of a datum
HIGHEST_SAMPLED_DEGREE = 20


class ThermalWall(NamedTuple):
    """The condition on one part of the boundary. Data that its kind does not have are zero."""

    kind: str  # the key that states it; on a face between the fluid and a solid, "interface"
    temperature: Data  # of the wall, or with a transfer coefficient of what lies outside
    flux: Data
    transfer: Data

    @property
    def data(self) -> tuple[Data, ...]:
        return self.temperature, self.flux, self.transfer

    @property
    def holds_level(self) -> bool:
        """Whether it ties T to a given temperature."""
        return self.kind == "temperature" or not self.transfer.is_zero


class SolidSource(NamedTuple):
    name: str  # of the region
    cells: Array  # one on its coarse cells, and zero on the others
    source: Data


@dataclass(frozen=True, kw_only=True, eq=False)
class Thermal:
    """All that the equation of T needs, in its own units."""

    mesh: Mesh
    unit: float  # of heat: ρ c_p, or one
    diffusivity: float
    buoyancy: Data
    neutral_temperature: float  # at which there is no buoyancy
    dissipation: float
    source: Data  # in the fluid
    solid_sources: Sequence[SolidSource]
    conductivities: Array  # of each coarse cell, over the fluid's
    capacities: Array  # likewise
    walls: Sequence[ThermalWall]
    given_initial: Data | None

    @property
    def data(self) -> list[Data]:
        """All that may vary in time."""
        of_walls = [data for wall in self.walls for data in wall.data]
        of_solids = [each.source for each in self.solid_sources]
        return [self.buoyancy, self.source, *of_solids, *of_walls]

    @property
    def is_buoyant(self) -> bool:
        return not self.buoyancy.is_zero

    @property
    def has_level(self) -> bool:
        """Whether the walls set the level of T. If not, a steady state keeps its start's mean."""
        return any(wall.holds_level for wall in self.walls)

    @cached_property
    def initial(self) -> Data:
        return self.given_initial or self.reference

    @cached_property
    def reference(self) -> Data:
        """The level of T, which is kept apart from the rest; see `discrete/reference.py`."""
        return constant(self.level, self.mesh.dim)

    @cached_property
    def level(self) -> float:
        """The middle of the temperatures on the walls, or else outside them, or at the start."""
        candidates = [self.on_walls("temperature"), self.on_walls("heat_transfer"), self.at_start]
        for values in candidates:
            if len(values):
                return float(values.min() + values.max()) / 2
        return self.neutral_temperature

    @cached_property
    def at_start(self) -> Array:
        """The given initial temperatures, at some points of each coarse cell."""
        if self.given_initial is None:
            return np.empty(0)
        return self.given_initial(_points_in(self.mesh.corners))[0]

    def given_temperatures(self, t: float) -> Array:
        """Return samples of those on the walls, outside them and at the start."""
        on_walls = [self.on_walls(kind, t) for kind in ("temperature", "heat_transfer")]
        return np.concatenate([*on_walls, self.at_start])

    def heating(self, t: float) -> float:
        """Estimate the heat that sources and given fluxes bring or take, for a volume of fluid."""
        mesh = self.mesh
        sources = [(mesh.is_fluid, self.source)]
        sources += [(each.cells > 0, each.source) for each in self.solid_sources]
        total = sum(
            np.abs(source(_points_in(mesh.corners[cells]), t)).reshape(cells.sum(), -1).mean(axis=1)
            @ mesh.volumes[cells]
            for cells, source in sources
            if cells.any() and not source.is_zero
        )
        for part, wall in enumerate(self.walls):
            flux = np.abs(wall.flux(points_on(mesh, part), t)).mean()
            total += flux * mesh.area(mesh.facets_of([part]))
        return float(total / mesh.volumes[mesh.is_fluid].sum())

    def on_walls(self, kind: str, t: float = 0.0) -> Array:
        """Return the temperatures that one kind of wall gives, at some of its points."""
        parts = [part for part, wall in enumerate(self.walls) if wall.kind == kind]
        values = [self.walls[part].temperature(points_on(self.mesh, part), t)[0] for part in parts]
        return np.concatenate([[], *values])


def points_on(mesh: Mesh, part: int) -> Array:
    """Return some points (axis, point) on each facet of a part of the boundary."""
    return _points_in(mesh.facet_corners(mesh.facets_of([part])))


def _points_in(corners: Array) -> Array:
    """The fewer the simplices, the more points each has."""
    count, vertices, dim = corners.shape
    degree = 2 * int((SAMPLES / count) ** (1 / (vertices - 1)))
    points, _ = rule(vertices - 1, min(degree, HIGHEST_SAMPLED_DEGREE))
    return simplex.embed(corners, points).reshape(-1, dim).T
