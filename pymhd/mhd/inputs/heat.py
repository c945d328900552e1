"""Heat: as the user states it, and resolved for each cell and each part of the boundary.

In SI units the equation of T is divided by the fluid's ρ c_p, as that of u is by ρ.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.data import Data, Given, constant
from pymhd.errors import InputError, number, switch
from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.solids import wetted_parts
from pymhd.fem.quadrature import rule
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary, given_fields
from pymhd.mhd.inputs.parameters import checked_parameter
from pymhd.mhd.inputs.solids import Region, cells_of

DIMENSIONLESS_KEYS = ("diffusivity", "buoyancy")
SI_KEYS = ("conductivity", "heat_capacity", "expansion", "gravity", "reference_temperature")
BUOYANCY_IN_SI = ("expansion", "gravity", "reference_temperature")
WALL_KEYS = ("temperature", "heat_flux", "heat_transfer")
SOLID_KEYS = ("thermal_conductivity", "heat_capacity", "heat_source")
SAMPLES = 1000  # about how many points tell the range of a datum
HIGHEST_SAMPLED_DEGREE = 20


@dataclass(frozen=True, kw_only=True, repr=False)
class Heat:
    """The temperature T, for the `heat` of a `Problem`::

        ∂T/∂t + u·∇T = div(κ ∇T) + source + dissipation (2ν |ε(u)|² + S |j|²/σ)

    Boundaries are adiabatic unless their `Boundary` says otherwise. The values are checked when
    the problem is made.

    Parameters
    ----------
    diffusivity : float
        κ, unless the problem is in SI units.
    buoyancy : field, optional
        The force on the fluid is T times this vector.
    source : number, formula or function, optional
        In SI units it is in W/m³.
    dissipation : float or bool, optional
        The weight of viscous and Joule heating, which is zero by default. In SI units, whether
        they count.
    conductivity, heat_capacity : float
        In SI units, in place of `diffusivity`: k in W/(m K), and c_p in J/(kg K).
    expansion, gravity, reference_temperature : optional
        In SI units, in place of `buoyancy`: the force is −ρ β (T − T_ref) g, with β in 1/K and the
        vector g in m/s².

    Examples
    --------
    >>> heat = pymhd.Heat(diffusivity=0.04, buoyancy=[0, 1])
    >>> walls = {"xmin": pymhd.Boundary(temperature=1), "xmax": pymhd.Boundary(temperature=0)}
    >>> square = pymhd.box([[0, 1], [0, 1]], 4)
    >>> pymhd.Problem(square, Re=100, Rem=0, heat=heat, boundaries=walls).heat
    Heat(diffusivity=0.04, buoyancy=[0, 1])
    """

    diffusivity: float | None = None
    buoyancy: Given | None = None
    source: Given | None = None
    dissipation: float | bool | None = None
    conductivity: float | None = None
    heat_capacity: float | None = None
    expansion: float | None = None
    gravity: Given | None = None
    reference_temperature: float | None = None

    def __repr__(self) -> str:
        return given_fields(self)


class ThermalWall(NamedTuple):
    """The condition on one part of the boundary. Data that its kind does not have are zero."""

    kind: str  # one of `WALL_KEYS`; on a face between the fluid and a solid, "interface"
    temperature: Data  # of the wall, or with a transfer coefficient of what lies outside
    flux: Data
    transfer: Data

    @property
    def data(self) -> tuple[Data, ...]:
        return self.temperature, self.flux, self.transfer

    @property
    def holds_level(self) -> bool:
        """Whether it ties T to a given temperature."""
        return self.kind == "temperature" or not self.transfer.is_zero


class SolidSource(NamedTuple):
    name: str  # of the region
    cells: Array  # one on its coarse cells, and zero on the others
    source: Data


@dataclass(frozen=True, kw_only=True, eq=False)
class Thermal:
    """All that the equation of T needs, in its own units."""

    mesh: Mesh
    unit: float  # of heat: ρ c_p, or one
    diffusivity: float
    buoyancy: Data
    neutral_temperature: float  # at which there is no buoyancy
    dissipation: float
    source: Data  # in the fluid
    solid_sources: Sequence[SolidSource]
    conductivities: Array  # of each coarse cell, over the fluid's
    capacities: Array  # likewise
    walls: Sequence[ThermalWall]
    given_initial: Data | None

    @property
    def data(self) -> list[Data]:
        """All that may vary in time."""
        of_walls = [data for wall in self.walls for data in wall.data]
        of_solids = [each.source for each in self.solid_sources]
        return [self.buoyancy, self.source, *of_solids, *of_walls]

    @property
    def is_buoyant(self) -> bool:
        return not self.buoyancy.is_zero

    @property
    def has_level(self) -> bool:
        """Whether the walls set the level of T. If not, a steady state keeps its start's mean."""
        return any(wall.holds_level for wall in self.walls)

    @cached_property
    def initial(self) -> Data:
        return self.given_initial or self.reference

    @cached_property
    def reference(self) -> Data:
        """The level of T, which is kept apart from the rest; see `discrete/reference.py`."""
        return constant(self.level, self.mesh.dim)

    @cached_property
    def level(self) -> float:
        """The middle of the temperatures on the walls, or else outside them, or at the start."""
        candidates = [self.on_walls("temperature"), self.on_walls("heat_transfer"), self.at_start]
        for values in candidates:
            if len(values):
                return float(values.min() + values.max()) / 2
        return self.neutral_temperature

    @cached_property
    def at_start(self) -> Array:
        """The given initial temperatures, at some points of each coarse cell."""
        if self.given_initial is None:
            return np.empty(0)
        return self.given_initial(_points_in(self.mesh.corners))[0]

    def given_temperatures(self, t: float) -> Array:
        """Return samples of those on the walls, outside them and at the start."""
        on_walls = [self.on_walls(kind, t) for kind in ("temperature", "heat_transfer")]
        return np.concatenate([*on_walls, self.at_start])

    def heating(self, t: float) -> float:
        """Estimate the heat that sources and given fluxes bring or take, for a volume of fluid."""
        mesh = self.mesh
        sources = [(mesh.is_fluid, self.source)]
        sources += [(each.cells > 0, each.source) for each in self.solid_sources]
        total = sum(
            np.abs(source(_points_in(mesh.corners[cells]), t)).reshape(cells.sum(), -1).mean(axis=1)
            @ mesh.volumes[cells]
            for cells, source in sources
            if cells.any() and not source.is_zero
        )
        for part, wall in enumerate(self.walls):
            flux = np.abs(wall.flux(points_on(mesh, part), t)).mean()
            total += flux * mesh.area(mesh.facets_of([part]))
        return float(total / mesh.volumes[mesh.is_fluid].sum())

    def on_walls(self, kind: str, t: float = 0.0) -> Array:
        """Return the temperatures that one kind of wall gives, at some of its points."""
        parts = [part for part, wall in enumerate(self.walls) if wall.kind == kind]
        values = [self.walls[part].temperature(points_on(self.mesh, part), t)[0] for part in parts]
        return np.concatenate([[], *values])


