"""The long duct upstream of a cross-section: one periodic layer of cells, as a problem of its own.

Its flow is developed, so inertia plays no part, and the flow is linear in what drives it. The
induced field points along the duct, so the model without induction gives that flow for any Rem.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pymhd.discrete.data import Data, Given
from pymhd.fem.cross_sections import CrossSection
from pymhd.fem.meshes.extrusion import extruded
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.meshes.topology import row_components, with_names
from pymhd.fem.piecewise import Piecewise
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary, Condition
from pymhd.mhd.inputs.solids import Region
from pymhd.mhd.problem import Problem
from pymhd.mhd.units import Speed
from pymhd.mhd.walls import no_slip_parts

CREEPING = 1e-8  # the Reynolds number at which the duct is solved
GROUNDED = -1  # in place of the number of a floating conductor


class Upstream:
    """The duct's last axis points downstream."""

    def __init__(self, problem: Problem, section: CrossSection) -> None:
        self.problem = problem
        self.section = section
        self.speed = max(map(Speed(problem), problem.sampled_times)) or 1.0  # a usual one
        self.dim = problem.mesh.dim
        self.cells = problem.mesh.facet_cells[0][0, section.facets]
        self.width = problem.mesh.area(section.facets) ** (1 / (self.dim - 1))
        # Every force but inertia is multiplied by this.
        self.magnification = problem.Re * self.speed * self.width / CREEPING
        self.rim_parts = problem.mesh.facet_parts[section.beside_rim]
        self.walls = {part: problem.conditions[part] for part in np.unique(self.rim_parts).tolist()}
        self.sliding = [part for part in no_slip_parts(problem) if part in self.walls]

    @property
    def drives(self) -> list[Data]:
        """The data of the walls that drive a flow by themselves."""
        given = [self.walls[part].velocity for part in self.sliding]
        given += [wall.potential for wall in self.walls.values()]
        return [data for data in given if not data.is_zero]

    @property
    def varies_in_time(self) -> bool:
        return any(data.varies_in_time for data in [self.problem.data["B0"], *self.drives])

    @property
    def viscous_force(self) -> float:
        """One that drives a flow of about the usual speed, in the duct's own problem."""
        return self.magnification * self.speed / (self.problem.Re * self.width**2)

    def flow(
        self, t: float, mean: float = 0.0, pushed: Array | None = None, is_driven: bool = False
    ) -> Problem:
        """Return the problem of the flow with a mean velocity, in the field at the time t.

        The viscous force acts on the cells of the section that are `pushed`. The walls' `drives`
        act if it `is_driven`.
        """
        across = [0.0] * (self.dim - 1)
        in_plane = self.section.frame * np.append(np.ones(self.dim - 1), 0)[:, None]
        boundaries = {
            f"part {part}": self._boundary(part, wall, t, is_driven)
            for part, wall in self.walls.items()
        }
        floating = [name for name in self.mesh.boundary_names if name.startswith("conductor")]
        return Problem(
            self.mesh,
            levels=self.problem.levels,
            Re=self.problem.Re / self.magnification,
            Rem=0,
            S=self.problem.S * self.magnification,
            magnet=self._in_duct(self.problem.data["B0"], t, in_plane),
            mean_velocity=[*across, mean],
            force=None if pushed is None else [*across, self._force_on(pushed)],
            boundaries=boundaries | dict.fromkeys(floating, Boundary(current=0)),
            regions=self._regions(),
            speed=self.speed,
            name="the duct upstream",
        )

    def indicator(self, cells: Array) -> Piecewise:
        """Return the function that is one on a mask of the section's cells, and on their curves."""
        section = self.section.mesh
        for _ in range(0 if section.bulges is None else self.problem.levels):
            section = refine(section)
        return Piecewise(section.corners, 0, section.inherited(cells)[None, :, None] * 1.0)

    @cached_property
    def mesh(self) -> Mesh:
        """The layer is as long as the cells behind the section, so that it errs as they do."""
        whole, section = self.problem.mesh, self.section
        rim = {f"part {part}": section.rim[self.rim_parts == part] for part in self.walls}
        conductors = self._conductors[section.beside_rim]
        for number in np.setdiff1d(conductors, GROUNDED).tolist():
            rim[f"conductor {number}"] = section.rim[conductors == number]
        named = replace(with_names(section.mesh, rim), cell_groups=self._solids)
        length = self.dim * whole.volumes[self.cells].sum() / whole.area(section.facets)
        return extruded(named, [0, length], periodic=True)

    @cached_property
    def _solids(self) -> dict[str, Array]:
        """The section's cells in each region, by the region's number."""
        numbers = self.problem.solids.numbers[self.cells]
        solid = np.unique(numbers[~self.problem.mesh.is_fluid[self.cells]]).tolist()
        return {str(number): np.flatnonzero(numbers == number) for number in solid}

    def _regions(self) -> dict[str, Region]:
        regions = {}
        for name in self._solids:
            given = self.problem.solids.conductivities[int(name)]
            # Along each of the duct's axes. That leaves out what an oblique one would couple.
            rows = self.section.frame**2 if given.components > 1 else np.ones((1, 1))
            by_axis: Any = [self._in_duct(given, 0.0, row[None]) for row in rows]
            regions[name] = Region(conductivity=by_axis if len(by_axis) > 1 else by_axis[0])
        return regions

    @cached_property
    def _conductors(self) -> Array:
        """For each facet of the whole mesh, the number of its floating conductor, or GROUNDED.

        With induction no wire joins two conductors, so each floats.
        """
        problem, mesh = self.problem, self.problem.mesh
        numbers = np.full(len(mesh.facet_parts), GROUNDED)
        for number, electrode in enumerate(problem.given_currents.values()):
            numbers[mesh.facets_of(electrode.parts)] = number
        conducting = [part for part, wall in enumerate(problem.conditions) if wall.conducting]
        if problem.Rem and conducting and self.dim == 3:
            facets = mesh.facets_of(conducting)
            numbers[facets] = row_components(mesh.entity_vertices(2)[facets])
        return numbers

    def _boundary(self, part: int, wall: Condition, t: float, is_driven: bool) -> Boundary:
        """A neighbour that lets fluid through stands for a wall at rest."""
        one = np.ones((1, 1))
        given: dict[str, Any] = {"magnetic": wall.conductance}
        if wall.varying_conductance:
            given["magnetic"] = self._in_duct(wall.varying_conductance, t, one)
        if wall.flow == "slip":
            given["velocity"] = "slip"
        if is_driven and part in self.sliding and not wall.velocity.is_zero:
            along = self.section.frame * np.eye(self.dim)[:, -1:]
            given["velocity"] = self._in_duct(wall.velocity, t, along)
        if is_driven and not wall.potential.is_zero:
            given["potential"] = self._in_duct(wall.potential, t, one)
        return Boundary(**given)

    def _in_duct(self, data: Data, t: float, matrix: Array) -> Given:
        """A matrix times the data on the section, the same all along the duct."""

        def on_section(points: Array) -> Any:
            values = np.tensordot(matrix, data(self.section.embed(points), t), 1)
            return values if len(values) > 1 else values[0]

        if data.is_uniform:
            return on_section(np.zeros((self.dim - 1, 1)))[..., 0].tolist()
        return self._of_coordinates(on_section)

    def _force_on(self, pushed: Array) -> Callable[..., Any]:
        is_pushed = self.indicator(pushed)
        return self._of_coordinates(lambda points: self.viscous_force * is_pushed(points)[0])

    def _of_coordinates(self, function: Callable[[Array], Any]) -> Callable[..., Any]:
        """A function of the section's points, as a `Problem` takes it."""
        if self.dim == 2:
            return lambda x: function(np.array([x]))
        return lambda x, y: function(np.array([x, y]))
