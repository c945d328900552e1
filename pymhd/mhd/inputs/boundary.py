"""Boundary conditions: as the user names them, and resolved for each part of the boundary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pymhd.discrete.data import Data, Given
from pymhd.errors import InputError, keyword, number
from pymhd.fem.meshes.mesh import SOLID, Mesh
from pymhd.fem.meshes.solids import part_pieces, touches_fluid, wetted_parts
from pymhd.mhd.inputs.parameters import Fluid

VELOCITY_KINDS = ("no-slip", "slip", "outflow")
CONDUCTANCES = {"conducting": np.inf, "insulating": 0.0}  # the limits of a thin wall

Stated = list[tuple[str, dict[str, Any]]]  # boundaries by name, each with the values that it sets


@dataclass(frozen=True, kw_only=True, repr=False)
class Boundary:
    """The conditions on a named boundary, for the `boundaries` of a `Problem`.

    What is left out comes from an overlapping boundary, or is the default: a no-slip, perfectly
    conducting wall. The values are checked when the problem is made.

    Parameters
    ----------
    velocity : {"no-slip", "slip", "outflow"} or field, optional
        "no-slip" is u = 0. "slip" is u·n = 0 with no tangential stress. "outflow" is
        (1/Re) ∂u/∂n − p n = 0 where fluid leaves, and resists fluid that enters. A field is the
        velocity itself: a list of numbers, formulas and functions, or one function of any of x,
        y, z and t that returns all components.
    pressure : number, formula or function, optional
        In place of a velocity, an open boundary for flow either way, with
        (1/Re) ∂u/∂n − p n = −pressure n. Beside "outflow" it is the pressure of that outlet.
    magnetic : {"conducting", "insulating"} or float, optional
        "conducting" is B·n = B0·n and E×n = 0. "insulating" is B×n = B0×n. A number is the
        conductance ratio of a thin wall; in SI units, its conductivity times its thickness.
    E : field, optional
        On a conducting boundary, the electric field whose tangential part is imposed in place
        of zero. It has one component in 2D.
    potential : number, formula or function, optional
        On a conducting boundary, the electric potential in place of zero: an electrode. It needs
        a 3D problem with Rem = 0.
    temperature, heat_flux : number, formula or function, optional
        With `Heat`, the temperature, or else the heat that is conducted in through a unit area.
        By default that is zero.
    heat_transfer : [coefficient, outer temperature], optional
        In place of those, a heat flux of coefficient × (outer temperature − T).

    Examples
    --------
    >>> inlet = pymhd.Boundary(velocity=["1 - y^2", 0])
    >>> outlet = pymhd.Boundary(velocity="outflow")
    >>> wall = pymhd.Boundary(magnetic="insulating")
    >>> wall
    Boundary(magnetic='insulating')
    >>> sides = {"xmin": inlet, "xmax": outlet, "ymin": wall, "ymax": wall}
    >>> channel = pymhd.Problem(pymhd.box([[0, 4], [-1, 1]], 2), B0=[0, 1], boundaries=sides)
    """

    velocity: Given | None = None
    pressure: Given | None = None
    magnetic: str | float | None = None
    E: Given | None = None
    potential: Given | None = None
    temperature: Given | None = None
    heat_flux: Given | None = None
    heat_transfer: Given | None = None

    def __repr__(self) -> str:
        return given_fields(self)


def given_fields(record: Any) -> str:
    """Return the repr of a dataclass, without its fields that are None."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    given = [f"{name}={value!r}" for name, value in values.items() if value is not None]
    return f"{type(record).__name__}({', '.join(given)})"


@dataclass(frozen=True)
class Condition:
    """The complete conditions on one part of the boundary."""

    flow: str  # "given", "slip", "outflow" or "pressure"; "none" on the outside of a solid
    velocity: Data  # zero unless given
    pressure: Data  # zero unless the boundary is open
    conductance: float  # 0 for an insulating wall, infinite for a conducting one
    E: Data
    potential: Data
    conducts_by_default: bool

    @property
    def is_open(self) -> bool:
        return self.flow in ("outflow", "pressure")

    @property
    def conducting(self) -> bool:
        return self.conductance == np.inf

    @property
    def is_thin(self) -> bool:
        """Whether it is a wall of finite conductance, which carries a current along itself."""
        return 0 < self.conductance < np.inf

    @property
    def data(self) -> tuple[Data, ...]:
        return self.velocity, self.pressure, self.E, self.potential


def electric_components(dim: int) -> int:
    """Return the number of components of E. In 2D it has one, which points out of the plane."""
    return 1 if dim == 2 else 3


def resolve_boundaries(
    mesh: Mesh, boundaries: Mapping[Any, Boundary], fluid: Fluid
) -> tuple[Condition, ...]:
    """Return the condition on each of `mesh.parts`. Boundaries that overlap must agree."""
    stated = []
    for name, boundary in boundaries.items():
        if not isinstance(boundary, Boundary):
            raise InputError(f"boundary {name!r} must be a Boundary, not {boundary!r:.60}")
        stated.append((mesh.boundary_name(name), _normalised(name, boundary, mesh.dim)))
    _check_dry_boundaries(mesh, stated)

    conditions = []
    for part, piece, is_wetted in zip(
        mesh.parts, part_pieces(mesh), wetted_parts(mesh), strict=True
    ):
        overlapping = [(name, values) for name, values in stated if name in part]
        if is_wetted:
            conditions.append(_wetted_face(overlapping, mesh.dim, fluid))
        elif piece == SOLID:
            conditions.append(_dry_face(overlapping, mesh.dim, fluid))
        else:
            conditions.append(_merge(overlapping, mesh.dim, fluid))
    return tuple(conditions)