def points_on(mesh: Mesh, part: int) -> Array:
    """Return some points (axis, point) on each facet of a part of the boundary."""
    return _points_in(mesh.facet_corners(mesh.facets_of([part])))


def _points_in(corners: Array) -> Array:
    """The fewer the simplices, the more points each has."""
    count, vertices, dim = corners.shape
    degree = 2 * int((SAMPLES / count) ** (1 / (vertices - 1)))
    points, _ = rule(vertices - 1, min(degree, HIGHEST_SAMPLED_DEGREE))
    return simplex.embed(corners, points).reshape(-1, dim).T


def resolve_heat(mesh: Mesh, arguments: Mapping[str, Any]) -> Thermal | None:
    """Return what a problem's arguments say of heat, if they have any."""
    heat = arguments["heat"]
    if heat is None:
        _refuse_thermal_input(arguments)
        return None
    if not isinstance(heat, Heat):
        raise InputError(f"heat must be a pymhd.Heat, not {heat!r:.60}")
    if "T" in arguments["fields"]:
        raise InputError("with heat, T is the temperature; give your own field another name")

    density = arguments["density"]
    is_in_si = density is not None
    is_transient = arguments["dt"] is not None
    fluid = _in_si(heat, density, mesh.dim) if is_in_si else _dimensionless(heat, mesh.dim)
    unit = fluid["unit"]
    source = _scalar("the source of heat", heat.source, mesh.dim, unit)
    regions = arguments["regions"]
    conductivity = unit * fluid["diffusivity"] if is_in_si else 1.0

    initial = arguments["initial_temperature"]
    if initial is None and is_transient:
        initial = heat.reference_temperature if is_in_si else 0
    return Thermal(
        mesh=mesh,
        source=source,
        solid_sources=_solid_sources(mesh, regions, source),
        conductivities=_ratios(mesh, regions, "thermal_conductivity", conductivity, is_in_si),
        capacities=_ratios(mesh, regions, "heat_capacity", unit, is_in_si and is_transient),
        walls=_walls(mesh, arguments["boundaries"], unit),
        given_initial=None
        if initial is None
        else _scalar("initial_temperature", initial, mesh.dim),
        **fluid,
    )


