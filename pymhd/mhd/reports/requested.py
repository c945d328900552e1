"""The probes, forces, fluxes and sections that a problem asks for, and its electrodes' currents."""

from typing import Any

import numpy as np

from pymhd.discrete.sampling import values_at, values_in_cells
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.cuts import Plane, weighted_cut
from pymhd.fem.meshes.locate import as_points, locate
from pymhd.fem.quadrature import rule
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.requests import check_sections
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports import diagnostics


class Section:
    """A plane through the fluid, with a rule that is exact for the fields. All ranks take part."""

    def __init__(self, system: System, plane: Plane) -> None:
        mesh = system.mesh
        self.system = system
        self.axis = int(plane.normal.argmax())
        self.at = plane.offset
        pieces, areas = weighted_cut(mesh, plane, mesh.is_fluid)
        mine = mesh.owners[-1][pieces.cells] == system.ranks.rank
        points, weights = rule(mesh.dim - 1, system.degree)
        self._cells = pieces.cells[mine]
        self._reference = simplex.embed(pieces.weights[mine, :, 1:], points)
        self._weights = np.outer(areas[mine], weights)
        self.area = float(system.ranks.sum(areas[mine].sum()))
        if not self.area:
            raise InputError(f"the section at {AXES[self.axis]} = {self.at:g} cuts no fluid")

    def measure(self, x: Array, t: float) -> dict[str, Any]:
        """Return the section's entry in a summary. The flux counts along the axis."""
        values = values_in_cells(self.system, x, t, self._cells, self._reference)
        integrands = np.array([values["u"][self.axis], values["p"][0]])
        flux, push = self.system.ranks.sum(np.sum(integrands * self._weights, axis=(1, 2))).tolist()
        return {
            "axis": AXES[self.axis],
            "at": self.at,
            "area": self.area,
            "flux": flux,
            "p": push / self.area,
        }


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
            "sections": [section.measure(x, c.t) for section in self._sections],
        }
        if "phi" in system.spaces:
            measured["currents"] = diagnostics.currents(problem, system, x, c)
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
