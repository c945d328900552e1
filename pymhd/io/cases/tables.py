"""The tables of a case file and their keys, which may be typed in any letter case."""

from collections.abc import Sequence
from typing import Any

from pymhd.errors import InputError, unknown
from pymhd.io.cases.values import Reader
from pymhd.mhd.inputs.heat import DIMENSIONLESS_KEYS, SI_KEYS, SOLID_KEYS, WALL_KEYS
from pymhd.mhd.inputs.parameters import PROPERTIES
from pymhd.mhd.problem import FIELDS

FILE_KEYS = ("file", "scale", "curved")
BOX_KEYS = ("box", "cells", "grading")
COORDINATE_KEYS = ("x", "y", "z")
BOUNDARY_KEYS = (
    "velocity",
    "pressure",
    "magnetic",
    "E",
    "potential",
    "flow_rate",
    "current",
    *WALL_KEYS,
)
REGION_KEYS = ("conductivity", *SOLID_KEYS, *COORDINATE_KEYS)
TABLES = {
    "mesh": (*FILE_KEYS, *BOX_KEYS, *COORDINATE_KEYS, "extrude", "periodic", "levels"),
    "physics": (
        "Re",
        "Rem",
        "S",
        "Ha",
        "B0",
        "magnet",
        "speed",
        "force",
        "source",
        "mean_velocity",
        "flow",
        "convert_units",
    ),
    "fluid": (*PROPERTIES, "induction", "length"),
    "heat": (*DIMENSIONLESS_KEYS, "source", "dissipation", *SI_KEYS),
    "time": ("dt", "end", "scheme", "time_tolerance"),
    "initial": ("velocity", "B", "temperature"),
    "exact": FIELDS,
    "report": ("probes", "forces", "fluxes", "pressures", "heat_flows", "sections", "lines"),
}


class Table:
    """The entries of one table, under the proper spellings of `keys`. Other keys are refused.

    `name` is the table's heading, such as "[mesh]", and is empty for the top level of the file.
    """

    def __init__(self, name: str, entries: dict[str, Any], keys: Sequence[str]) -> None:
        self.name = name
        self._entries: dict[str, Any] = {}
        spellings = {key.casefold(): key for key in keys}
        for typed, value in entries.items():
            key = spellings.get(typed.strip().casefold())
            if key is None:
                what = f"{name} key" if name else "table"
                raise InputError(f"{unknown(what, typed[:60], keys)}{_misplaced_hint(typed)}")
            if key in self._entries:
                raise InputError(f"{self.name_of(key)} is given twice, in different letter case")
            self._entries[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def name_of(self, key: str) -> str:
        """Return a key as a message names it."""
        return f"{self.name} {key}" if self.name else f"[{key}]"

    def get(self, key: str, reader: Reader, default: Any = None) -> Any:
        """Return a key's value as `reader` converts it, or `default` if the key is absent."""
        if key not in self:
            return default
        return reader(self.name_of(key), self._entries[key])


def _misplaced_hint(typed: str) -> str:
    """Return the end of a message that says in which table a key belongs, if in only one."""
    for name in ("mesh", "physics", "fluid", "time", "report", "heat"):
        for key in TABLES[name]:
            if key.casefold() == typed.casefold():
                return f"; {key} belongs in [{name}]"
    return ""
