"""The table [heat] of a case file, and the thermal keys of boundaries and regions."""

from functools import partial
from typing import Any

from pymhd.fem.meshes.mesh import Mesh
from pymhd.io.cases.tables import Table
from pymhd.io.cases.values import as_component, as_field, as_number, each
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.heat import Heat

NUMBERS = ("diffusivity", "conductivity", "heat_capacity", "expansion", "reference_temperature")


def read_heat(table: Table, mesh: Mesh) -> Heat:
    fluid = mesh.corners[mesh.is_fluid]
    as_vector = partial(as_field, components=mesh.dim, corners=fluid)
    return Heat(
        buoyancy=table.get("buoyancy", as_vector),
        gravity=table.get("gravity", as_vector),
        source=table.get("source", partial(as_field, components=1, corners=fluid)),
        dissipation=table.get("dissipation", _as_switch_or_number),
        **{key: table.get(key, as_number) for key in NUMBERS},
    )


def thermal_condition(table: Table, corners: Array) -> dict[str, Any]:
    """Return the thermal arguments of a `Boundary` with these facets."""
    as_scalar = partial(as_field, components=1, corners=corners)
    return {
        "temperature": table.get("temperature", as_scalar),
        "heat_flux": table.get("heat_flux", as_scalar),
        "heat_transfer": table.get("heat_transfer", each(as_component)),
    }


def thermal_material(table: Table) -> dict[str, Any]:
    """Return the thermal arguments of a `Region`."""
    return {
        "thermal_conductivity": table.get("thermal_conductivity", as_number),
        "heat_capacity": table.get("heat_capacity", as_number),
        "heat_source": table.get("heat_source", as_component),
    }


def _as_switch_or_number(what: str, value: Any) -> bool | float:
    return value if isinstance(value, bool) else as_number(what, value)
