"""The area, the volume flux and the mean pressure of a plane section through the fluid."""

from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.cuts import Plane, cut_by_plane
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.mhd.report_checks import AXES
from pymhd.mhd.sampling import values_in_cells
from pymhd.mhd.system import System


class Section:
    """A quadrature rule on a plane that is exact for the discrete fields. All ranks take part."""

    def __init__(self, system: System, plane: Plane) -> None:
        mesh = system.mesh
        self.system = system
        self.plane = plane
        pieces, areas = cut_by_plane(mesh, plane, system.problem.mesh, mesh.is_fluid)
        mine = mesh.owners[-1][pieces.cells] == system.ranks.rank
        points, weights = rule(mesh.dim - 1, system.degree)
        self._cells = pieces.cells[mine]
        self._reference = simplex.embed(pieces.corners[mine, :, 1:], points)
        self._weights = np.outer(areas[mine], weights)
        self.area = float(system.ranks.sum(areas[mine].sum()))
        if not self.area:
            raise InputError(f"the section at {AXES[plane.axis]} = {plane.at:g} cuts no fluid")

    def measure(self, x: Array, t: float) -> dict[str, Any]:
        """Return the section's entry in a summary. The flux counts along the axis."""
        axis, at = self.plane
        values = values_in_cells(self.system, x, t, self._cells, self._reference)
        integrands = np.array([values["u"][axis], values["p"][0]])
        flux, push = self.system.ranks.sum(np.sum(integrands * self._weights, axis=(1, 2))).tolist()
        return {
            "axis": AXES[axis],
            "at": at,
            "area": self.area,
            "flux": flux,
            "p": push / self.area,
        }
