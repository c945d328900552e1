"""A problem's characteristic length and speed.

Both are 1 for the cavities. Both scale with the units, and neither changes in a rigid motion.
"""

import math
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from pymhd.discrete.data import Data
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.levels import pressure_level
from pymhd.mhd.inputs.circulation import largest_curl, line_integrals
from pymhd.mhd.inputs.totals import Total
from pymhd.mhd.problem import Problem

VISCOUS_DRAG = 8  # over ν / width²: the force that gives a channel flow a peak speed of one
FORCE_DEGREE = 7  # of the quadrature along an edge
INSIDE = 1e-4  # of the way from a corner to the centre


def fluid_part(mesh: Mesh) -> Mesh:
    return mesh if mesh.pieces is None else mesh.select(np.flatnonzero(mesh.is_fluid))


def width(mesh: Mesh) -> float:
    """Return the side of the square or cube with the same ratio of volume to boundary."""
    volume = mesh.volumes.sum()
    facets = np.flatnonzero(mesh.facet_parts != INTERIOR)
    if not len(facets):
        return float(volume ** (1 / mesh.dim))
    return float(2 * mesh.dim * volume / mesh.area(facets))


class Speed:
    """The largest speed that a problem's data suggest at a time, unless the problem states one.

    The candidates are the given velocities, the speed that forces, pressures and buoyancy can
    drive, the drift E / B from the walls, and the Alfvén speed of a field that carries a current at
    the start.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.mesh = fluid_part(problem.mesh)
        self.width = width(self.mesh)
        given = [
            problem.data["force"],
            *(data for wall in problem.conditions for data in wall.data),
        ]
        if problem.thermal and problem.thermal.is_buoyant:
            given += problem.thermal.data
        self._varies = any(data.varies_in_time for data in given)

    def __call__(self, t: float = 0.0) -> float:
        if self.problem.speed is not None:
            return self.problem.speed
        return max(self._of_local_data(t), self._mean(t))

    def of_stabilisation(self, t: float, continuous: bool) -> float:
        """Return the speed in the default μ.

        A flow rate or a mean velocity counts only if u is continuous, and so has no upwinding.
        On the long thin cells of a duct, μ is a viscosity that would spoil the pressure drop.
        """
        if continuous or self.problem.speed is not None:
            return self(t)
        return self._of_local_data(t)

    def _of_local_data(self, t: float) -> float:
        return self._at(t) if self._varies else self._constant

    def _mean(self, t: float) -> float:
        """The largest that a flow rate, a mean velocity or a given flow has."""
        speeds = [self._per_area(rate, t) for rate in self.problem.flow_rates.values()]
        if given := self.problem.data.get("flow"):
            speeds.append(_largest(given, self.mesh.corners, t))
        if given := self.problem.data.get("mean_velocity"):
            speeds.append(_largest(given, self.mesh.corners[:1], t))
        return max(speeds, default=0.0)

    @cached_property
    def _constant(self) -> float:
        return self._at(0.0)

    def _at(self, t: float) -> float:
        speeds = [self._initial, self._driven(t), self._between_electrodes(t), self._buoyant(t)]
        for part, wall in enumerate(self.problem.conditions):
            corners = self.mesh.facet_corners(self.mesh.facets_of([part]))
            if not wall.flow_rate:
                speeds.append(_largest(wall.velocity, corners, t))
            if self._field:
                speeds.append(_largest(wall.E, corners, t) / self._field)
        if self._field:  # a current density drives a flow as an electric field does
            currents = self.problem.given_currents.values()
            speeds += [self._per_area(current, t) / self._field for current in currents]
        return max(speeds)

    def _per_area(self, total: Total, t: float) -> float:
        mesh = self.problem.mesh
        return abs(total.at(t)) / mesh.area(mesh.facets_of(total.parts))

    def _between_electrodes(self, t: float) -> float:
        mesh = self.problem.mesh
        potentials = [
            wall.potential(mesh.facet_corners(mesh.facets_of([part])).mean(axis=1).T, t)
            for part, wall in enumerate(self.problem.conditions)
            if wall.has_potential
        ]
        if not potentials or not self._field:
            return 0.0
        return float(np.ptp(np.hstack(potentials))) / (self.width * self._field)

    @cached_property
    def _field(self) -> float:
        """The largest initial B, or zero if it exerts no force."""
        if not self.problem.S:
            return 0.0
        return _largest(self.problem.data["initial_B"], self.mesh.corners)

    @cached_property
    def _initial(self) -> float:
        problem = self.problem
        B = problem.data["initial_B"]
        is_magnet = B is problem.data["B0"] and problem.has_magnet
        bent = 0.0 if is_magnet else min(largest_curl(B, self.mesh) * self.width, self._field)
        alfven = bent * math.sqrt(problem.S / problem.Rem) if bent else 0.0
        return max(alfven, _largest(problem.data["initial_velocity"], self.mesh.corners))

    def _driven(self, t: float) -> float:
        """The speed at which inertia, or viscous and magnetic drag, balances the drive."""
        problem = self.problem
        if problem.data["force"].is_zero and all(w.pressure.is_zero for w in problem.conditions):
            return 0.0
        return self.balanced(self._balance.unbalanced_force(t))

    def balanced(self, drive: float) -> float:
        """Return the speed that a force of this size drives."""
        return min(math.sqrt(drive * self.width), drive / self._drag)

    def dissipation(self, t: float) -> float:
        """Estimate the viscous and Joule heating in a volume, over the density."""
        return self._drag * self(t) ** 2

    @cached_property
    def _drag(self) -> float:
        return VISCOUS_DRAG / (self.problem.Re * self.width**2) + self.problem.S * self._field**2

    def _buoyant(self, t: float) -> float:
        """The same for buoyancy. Heat that enters is conducted away, or carried by that flow."""
        thermal = self.problem.thermal
        if thermal is None or not thermal.is_buoyant:
            return 0.0
        buoyancy = _largest(thermal.buoyancy, self.mesh.corners, t)
        given = thermal.given_temperatures(t)
        if any(wall.is_open for wall in self.problem.conditions):
            given = np.append(given, thermal.neutral_temperature)
        of_walls = self.balanced(buoyancy * np.ptp(given)) if len(given) else 0.0
        heating = buoyancy * thermal.heating(t) * self.width**2
        conducted = self.balanced(heating / (VISCOUS_DRAG * thermal.diffusivity))
        return float(max(of_walls, min(conducted, np.cbrt(heating))))

    @cached_property
    def _balance(self) -> "_PressureBalance":
        return _PressureBalance(self.problem, self.mesh)


class _PressureBalance:
    """The pressure at the vertices that best balances the force along the edges.

    It takes the given values on open boundaries. What it cannot balance drives a flow; gravity in
    a closed vessel does not.
    """

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem = problem
        self.points = mesh.points
        first, second = np.transpose(list(combinations(range(mesh.dim + 1), 2)))
        self.starts = mesh.corners[:, first].reshape(-1, mesh.dim)
        self.ends = mesh.corners[:, second].reshape(-1, mesh.dim)
        # With these weights, Σ (weight · line integral)² is near the mean square of a force.
        shares = np.repeat(mesh.volumes, len(first)) / (len(first) * mesh.volumes.sum())
        self.weights = np.sqrt(mesh.dim * shares) / np.linalg.norm(self.ends - self.starts, axis=1)

        edges = np.arange(len(self.weights))
        shape = len(edges), len(mesh.points)
        at_start, at_end = (
            csr_array((self.weights, (edges, mesh.cells[:, corner].ravel())), shape)
            for corner in (first, second)
        )
        self.gradient = at_end - at_start

        vertices = mesh.entity_vertices(mesh.dim - 1)
        self.open_vertices = {
            part: np.unique(vertices[mesh.facets_of([part])])
            for part, wall in enumerate(problem.conditions)
            if wall.is_open
        }
        free = np.ones(len(mesh.points))
        for vertices in self.open_vertices.values():
            free[vertices] = 0
        for piece in np.unique(mesh.cell_pieces):
            vertices = mesh.cells[mesh.cell_pieces == piece]
            if free[vertices].all():  # it is closed, so its pressure needs a level
                free[vertices.min()] = 0
        self.free_gradient = self.gradient @ diags_array(free)
        laplacian = self.free_gradient.T @ self.free_gradient + diags_array(1 - free)
        self.inverse = splu(laplacian.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True})

    def unbalanced_force(self, t: float) -> float:
        """Return the root mean square of the force less the pressure's gradient."""
        problem = self.problem
        points = self.points
        given = np.zeros(len(points))
        level = pressure_level(problem)
        for part, vertices in self.open_vertices.items():
            given[vertices] = problem.conditions[part].pressure(points[vertices].T, t)[0] - level
        work = line_integrals(problem.data["force"], self.starts, self.ends, t, FORCE_DEGREE)
        rest = np.nan_to_num(self.weights * work - self.gradient @ given)
        rest -= self.free_gradient @ self.inverse.solve(self.free_gradient.T @ rest)
        return float(np.linalg.norm(rest))


def _largest(field: Data, corners: Array, t: float = 0.0) -> float:
    """The field's largest norm at the centres of some cells or facets, and next to their corners.

    At a corner itself a formula may be singular, as it is never evaluated there otherwise.
    """
    if field.is_zero:
        return 0.0
    centres = corners.mean(axis=1, keepdims=True)
    points = np.concatenate([centres, corners + INSIDE * (centres - corners)], axis=1)
    return float(np.linalg.norm(field(points.T, t), axis=0).max(initial=0))
