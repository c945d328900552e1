"""The area, the volume flux and the mean pressure of a plane section through the fluid."""

from typing import Any

import numpy as np

from pymhd.discrete.sampling import values_in_cells
from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.cuts import Plane, weighted_cut
from pymhd.fem.quadrature import rule
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array


class Section:
    """A quadrature rule across an axis, exact for the discrete fields. All ranks take part."""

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
