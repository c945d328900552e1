"""The SI unit of each field and reported number."""

import re
from collections.abc import Iterable

from pymhd.mhd.problem import Problem

UNITS = {
    "m": ("x", "point", "at", "centre", "distance", "reference_length"),
    "s": ("t",),
    "1/s": ("vorticity", "eigenvalues"),
    "m/s": ("u", "mean_velocity", "reference_speed"),
    "Pa": ("p", "pressure", "pressures"),
    "N/m^3": ("driving_force",),
    "V": ("phi", "potential", "potentials"),
    "V/m": ("E",),
    "T": ("B", "induced", "reference_field"),
    "T/m": ("j_origin",),
    "T/s^0.5": ("reconnection_rate",),
    "A/m^2": ("j",),
    "K": ("T", "mean_temperature", "max_temperature", "temperature_difference"),
}
# In 2D and in 3D. A 2D problem stands for one metre of depth.
UNITS_OF_INTEGRALS = {
    ("m", "m^2"): ("area",),
    ("m^2", "m^3"): ("measure",),
    ("m^2/s", "m^3/s"): ("flux", "fluxes"),
    ("N/m", "N"): ("force", "forces"),
    ("A/m", "A"): ("current", "currents"),
    ("J/m", "J"): ("kinetic_energy", "magnetic_energy"),
    ("W/m", "W"): (
        "joule_heating",
        "viscous_dissipation",
        "power_input",
        "heat_flow",
        "heat_flows",
    ),
    ("m/s", "m^1.5/s"): ("div_u",),
    ("T", "T m^0.5"): ("div_B",),
}
ROOT_OF_MEASURE = ("m", "m^1.5")  # which an L2 norm adds to the unit of its field
# The quantity in the name of a column of the history, such as probe_u_x(0.5 0.1).
COLUMN = re.compile(r"(?:probe_|section_|channel_\d+_)?(.*?)(?:_[xyz])?(?:\(.*)?", re.DOTALL)


def unit_of(problem: Problem, quantity: str) -> str:
    """Return the unit, if any, of a field, a key of the summary or a column of the history."""
    if not problem.is_in_si:
        return ""
    by_dimension = problem.mesh.dim - 2
    units = {name: unit for unit, names in UNITS.items() for name in names}
    units |= {
        f"l2_{name}": f"({unit}) {ROOT_OF_MEASURE[by_dimension]}" for name, unit in units.items()
    }
    for pair, names in UNITS_OF_INTEGRALS.items():
        units |= dict.fromkeys(names, pair[by_dimension])
    column = COLUMN.fullmatch(quantity)
    assert column is not None
    name = quantity if quantity in units else column[1]
    return "" if name in problem.fields else re.sub(r"\((\w+)\)", r"\1", units.get(name, ""))


def units_of(problem: Problem, quantities: Iterable[str]) -> dict[str, str]:
    """Return the units of those that have one."""
    return {name: unit for name in quantities if (unit := unit_of(problem, name))}
