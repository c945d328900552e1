"""The problem's data as discrete vectors: initial states, boundary values and loads."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.forms import Slot, Term
from pymhd.fem.interpolation import interpolate
from pymhd.linalg.arrays import Array
from pymhd.mhd.cell_terms import body_force
from pymhd.mhd.data import Data
from pymhd.mhd.system import UNUSED, System

IMBALANCE = 1e-3  # of the net flux over the gross flux; up to this it counts as an error of the data's quadrature


class DiscreteData:
    """What does not depend on time is computed once."""

    def __init__(self, system: System) -> None:
        self.system, self.data, self.conditions = (
            system,
            system.problem.data,
            system.problem.conditions,
        )
        self._kept: dict[str, Array] = {}

    def _at(self, key: str, sources: list[Data], compute: Callable[[], Array]) -> Array:
        if any(data.varies_in_time for data in sources):
            return compute()
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def set_field(
        self, x: Array, field: str, data: Data, t: float, facets: Array | None = None
    ) -> Array:
        system = self.system
        if not data.is_zero or facets is not None:
            interpolate(
                system.spaces[field],
                field,
                partial(data, t=t),
                system.split(x)[field],
                facets=facets,
                degree=2 * system.degree if data.is_uniform else None,
            )
        return x

    def state(self, B: str = "initial_B") -> Array:
        """The initial velocity and one of the given magnetic fields, at t = 0."""
        x = self.set_field(np.zeros(self.system.size), "u", self.data["initial_velocity"], 0)
        return self.system.fill(self.set_field(x, "B", self.data[B], 0))

    def source(self, t: float) -> Array | float:
        """The interpolant of g, in the place of B. Integrating g itself would give B a divergence."""
        g = self.data["source"]
        if g.is_zero:
            return 0.0
        return self._at(
            "source",
            [g],
            lambda: self.system.fill(self.set_field(np.zeros(self.system.size), "B", g, t)),
        )

    def force(self, t: float) -> Array | float:
        system, f = self.system, self.data["force"]
        if f.is_zero:
            return 0.0
        batches = system.cells(system.degree if f.is_uniform else 2 * system.degree + 4)
        return self._at(
            "force",
            [f],
            lambda: system.vector(
                [(batch, [body_force]) for batch in batches],
                np.zeros(system.size),
                replace(UNUSED, t=t),
            ),
        )

    def steady_load(self) -> Array | float:
        g = self.source(0)
        return self.force(0) + (g if isinstance(g, float) else self.system.mass_times(g, "B"))

    def impose(self, x: Array, t: float) -> Array:
        """Set the constrained unknowns of x in place. Those of B take B0·n as it is at t = 0."""
        sources = [data for condition in self.conditions for data in condition.data]
        fixed = ~self.system.join(lambda space: space.layout.free)
        x[fixed] = self._at("boundary", sources, lambda: self._boundary_values(t)[fixed])
        return x

    def _boundary_values(self, t: float) -> Array:
        system, x = self.system, np.zeros(self.system.size)
        # Where parts meet, a wall at rest has the last word on u, and a given E on E.
        for part in sorted(
            system.fixed["u"], key=lambda part: self.conditions[part].velocity.is_zero
        ):
            self.set_field(x, "u", self.conditions[part].velocity, t, system.mesh.facets_of([part]))
        for part in system.fixed["E"]:
            if not self.conditions[part].E.is_zero:
                self.set_field(x, "E", self.conditions[part].E, t, system.mesh.facets_of([part]))
        self.set_field(x, "B", self.data["B0"], 0, system.mesh.facets_of(system.fixed["B"]))
        system.fill(x)
        if system.enclosed:
            self._balance(x, "u", t)
        if len(system.fixed["B"]) == len(self.conditions):
            self._balance(x, "B", 0)
        return x

    def _balance(self, x: Array, field: str, t: float) -> None:
        """Make the net flux through a closed boundary zero to rounding, by scaling what comes in and goes out."""
        system = self.system
        outflow = [Term(lambda _, at: at.n, Slot(field), None, "flux")]
        weights = self._at(
            f"flux of {field}",
            [],
            lambda: system.vector(
                [
                    (batch, outflow)
                    for batch in system.walls(range(len(self.conditions)), system.degree)
                ],
                x,
            ),
        )
        used = np.flatnonzero(weights != 0)
        weights, fluxes = weights[used], weights[used] * x[used]
        owned = system.join(lambda space: space.layout.owned)[used]
        net, gross = system.ranks.sum([fluxes @ owned, np.abs(fluxes) @ owned])
        noise = 1e-14 * self._strength(field, t) * system.measure ** (1 - 1 / system.mesh.dim)
        if abs(net) > max(IMBALANCE * gross, noise):
            if field == "B":
                raise InputError(f"B0 is not divergence-free: its net flux is {net:.6g}")
            excess = f"{'outflow' if net > 0 else 'inflow'} of {abs(net):.6g}" + (
                f" at t = {t:g}" if t else ""
            )
            raise InputError(
                f"the boundary velocities give a net {excess}, but the flow is enclosed; "
                "balance them, or make one boundary an outflow"
            )
        if abs(net) > noise:
            x[used] *= 1 - net / gross * np.sign(fluxes) * (
                np.abs(weights) > 1e-9 * np.abs(weights).max(initial=0)
            )
            system.fill(x)

    def _strength(self, field: str, t: float) -> float:
        """The largest boundary value of u or B, at the centres of the coarse facets."""
        mesh, largest = self.system.problem.mesh, 0.0
        for part, condition in enumerate(self.conditions):
            data = condition.velocity if field == "u" else self.data["B0"]
            largest = max(
                largest,
                np.abs(data(mesh.facet_corners(mesh.facets_of([part])).mean(axis=1).T, t)).max(),
            )
        return largest