def _refuse_thermal_input(arguments: Mapping[str, Any]) -> None:
    """It would be ignored in silence."""
    given = ["an initial temperature"] if arguments["initial_temperature"] is not None else []
    if len(arguments["heat_flows"]):
        given.append("the report heat_flows")
    for name, boundary in arguments["boundaries"].items():
        given += [f"{key} on boundary {name!r}" for key in _stated(boundary, WALL_KEYS)]
    for name, region in arguments["regions"].items():
        given += [f"{key} of region {name!r}" for key in _stated(region, SOLID_KEYS)]
    if given:
        raise InputError(f"{given[0]} needs heat: a table [heat], or in Python heat=pymhd.Heat(…)")


def _stated(record: Any, keys: Sequence[str]) -> list[str]:
    return [key for key in keys if getattr(record, key, None) is not None]


def _scalar(what: str, given: Given | None, dim: int, unit: float = 1.0) -> Data:
    return Data(what, 0 if given is None else given, 1, dim, unit)


def _dimensionless(heat: Heat, dim: int) -> dict[str, Any]:
    """The fluid's part of a `Thermal`."""
    if keys := _stated(heat, SI_KEYS):
        raise InputError(
            f"{keys[0]} of heat belongs to a fluid in SI units, but this problem is dimensionless; "
            "give diffusivity and buoyancy, or the fluid's density, kinematic_viscosity and "
            "conductivity"
        )
    if heat.diffusivity is None:
        raise InputError("heat needs a diffusivity")
    if heat.dissipation is True:
        raise InputError(
            "dissipation = true belongs to a fluid in SI units; in a dimensionless problem, "
            "give the weight of viscous and Joule heating as a number"
        )
    buoyancy = np.zeros(dim) if heat.buoyancy is None else heat.buoyancy
    return {
        "unit": 1.0,
        "diffusivity": checked_parameter("diffusivity", heat.diffusivity),
        "buoyancy": Data("buoyancy", buoyancy, dim, dim),
        "neutral_temperature": 0.0,
        "dissipation": checked_parameter("dissipation", heat.dissipation or 0, zero=True),
    }


def _in_si(heat: Heat, density: float, dim: int) -> dict[str, Any]:
    """The fluid's part of a `Thermal`."""
    if keys := _stated(heat, DIMENSIONLESS_KEYS):
        raise InputError(
            f"{keys[0]} of heat belongs to a dimensionless problem; in SI units give conductivity "
            "and heat_capacity, and for buoyancy expansion, gravity and reference_temperature"
        )
    for key in "conductivity", "heat_capacity":
        if getattr(heat, key) is None:
            raise InputError(f"heat in SI units needs the fluid's {key}")
    if _stated(heat, ("expansion", "gravity")):
        for key in BUOYANCY_IN_SI:
            if getattr(heat, key) is None:
                raise InputError(f"buoyancy needs {', '.join(BUOYANCY_IN_SI)}; {key} is missing")

    capacity = checked_parameter("heat_capacity", heat.heat_capacity)
    conductivity = checked_parameter("the conductivity of heat", heat.conductivity)
    expansion = _finite("expansion", heat.expansion)
    if expansion and heat.gravity is not None:
        buoyancy = Data("gravity", heat.gravity, dim, dim, unit=-1 / expansion)
    else:
        buoyancy = Data("gravity", np.zeros(dim), dim, dim)
    dissipates = heat.dissipation is not None and switch("dissipation", heat.dissipation)
    return {
        "unit": density * capacity,
        "diffusivity": conductivity / (density * capacity),
        "buoyancy": buoyancy,
        "neutral_temperature": _finite("reference_temperature", heat.reference_temperature),
        "dissipation": 1 / capacity if dissipates else 0.0,
    }


