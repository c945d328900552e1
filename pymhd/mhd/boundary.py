"""Boundary conditions: as the user names them, and resolved for each part of the boundary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymhd.errors import InputError, keyword, number
from pymhd.fem.mesh import Mesh
from pymhd.mhd.data import Data, Given


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """The conditions on a named boundary. What is left out comes from an overlapping boundary, or is the default.

    velocity: "no-slip" (the default), "slip", "outflow", or the velocity itself.
    magnetic: "conducting" (the default), "insulating", or the conductance ratio of a thin wall.
    E: on a conducting boundary, the electric field whose tangential part is imposed in place of zero.
    """

    velocity: Given | None = None
    magnetic: str | float | None = None
    E: Given | None = None


@dataclass(frozen=True)
class Condition:
    """What holds on one part of the boundary."""

    flow: str  # "given", "slip" or "outflow"
    velocity: Data  # zero unless given
    conductance: float  # 0 for an insulating wall, infinite for a conducting one
    E: Data

    @property
    def conducting(self) -> bool:
        return self.conductance == np.inf

    @property
    def data(self) -> tuple[Data, Data]:
        return self.velocity, self.E


def resolve_boundaries(mesh: Mesh, boundaries: Mapping[Any, Boundary]) -> tuple[Condition, ...]:
    """One condition for each part of the mesh's boundary. Boundaries that overlap must agree."""
    stated = []
    for name, boundary in boundaries.items():
        if not isinstance(boundary, Boundary):
            raise InputError(f"boundary {name!r} must be a Boundary, not {boundary!r:.60}")
        stated.append((mesh.boundary_name(name), _normalised(name, boundary, mesh.dim)))
    return tuple(
        _merge([(name, values) for name, values in stated if name in part], mesh.dim)
        for part in mesh.parts
    )


def _normalised(name: str, boundary: Boundary, dim: int) -> dict[str, Any]:
    """The stated values, in a form in which equal conditions compare equal."""
    velocity: Any = boundary.velocity
    magnetic: Any = boundary.magnetic
    if isinstance(velocity, str):
        velocity = keyword(
            f"velocity on boundary {name!r}:", velocity, ("no-slip", "slip", "outflow")
        )
        velocity = (0,) * dim if velocity == "no-slip" else velocity
    if isinstance(magnetic, str):
        kinds = {"conducting": np.inf, "insulating": 0.0}
        magnetic = kinds[keyword(f"magnetic condition on boundary {name!r}:", magnetic, kinds)]
    elif magnetic is not None and not (isinstance(magnetic, float) and magnetic == np.inf):
        magnetic = number(f"the conductance ratio on boundary {name!r}", magnetic, zero=True)
    values = {"velocity": velocity, "magnetic": magnetic, "E": boundary.E}
    return {
        key: tuple(value) if isinstance(value, list | np.ndarray) else value
        for key, value in values.items()
        if value is not None
    }


def _merge(stated: list[tuple[str, dict[str, Any]]], dim: int) -> Condition:
    values: dict[str, Any] = {"velocity": (0,) * dim, "magnetic": np.inf, "E": (0,) * (2 * dim - 3)}
    sources: dict[str, str] = {}
    for name, given in stated:
        for key, value in given.items():
            if key in sources and values[key] != value:
                raise InputError(
                    f"boundaries {sources[key]!r} and {name!r} share facets "
                    f"but set conflicting {key} conditions"
                )
            values[key], sources[key] = value, name
    if "E" in sources and values["magnetic"] != np.inf:
        raise InputError(
            f"E on boundary {sources['E']!r} can only be given where the wall is conducting"
        )
    flow = values["velocity"] if isinstance(values["velocity"], str) else "given"
    velocity = values["velocity"] if flow == "given" else (0,) * dim
    return Condition(
        flow,
        Data(f"velocity on boundary {sources.get('velocity')!r}", velocity, dim, dim),
        values["magnetic"],
        Data(f"E on boundary {sources.get('E')!r}", values["E"], 2 * dim - 3, dim),
    )
