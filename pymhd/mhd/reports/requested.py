"""The probes, boundaries and sections that a problem asks for, and its electrodes' currents."""

from typing import Any

import numpy as np

from pymhd.discrete.sampling import values_at, values_in_cells
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.cuts import Plane, weighted_cut
from pymhd.fem.meshes.locate import as_points, diameter, locate
from pymhd.fem.meshes.mesh import row_labels
from pymhd.fem.meshes.topology import row_components
from pymhd.fem.quadrature import rule
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.inputs.requests import check_sections
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports import diagnostics
from pymhd.mhd.reports.heat import HeatFlows

NO_FLUX = 1e-5  # of the speed times the area
SAME_DIGITS = 8  # channels whose areas agree to these are ordered by their centres


class Section:
    """A plane through the fluid, with a rule that is exact for the fields. All ranks take part."""

    def __init__(self, system: System, plane: Plane) -> None:
        mesh = system.mesh
        self.system = system
        self.axis = int(plane.normal.argmax())
        self.at = plane.offset
        pieces, areas = weighted_cut(mesh, plane, mesh.is_fluid)
        mine = mesh.owners[-1][pieces.cells] == system.ranks.rank
        self._has_heat = "heat_capacity" in system.model.derived  # a user's field may be named T
        points, weights = rule(mesh.dim - 1, (2 if self._has_heat else 1) * system.degree)
        self._cells = pieces.cells[mine]
        self._reference = simplex.embed(pieces.weights[mine, :, 1:], points)
        self._weights = np.outer(areas[mine], weights)
        self.area = float(system.ranks.sum(areas[mine].sum()))
        if not self.area:
            raise InputError(f"the section at {AXES[self.axis]} = {self.at:g} cuts no fluid")

        self._channel_of, self._count = _channels(system.ranks, pieces.carriers[mine])
        self._areas = self._by_channel(areas[mine])
        centres = plane.embed(pieces.corners[mine].mean(axis=1))[:, : mesh.dim]
        moments = [self._by_channel(areas[mine] * each) for each in centres.T]
        self._centres = np.transpose(moments) / self._areas[:, None]
        shares = np.vstack(
            [self._centres.T[::-1] / diameter(system.coarse), -self._areas / self.area]
        )
        self._order = np.lexsort(shares.round(SAME_DIGITS))

    def _by_channel(self, of_pieces: Array) -> Array:
        return self.system.ranks.sum(np.bincount(self._channel_of, of_pieces, self._count) * 1.0)

    def measure(self, x: Array, t: float) -> dict[str, Any]:
        """Return the section's entry in a summary. The flux counts along the axis."""
        values = values_in_cells(self.system, x, t, self._cells, self._reference)
        fluxes = self._by_channel(np.sum(values["u"][self.axis] * self._weights, axis=1))
        pushes = self._by_channel(np.sum(values["p"][0] * self._weights, axis=1))
        of_heat = self._bulk_temperatures(values) if self._has_heat else [{}] * (self._count + 1)
        channels = [
            {
                "area": float(self._areas[i]),
                "flux": float(fluxes[i]),
                "p": float(pushes[i] / self._areas[i]),
                **of_heat[i],
                "centre": self._centres[i].tolist(),
            }
            for i in self._order
        ]
        return {
            "axis": AXES[self.axis],
            "at": self.at,
            "area": self.area,
            "flux": float(fluxes.sum()),
            "p": float(pushes.sum()) / self.area,
            **of_heat[-1],
            "channels": channels,
        }

    def _bulk_temperatures(self, values: dict[str, Array]) -> list[dict[str, float | None]]:
        """Those of each channel and then of all. Without a net flux there is none."""
        speed = values["u"][self.axis]
        integrands = speed * values["T"][0], speed, np.linalg.norm(values["u"], axis=0)
        sums = [self._by_channel(np.sum(each * self._weights, axis=1)) for each in integrands]
        return [
            {"T": float(carried / flux) if abs(flux) > NO_FLUX * gross else None}
            for carried, flux, gross in np.column_stack([sums, np.sum(sums, axis=1)]).T
        ]


def _channels(ranks: Ranks, carriers: Array) -> tuple[Array, int]:
    """Return the connected part that holds each of this rank's pieces, and the number of parts."""
    of_ranks = ranks.allgather(carriers)
    corners = carriers.shape[1]
    sides = np.vstack(of_ranks)[:, simplex.entities(corners - 1, corners - 2)]
    components = row_components(row_labels(np.sort(sides)))
    first = sum(map(len, of_ranks[: ranks.rank]))
    return components[first : first + len(carriers)], int(components.max()) + 1


class Reports:
    """Locates the probes and cuts the sections once, for any number of states."""

    def __init__(self, problem: Problem, system: System) -> None:
        self.problem = problem
        self.system = system
        planes = check_sections(problem.mesh, problem.levels, problem.sections)
        self._sections = [Section(system, plane) for plane in planes]
        self._points = as_points(problem.probes, problem.mesh.dim, "probe")
        self._found = None
        if len(self._points):
            self._found = locate(system.mesh, self._points, problem.mesh, system.ranks)

    def measure(self, x: Array, c: Coefficients) -> dict[str, Any]:
        """Return their part of a summary. All ranks take part."""
        system = self.system
        problem = self.problem
        measured: dict[str, Any] = {
            "probes": self._probes(x, c.t),
            "forces": {
                str(name): diagnostics.force(problem, system, x, c, name) for name in problem.forces
            },
            "fluxes": {str(name): diagnostics.flux(system, x, name) for name in problem.fluxes},
            "pressures": {
                str(name): diagnostics.mean_pressure(system, x, name) for name in problem.pressures
            },
            "sections": [section.measure(x, c.t) for section in self._sections],
        }
        if "phi" in system.spaces:
            measured["currents"] = diagnostics.currents(problem, system, x, c)
        if problem.given_currents:
            measured["potentials"] = diagnostics.potentials(problem, system, x)
        if "f0" in system.spaces:
            measured["driving_force"] = diagnostics.driving_force(problem, system, x)
        if problem.heat:
            flows = HeatFlows(problem, system, x, c)
            measured["heat_flows"] = {str(name): flows.through(name) for name in problem.heat_flows}
        return measured

    def _probes(self, x: Array, t: float) -> list[dict[str, Any]]:
        if self._found is None:
            return []
        values = flat_scalars(values_at(self.system, x, t, self._points, self._found))
        columns = {"point": self._points, **values}
        return [
            {name: rows[i].tolist() for name, rows in columns.items()}
            for i in range(len(self._points))
        ]


def flat_scalars(values: dict[str, Array]) -> dict[str, Array]:
    """Return fields (point, component), without the second axis where there is one component."""
    return {name: rows[:, 0] if rows.shape[1] == 1 else rows for name, rows in values.items()}
