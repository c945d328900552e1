"""The magnetic flux that cannot enter or leave the fluid, and magnets that would need it to.

By Faraday's law, B·n on a conducting wall and the flux through a hole or a periodic direction
follow the source and the walls' E alone. They take no notice of the applied field.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from pymhd.discrete.data_moments import DataMoments
from pymhd.discrete.discrete_data import IMBALANCE, DiscreteData
from pymhd.discrete.hierarchy import Hierarchy
from pymhd.discrete.system import System
from pymhd.discrete.values import At
from pymhd.errors import InputError
from pymhd.fem.assembly.forms import Slot, dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.conserved import harmonic_fields
from pymhd.mhd.problem import Problem

NEGLIGIBLE = 1e-6  # of the field
WITHIN_A_STEP = (0, 0.29, 0.71, 1)  # shares of it, uneven so that no period hides
# The places at which flux is trapped, each with what would let it through.
PLACES = {
    "a conducting wall": "make the wall insulating, or ",
    "a periodic direction, a hole or a loop of conducting walls": "",
}


class TrappedFlux:
    """That of the states of one system with induction."""

    def __init__(self, problem: Problem, hierarchy: Hierarchy, system: System) -> None:
        self.hierarchy = hierarchy
        self.system = system
        self.problem = problem
        self.data = DiscreteData(system)
        self.name = problem.data["B0"].what
        drives = [problem.data["source"], *(wall.E for wall in problem.conditions)]
        self._is_drive_constant = not any(data.varies_in_time for data in drives)

    def check_run(self, start: float) -> None:
        """Refuse at once what a few times show. `check_step` finds the rest."""
        if self._is_drive_constant:
            for t in self.problem.sampled_times:
                if t > start:
                    self.check_step(start, t)

    def check_step(self, start: float, end: float) -> None:
        """Refuse a change of B0 between two times, if Faraday's law keeps it out."""
        if not self.problem.data["B0"].varies_in_time:
            return
        applied = self._applied(end)
        change = applied - self._applied(start)
        slack = NEGLIGIBLE * self._size(applied) + IMBALANCE * self._size(change)
        is_changed = self._trapped(change) > slack
        if not is_changed.any():
            return
        shares = [0] if self._is_drive_constant else WITHIN_A_STEP
        driven = [(end - start) * self._drive(start + (end - start) * each) for each in shares]
        mean = np.mean(driven, axis=0)
        uncertainty = np.max([self._trapped(each - mean) for each in driven], axis=0)
        is_kept_out = is_changed & (self._trapped(change - mean) > slack + uncertainty)
        if is_kept_out.any():
            place = [*PLACES][is_kept_out.argmax()]
            raise InputError(
                f"between t = {start:g} and {end:g}, {self.name} changes its flux through {place}, "
                f"which Faraday's law forbids; {PLACES[place]}give the time derivative of "
                f"{self.name} as source, or leave out induction with Rem = 0"
            )

    def check_restart(
        self, x: Array, t: float, data: DataMoments, record: Mapping[str, list[float]]
    ) -> None:
        """Refuse a new magnet whose flux cannot enter. Tell of other flux that stays trapped."""
        has_new_magnet = data.has_jumped("B0", record, t)
        if record and not has_new_magnet and not data.has_jumped("boundary conductance", record, t):
            return
        place = self.mismatch(x, t)
        if place is None:
            return
        finding = f"the state to start from has another flux through {place} than {self.name}"
        remedy = (
            "start from a steady solution of this problem, or from a solution with Rem = 0, "
            "or raise the field in time, with its time derivative as source"
        )
        # Without a record of the data, the magnet has changed if nothing else explains the flux.
        # A field with a curl has no reference, so a change of level or degree leaves some behind.
        is_unexplained = not (record or self.problem.applied_curl or self.is_driven(t))
        if has_new_magnet or is_unexplained:
            raise InputError(
                f"{finding}, and Faraday's law forbids that the flux of a changed magnet enters "
                f"there; {remedy}"
            )
        self.system.ranks.notice(f"{finding}, and keeps it; if that is not meant, {remedy}")

    def mismatch(self, x: Array, t: float) -> str | None:
        """Return the place, if any, where a state has other flux than this problem would give it.

        That is the flux of B0, with or without what the initial B adds to it.
        """
        applied = self._applied(t)
        slack = NEGLIGIBLE * max(self._size(x), self._size(applied))
        differs = self._trapped(x - applied) > slack
        if differs.any() and self.problem.initial_B is not None:
            initial = self.data.interpolant({"B": self.problem.data["initial_B"]})
            differs &= self._trapped(x - applied - initial + self._applied(0)) > slack
        return [*PLACES][differs.argmax()] if differs.any() else None

    def is_driven(self, end: float) -> bool:
        """Return whether the source or the walls' E change this flux, at a few times up to end."""
        drives = (self._drive(end * share) for share in WITHIN_A_STEP)
        return any(self._trapped(each).max() > NEGLIGIBLE * self._size(each) for each in drives)

    def _applied(self, t: float) -> Array:
        return self.data.interpolant({"B": self.problem.data["B0"]}, t)

    def _drive(self, t: float) -> Array:
        """The rate of change of B, if E were zero off the conducting walls."""
        on_walls = self.data.impose(np.zeros(self.system.size), t)
        return self.system.fill(self.data.strong_source(t) - self.system.strong_terms(on_walls))

    def _size(self, x: Array) -> float:
        (norm,) = self.system.l2_norms(x, [Slot("B")], 2 * self.system.degree)
        return norm / self.system.measure**0.5

    def _trapped(self, x: Array) -> Array:
        """The root mean square of the field that is trapped at each of the places."""
        return np.array([self._on_walls(x), self._harmonic_part(x)])

    def _on_walls(self, x: Array) -> float:
        def integrand(at: At) -> list[Array]:
            return [dot(at.B, at.n) ** 2, dot(at.n, at.n)]

        system = self.system
        walls = system.regions.walls(system.fixed["B"], 2 * system.degree, owned=True)
        square, area = system.integrate(walls, x, integrand, 2)
        return (square / area) ** 0.5 if area else 0.0

    def _harmonic_part(self, x: Array) -> float:
        """It is measured on the coarsest level, since injection keeps all fluxes."""
        if not len(self._harmonic_duals):
            return 0.0
        system = self.system
        fields = x[system.slices["EB"]]
        for pair in self.hierarchy.level_pairs(system, ("EB",)):
            fields = pair.transfer("EB").inject(pair.fine.blocks["EB"].layout.fill(fields.copy()))
        fluxes = system.ranks.sum(self._harmonic_duals @ fields)
        return float(np.linalg.norm(fluxes)) / system.measure**0.5

    @cached_property
    def _harmonic_duals(self) -> Array:
        pairs = self.hierarchy.level_pairs(self.system, ("EB",))
        coarsest = pairs[-1].coarse if pairs else self.system
        return harmonic_fields(self.problem, coarsest)[1]
