"""Boundary conditions: as the user names them, and resolved for each part of the boundary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.data import Data, Given
from pymhd.discrete.formula import meaning_of, named_parameters, parse_formula
from pymhd.errors import InputError, keyword, number
from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import SOLID, Mesh, place_name
from pymhd.fem.meshes.solids import part_pieces, touches_fluid, wetted_parts
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.parameters import Fluid

VELOCITY_KINDS = ("no-slip", "slip", "outflow")
CONDUCTANCES = {"conducting": np.inf, "insulating": 0.0}  # the limits of a thin wall
OF_FLOW = ("velocity", "pressure", "flow_rate")
SAMPLED_DEGREE = 8  # of the quadrature rule at whose points a thin wall is looked at
TOTALS = ("flow_rate", "current")  # which belong to a whole boundary, and not to its points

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
    flow_rate : number, or formula or function of t, optional
        In place of those, the volume that enters in unit time. It does so as the developed flow of
        a long duct with this cross-section.
    magnetic : {"conducting", "insulating"}, number, formula or function, optional
        "conducting" is B·n = B0·n and E×n = 0. "insulating" is B×n = B0×n. Any other is the
        conductance ratio of a thin wall; in SI units, its conductivity times its thickness.
    E : field, optional
        On a conducting boundary, the electric field whose tangential part is imposed in place
        of zero. It has one component in 2D.
    potential : number, formula or function, optional
        On a conducting boundary, the electric potential in place of zero: an electrode. It needs
        a 3D problem with Rem = 0.
    current : number, or formula or function of t, optional
        In place of a potential, the current that enters through an electrode, whose potential is
        then found. Zero makes a floating conductor.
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
    flow_rate: Given | None = None
    magnetic: Given | None = None
    E: Given | None = None
    potential: Given | None = None
    current: Given | None = None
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


class Supply(NamedTuple):
    """A flow rate or a current, which enters through all of a named boundary."""

    name: str
    data: Data


class Conductance(Data):
    """That of a thin wall, where it is a formula or a function."""

    def __call__(self, x: Array, t: float = 0.0) -> Array:
        values = super().__call__(x, t)
        if (values < 0).any():
            raise InputError(f"{self.what} is negative at {place_name(x[:, values[0] < 0][:, 0])}")
        return values


@dataclass(frozen=True)
class Condition:
    """The complete conditions on one part of the boundary."""

    flow: str  # "given", "slip", "outflow" or "pressure"; "none" on the outside of a solid
    velocity: Data  # zero unless given
    pressure: Data  # zero unless the boundary is open
    conductance: float  # 0 for an insulating wall, infinite for a conducting one; or its largest
    E: Data
    potential: Data
    conducts_by_default: bool
    flow_rate: Supply | None = None  # the solver finds its velocity; see `developed_flow.py`
    current: Supply | None = None
    varying_conductance: Data | None = None

    @property
    def is_open(self) -> bool:
        return self.flow in ("outflow", "pressure")

    @property
    def conducting(self) -> bool:
        return self.conductance == np.inf

    @property
    def has_potential(self) -> bool:
        """Whether it conducts, at a potential that is given."""
        return self.conducting and not self.current

    @property
    def is_thin(self) -> bool:
        """Whether it is a wall of finite conductance, which carries a current along itself."""
        return 0 < self.conductance < np.inf

    @property
    def data(self) -> tuple[Data, ...]:
        totals = [each.data for each in (self.flow_rate, self.current) if each]
        return self.velocity, self.pressure, self.E, self.potential, *totals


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
    return tuple(_with_conductance(mesh, part, wall) for part, wall in enumerate(conditions))


def _with_conductance(mesh: Mesh, part: int, wall: Condition) -> Condition:
    """A thin wall that varies gets its largest conductance, for the scales of the solver."""
    if wall.varying_conductance is None:
        return wall
    corners = mesh.facet_corners(mesh.facets_of([part]))
    points = simplex.embed(corners, rule(mesh.dim - 1, SAMPLED_DEGREE)[0])
    return replace(wall, conductance=float(wall.varying_conductance(points.T).max()))


def _check_dry_boundaries(mesh: Mesh, stated: Stated) -> None:
    at_rest = (0,) * mesh.dim
    for name, values in stated:
        moves = values.get("velocity", at_rest) not in (at_rest, "slip")
        is_open = "pressure" in values or "flow_rate" in values
        if (moves or is_open) and not touches_fluid(mesh, name):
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
        (name, {key: value for key, value in values.items() if key not in OF_FLOW})
        for name, values in stated
    ]
    return replace(_merge(electric, dim, fluid), flow="none")


def _normalised(name: str, boundary: Boundary, dim: int) -> dict[str, Any]:
    """Return the stated values, in a form in which equal conditions compare equal."""
    values = {
        "velocity": _velocity(name, boundary.velocity, dim),
        "pressure": boundary.pressure,
        "flow_rate": boundary.flow_rate,
        "current": boundary.current,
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


def _conductance(name: str, magnetic: Given | None) -> Given | None:
    """Return the conductance ratio that a magnetic condition stands for."""
    what = f"the conductance ratio on boundary {name!r}"
    if magnetic is None or callable(magnetic):
        return magnetic
    if isinstance(magnetic, str) and not is_word(magnetic):
        formula = parse_formula(what, magnetic)
        return magnetic if formula.variables else number(what, float(formula()), zero=True)
    if isinstance(magnetic, str):
        kind = keyword(f"magnetic condition on boundary {name!r}:", magnetic, CONDUCTANCES)
        return CONDUCTANCES[kind]
    if isinstance(magnetic, float) and magnetic == np.inf:
        return magnetic
    return number(what, magnetic, zero=True)


def is_word(text: str) -> bool:
    """Return whether a text is meant as a keyword, and not as a formula."""
    word = text.strip().rstrip(".")
    return word.isalpha() and not named_parameters(text) and not meaning_of(word)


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
            if key in set_by and (values[key] != value or key in TOTALS):
                raise InputError(
                    f"boundaries {set_by[key]!r} and {name!r} share facets "
                    f"but set conflicting {key} conditions"
                )
            values[key] = value
            set_by[key] = name
    for key in "E", "potential", "current":
        if key in set_by and values["magnetic"] != np.inf:
            raise InputError(
                f"{key} on boundary {set_by[key]!r} can only be given where the wall is conducting"
            )

    for total, others in ("flow_rate", ("velocity", "pressure")), ("current", ("potential", "E")):
        for key in others:
            if total in set_by and key in set_by:
                raise InputError(
                    f"the {total} of boundary {set_by[total]!r} takes the place of the {key} "
                    f"of boundary {set_by[key]!r}; give one or the other"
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

    def supply(key: str, unit: float = 1.0) -> Supply | None:
        if key not in set_by:
            return None
        total = data(key, values[key], 1, unit)
        if not total.is_uniform:
            raise InputError(f"{total.what} is one number, and cannot depend on x, y or z")
        return Supply(set_by[key], total)

    varying = None
    if not isinstance(values["magnetic"], float):
        what = f"the conductance on boundary {set_by['magnetic']!r}"
        varying = Conductance(what, values["magnetic"], 1, dim, fluid.conductivity)
        if varying.varies_in_time:
            raise InputError(f"{what} cannot depend on t")

    return Condition(
        flow=flow,
        velocity=data("velocity", velocity, dim),
        pressure=data("pressure", values["pressure"], 1, fluid.density),
        conductance=np.nan if varying else values["magnetic"] / fluid.conductivity,
        E=data("E", values["E"], E_components),
        potential=data("potential", values["potential"], 1),
        conducts_by_default=not {"magnetic", "E", "potential", "current"} & set_by.keys(),
        flow_rate=supply("flow_rate"),
        current=supply("current", fluid.conductivity),
        varying_conductance=varying,
    )
