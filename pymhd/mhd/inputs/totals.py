"""Flow rates and currents: one number for a whole boundary, which may vary in time."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pymhd.discrete.data import Data
from pymhd.errors import InputError, listing
from pymhd.fem.meshes.mesh import Mesh, place_name
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Condition

BALANCED = 1e-6  # a sum, over the largest magnitude of its terms
CHECKED_TIMES = 50  # beside those at which a formula switches or peaks


class Total(NamedTuple):
    """What enters through some parts of the boundary together."""

    data: Data
    parts: list[int]

    def at(self, t: float) -> float:
        return self.data(np.zeros((self.data.dim, 1)), t).item()


def totals(conditions: Sequence[Condition], key: str) -> dict[str, Total]:
    """Return each "flow_rate", or each "current", by the name of its boundary."""
    found: dict[str, Total] = {}
    for part, wall in enumerate(conditions):
        if given := getattr(wall, key):
            found.setdefault(given.name, Total(given.data, [])).parts.append(part)
    return found


def check_flow_rates(conditions: Sequence[Condition], t_end: float | None) -> None:
    """Refuse those that fill a closed vessel. `DiscreteData` checks each channel, later."""
    rates = totals(conditions, "flow_rate")
    others = [wall for wall in conditions if not wall.flow_rate]
    if any(wall.is_open or not wall.velocity.is_zero for wall in others):
        return
    if excess := _excess(rates, t_end):
        raise InputError(
            f"the flow rates of {listing(rates)} {excess}, but the flow is enclosed; "
            'open a boundary with velocity = "outflow", or give an outlet a negative flow_rate'
        )


def check_currents(mesh: Mesh, conditions: Sequence[Condition], t_end: float | None) -> None:
    """Refuse electrodes that are short-circuited, or whose currents have no way out."""
    currents = totals(conditions, "current")
    if not currents:
        return
    grounded = [part for part, wall in enumerate(conditions) if wall.has_potential]
    conductors = {repr(name): each.parts for name, each in currents.items()}
    for part in grounded:
        name = repr(min(mesh.parts[part])) if mesh.parts[part] else "a wall without a name"
        conductors.setdefault(f"{name}, which conducts perfectly,", []).append(part)
    for (name, parts), (other, its_parts) in combinations(conductors.items(), 2):
        shared = np.intersect1d(_vertices(mesh, parts), _vertices(mesh, its_parts))
        if len(shared) and parts[0] not in grounded:
            raise InputError(
                f"the electrode {name} touches {other} at {place_name(mesh.points[shared[0]])}, so "
                'it cannot have a current of its own; part them with magnetic = "insulating"'
            )
    if not grounded and (excess := _excess(currents, t_end)):
        raise InputError(
            f"the currents of {listing(currents)} {excess}, and have no way out; "
            "make them sum to zero, or give another electrode a potential"
        )


def _vertices(mesh: Mesh, parts: list[int]) -> Array:
    return mesh.entity_vertices(mesh.dim - 1)[mesh.facets_of(parts)]


def _excess(given: dict[str, Total], t_end: float | None) -> str | None:
    """Return what to say if their sum is not always zero."""
    times = np.linspace(0, t_end, CHECKED_TIMES) if t_end else np.zeros(1)
    for total in given.values():
        origin = np.zeros((total.data.dim, 1))
        times = np.append(times, total.data.critical_times(origin, 0, t_end or 0))
    values = np.array([[total.at(t) for total in given.values()] for t in times])
    sums = values.sum(axis=1)
    worst = np.abs(sums).argmax()
    if abs(sums[worst]) <= BALANCED * np.abs(values).max(initial=0):
        return None
    when = f" at t = {times[worst]:g}" if t_end else ""
    return f"sum to {sums[worst]:.6g}{when}"
