"""The tables [region.NAME] of a case file."""

from typing import Any

from pymhd.errors import InputError, printable
from pymhd.files import plain_name
from pymhd.io.cases.tables import COORDINATE_KEYS, REGION_KEYS, Table
from pymhd.io.cases.values import as_number, each
from pymhd.mhd.inputs.solids import Region


def read_regions(tables: dict[str, Any]) -> dict[str, Region]:
    """Return each named solid."""
    regions = {}
    for typed, entries in tables.items():
        name = plain_name(typed)
        if name in regions:
            raise InputError(f"region {name!r} is given twice")
        regions[name] = _region(printable(name[:80]), entries)
    return regions


def _region(name: str, entries: Any) -> Region:
    if not isinstance(entries, dict):
        raise InputError(f"[region] {name} must stand under a region's name, as in [region.steel]")
    table = Table(f"[region.{name}]", entries, REGION_KEYS)
    if "conductivity" not in table:
        raise InputError(f"{table.name_of('conductivity')} is missing")
    bounds = {axis: table.get(axis, each(as_number)) for axis in COORDINATE_KEYS}
    return Region(conductivity=table.get("conductivity", as_number), **bounds)
