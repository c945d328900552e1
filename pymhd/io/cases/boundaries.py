"""The tables [boundary.NAME] and [region.NAME] of a case file."""

import math
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from pymhd.errors import InputError, number, printable, unknown
from pymhd.fem.meshes.mesh import Mesh
from pymhd.files import located, plain_name
from pymhd.io.cases.heat import thermal_condition, thermal_material
from pymhd.io.cases.tables import BOUNDARY_KEYS, COORDINATE_KEYS, REGION_KEYS, Table
from pymhd.io.cases.values import as_component, as_field, as_number, each
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import (
    CONDUCTANCES,
    VELOCITY_KINDS,
    Boundary,
    electric_components,
    is_word,
)
from pymhd.mhd.inputs.solids import Region


def read_boundaries(tables: dict[str, Any], mesh: Mesh) -> dict[str, Boundary]:
    """Return the conditions on each named boundary."""
    return {name: _boundary(name, entries, mesh) for name, entries in _named("boundary", tables)}


def read_regions(tables: dict[str, Any]) -> dict[str, Region]:
    """Return each named solid."""
    named = _named("region", tables)
    return {name: _region(printable(name[:80]), entries) for name, entries in named}


def _named(kind: str, tables: dict[str, Any]) -> Iterable[tuple[str, Any]]:
    """Return each table with its plain name, which no other may have."""
    named = {}
    for typed, entries in tables.items():
        name = plain_name(typed)
        if name in named:
            raise InputError(f"{kind} {name!r} is given twice")
        named[name] = entries
    return named.items()


def _boundary(name: str, entries: Any, mesh: Mesh) -> Boundary:
    short_name = printable(name[:80])
    if not isinstance(entries, dict):
        raise InputError(
            f"[boundary] {short_name} must stand under a boundary's name, "
            f"as in [boundary.walls], with keys among {', '.join(BOUNDARY_KEYS)}"
        )
    heading = f"[boundary.{short_name}]"
    with located(heading):
        facets = mesh.facets_of(mesh.parts_named(name))
    corners = mesh.facet_corners(facets)
    wet = corners[mesh.is_fluid[mesh.facet_cells[0][0, facets]]]
    table = Table(heading, entries, BOUNDARY_KEYS)
    as_electric = partial(as_field, components=electric_components(mesh.dim), corners=corners)
    return Boundary(
        velocity=table.get("velocity", partial(_as_velocity, corners=wet)),
        pressure=table.get("pressure", partial(as_field, components=1, corners=wet)),
        magnetic=table.get("magnetic", _as_magnetic),
        flow_rate=table.get("flow_rate", as_component),
        current=table.get("current", as_component),
        E=table.get("E", as_electric),
        potential=table.get("potential", partial(as_field, components=1, corners=corners)),
        **thermal_condition(table, corners),
    )


def _as_velocity(what: str, value: Any, corners: Array) -> Any:
    """Return one of `VELOCITY_KINDS`, or the components of a velocity."""
    dim = corners.shape[2]
    if not isinstance(value, str):
        return as_field(what, value, dim, corners)
    for kind in VELOCITY_KINDS:
        if _without_separators(kind) == _without_separators(value):
            return kind
    raise InputError(f"{unknown(what, value[:60], VELOCITY_KINDS)}, or a list of {dim} components")


def _without_separators(word: str) -> str:
    """Return one spelling for "no-slip", "No slip" and "no_slip"."""
    return re.sub(r"[\s_-]", "", word.casefold())


def _as_magnetic(what: str, value: Any) -> str | float:
    """Return "conducting", "insulating" or a conductance ratio, which may be a formula."""
    word = value.strip().casefold() if isinstance(value, str) else value
    if word in ("conducting", "inf", math.inf):
        return "conducting"
    if word == "insulating":
        return word
    if isinstance(value, str) and is_word(value):
        raise InputError(f"{unknown(what, value[:60], CONDUCTANCES)}, or a conductance ratio")
    given = as_component(what, value)
    return given if isinstance(given, str) else number(what, given, zero=True)


def _region(name: str, entries: Any) -> Region:
    if not isinstance(entries, dict):
        raise InputError(f"[region] {name} must stand under a region's name, as in [region.steel]")
    table = Table(f"[region.{name}]", entries, REGION_KEYS)
    if "conductivity" not in table:
        raise InputError(f"{table.name_of('conductivity')} is missing")
    bounds = {axis: table.get(axis, each(as_number)) for axis in COORDINATE_KEYS}
    conductivity = table.get("conductivity", each(as_component))
    return Region(conductivity=conductivity, **thermal_material(table), **bounds)