def _finite(what: str, given: Any) -> float:
    """A number of either sign, which is zero by default."""
    if given is None:
        return 0.0
    is_negative = isinstance(given, int | float) and given < 0
    return -number(what, -given) if is_negative else number(what, given, zero=True)


def _ratios(
    mesh: Mesh, regions: Mapping[Any, Region], key: str, of_fluid: float, is_needed: bool
) -> Array:
    """A property of each coarse cell, over the fluid's. It is one unless a region gives it."""
    ratios = np.full(mesh.totals[-1], np.nan)
    for name, region in regions.items():
        given = getattr(region, key)
        if given is None:
            if is_needed:
                raise InputError(f"region {name!r} needs a {key} in SI units")
            continue
        ratio = checked_parameter(f"{key} of region {name!r}", given) / of_fluid
        cells = cells_of(mesh.all_fluid or mesh, str(name), region)
        if (np.nan_to_num(ratios[cells], nan=ratio) != ratio).any():
            raise InputError(f"region {name!r} shares cells with another, but differs in {key}")
        ratios[cells] = ratio
    return np.nan_to_num(ratios, nan=1)


def _solid_sources(mesh: Mesh, regions: Mapping[Any, Region], default: Data) -> list[SolidSource]:
    """Where regions overlap, one that states a source wins, and of those the first."""
    sources = []
    is_left = ~mesh.is_fluid
    for name, region in sorted(regions.items(), key=lambda item: item[1].heat_source is None):
        source = default
        if region.heat_source is not None:
            what = f"heat_source of region {name!r}"
            source = _scalar(what, region.heat_source, mesh.dim, default.unit)
        is_inside = np.zeros(len(is_left), dtype=bool)
        is_inside[cells_of(mesh.all_fluid or mesh, str(name), region)] = True
        sources.append(SolidSource(str(name), (is_inside & is_left).astype(float), source))
        is_left = is_left & ~is_inside
    return sources


def _walls(mesh: Mesh, boundaries: Mapping[Any, Boundary], unit: float) -> list[ThermalWall]:
    stated = []
    for name, boundary in boundaries.items():
        keys = _stated(boundary, WALL_KEYS)
        if len(keys) > 1:
            raise InputError(f"boundary {name!r} has both {keys[0]} and {keys[1]}; keep one")
        stated += [(mesh.boundary_name(name), key, getattr(boundary, key)) for key in keys]

    zero = constant(0, mesh.dim)
    walls = []
    for part, is_wetted in zip(mesh.parts, wetted_parts(mesh), strict=True):
        overlapping = [(name, key, value) for name, key, value in stated if name in part]
        if not overlapping:
            walls.append(ThermalWall("interface" if is_wetted else "heat_flux", zero, zero, zero))
            continue
        name, key, value = overlapping[0]
        if is_wetted:
            raise InputError(
                f"boundary {name!r} holds faces between the fluid and a solid region, which let "
                f"heat pass; it cannot set {key}"
            )
        for other, other_key, other_value in overlapping[1:]:
            if other_key != key or not np.array_equal(other_value, value):
                raise InputError(
                    f"boundaries {name!r} and {other!r} share facets "
                    "but set conflicting thermal conditions"
                )
        walls.append(_wall(f"{key} on boundary {name!r}", key, value, mesh.dim, unit))
    return walls


def _wall(what: str, kind: str, given: Any, dim: int, unit: float) -> ThermalWall:
    zero = constant(0, dim)
    if kind == "temperature":
        return ThermalWall(kind, _scalar(what, given, dim), zero, zero)
    if kind == "heat_flux":
        return ThermalWall(kind, zero, _scalar(what, given, dim, unit), zero)
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise InputError(f"{what} must be [coefficient, outer temperature], not {given!r:.60}")
    coefficient, outside = given
    return ThermalWall(
        kind, _scalar(what, outside, dim), zero, _scalar(what, coefficient, dim, unit)
    )
