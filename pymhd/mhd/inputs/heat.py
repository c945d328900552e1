"""Heat as the user states it, and the checks that turn it into a `Thermal`.

In SI units the equation of T is divided by the fluid's ρ c_p, as that of u is by ρ.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymhd.discrete.data import Data, Given, constant
from pymhd.errors import InputError, number, switch
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.meshes.solids import wetted_parts
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary, given_fields
from pymhd.mhd.inputs.parameters import checked_parameter
from pymhd.mhd.inputs.solids import Region, cells_of
from pymhd.mhd.inputs.thermal import SolidSource, Thermal, ThermalWall

DIMENSIONLESS_KEYS = ("diffusivity", "buoyancy")
SI_KEYS = ("conductivity", "heat_capacity", "expansion", "gravity", "reference_temperature")
BUOYANCY_IN_SI = ("expansion", "gravity", "reference_temperature")
WALL_KEYS = ("temperature", "heat_flux", "heat_transfer")
SOLID_KEYS = ("thermal_conductivity", "heat_capacity", "heat_source")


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