def _check_dry_boundaries(mesh: Mesh, stated: Stated) -> None:
    at_rest = (0,) * mesh.dim
    for name, values in stated:
        is_wall = values.get("velocity", at_rest) in (at_rest, "slip") and "pressure" not in values
        if not is_wall and not touches_fluid(mesh, name):
            raise InputError(
                f"boundary {name!r} lies wholly on solid regions, "
                "so it can neither move nor let fluid through"
            )


def _wetted_face(stated: Stated, dim: int, fluid: Fluid) -> Condition:
    """Between the fluid and a solid there is no slip, and the current needs no condition."""
    for name, values in stated:
        for key, value in values.items():
            if (key, value) != ("velocity", (0,) * dim):
                raise InputError(
                    f"boundary {name!r} holds faces between the fluid and a solid region, which "
                    f"are no-slip and let the current pass; it cannot set {key}"
                )
    return replace(_merge([], dim, fluid), conductance=0.0, conducts_by_default=False)


def _dry_face(stated: Stated, dim: int, fluid: Fluid) -> Condition:
    """On the outside of a solid, only the electric conditions apply."""
    electric = [
        (name, {key: value for key, value in values.items() if key not in ("velocity", "pressure")})
        for name, values in stated
    ]
    return replace(_merge(electric, dim, fluid), flow="none")


def _normalised(name: str, boundary: Boundary, dim: int) -> dict[str, Any]:
    """Return the stated values, in a form in which equal conditions compare equal."""
    values = {
        "velocity": _velocity(name, boundary.velocity, dim),
        "pressure": boundary.pressure,
        "magnetic": _conductance(name, boundary.magnetic),
        "E": boundary.E,
        "potential": boundary.potential,
    }
    return {
        key: tuple(value) if isinstance(value, list | np.ndarray) else value
        for key, value in values.items()
        if value is not None
    }


def _velocity(name: str, velocity: Given | None, dim: int) -> Given | None:
    """Return "slip", "outflow" or a field, which is zero for "no-slip"."""
    if not isinstance(velocity, str):
        return velocity
    kind = keyword(f"velocity on boundary {name!r}:", velocity, VELOCITY_KINDS)
    return (0,) * dim if kind == "no-slip" else kind


def _conductance(name: str, magnetic: str | float | None) -> float | None:
    """Return the conductance ratio that a magnetic condition stands for."""
    if magnetic is None:
        return None
    if isinstance(magnetic, str):
        kind = keyword(f"magnetic condition on boundary {name!r}:", magnetic, CONDUCTANCES)
        return CONDUCTANCES[kind]
    if isinstance(magnetic, float) and magnetic == np.inf:
        return magnetic
    return number(f"the conductance ratio on boundary {name!r}", magnetic, zero=True)


def _merge(stated: Stated, dim: int, fluid: Fluid) -> Condition:
    """Return the condition that overlapping boundaries and the defaults make together."""
    at_rest = (0,) * dim
    E_components = electric_components(dim)
    values: dict[str, Any] = {
        "velocity": at_rest,
        "pressure": 0,
        "magnetic": np.inf,
        "E": (0,) * E_components,
        "potential": 0,
    }
    set_by: dict[str, str] = {}  # the boundary that gave each value
    for name, given in stated:
        for key, value in given.items():
            if key in set_by and values[key] != value:
                raise InputError(
                    f"boundaries {set_by[key]!r} and {name!r} share facets "
                    f"but set conflicting {key} conditions"
                )
            values[key] = value
            set_by[key] = name
    for key in "E", "potential":
        if key in set_by and values["magnetic"] != np.inf:
            raise InputError(
                f"{key} on boundary {set_by[key]!r} can only be given where the wall is conducting"
            )

    flow = values["velocity"] if isinstance(values["velocity"], str) else "given"
    if "pressure" in set_by and flow != "outflow":
        if "velocity" in set_by:
            raise InputError(
                f"the pressure on boundary {set_by['pressure']!r} makes it open, so it cannot "
                f"have the velocity condition of boundary {set_by['velocity']!r} too"
            )
        flow = "pressure"
    velocity = values["velocity"] if flow == "given" else at_rest

    def data(key: str, given: Given, components: int, unit: float = 1.0) -> Data:
        return Data(f"{key} on boundary {set_by.get(key)!r}", given, components, dim, unit)

    return Condition(
        flow=flow,
        velocity=data("velocity", velocity, dim),
        pressure=data("pressure", values["pressure"], 1, fluid.density),
        conductance=values["magnetic"] / fluid.conductivity,
        E=data("E", values["E"], E_components),
        potential=data("potential", values["potential"], 1),
        conducts_by_default=not {"magnetic", "E", "potential"} & set_by.keys(),
    )
