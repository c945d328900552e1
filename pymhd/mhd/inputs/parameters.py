"""A problem's parameters and times. Re, Rem and S are given, or come from Ha or from SI units.

The equations hold in any units. Divided by the density ρ, and with j over the conductivity σ, they
have 1/ν for Re, μ₀σ for Rem and σ/ρ for S. So lengths, times, u, E, B and φ stay as they are, and
only what holds ρ, σ or μ₀ is converted, on its way in or out.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.data import Data
from pymhd.errors import InputError, number, switch
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.parallel.launcher import notice
from pymhd.settings import Implied

PERMEABILITY = 4e-7 * math.pi  # of the vacuum and of liquid metals, in H/m
PROPERTIES = ("density", "kinematic_viscosity", "conductivity")
NUMBERS = ("Re", "Rem", "S", "Ha")
MOST_STEPS = 10**9
WIDEST = 1e30  # the range of the parameters, far beyond what can be solved but safe from overflow


class Fluid(NamedTuple):
    """The factors from the equations' quantities to the user's. Without SI units they are one."""

    density: float = 1.0
    conductivity: float = 1.0
    permeability: float = 1.0

    def unit(self, field: str) -> float:
        return {"p": self.density, "j": self.conductivity}.get(field, 1.0)


def fluid(arguments: Mapping[str, Any]) -> Fluid:
    """Return a problem's fluid, once it is clear that the problem states it in one way only."""
    induction = switch("induction", arguments["induction"])
    given = [name for name in PROPERTIES if arguments[name] is not None]
    if not given:
        if not induction:
            raise InputError("induction belongs to a fluid in SI units; without one, give Rem = 0")
        return Fluid()
    for name in PROPERTIES:
        if name not in given:
            raise InputError(f"a fluid in SI units needs {name} beside {given[0]}")
    for name in NUMBERS:
        if not isinstance(arguments[name], Implied | None):
            advice = "; for Rem = 0, set induction to false" if name == "Rem" else ""
            raise InputError(f"give either {name} or the fluid's properties, not both{advice}")
    density = number("density", arguments["density"])
    return Fluid(density, number("conductivity", arguments["conductivity"]), PERMEABILITY)


def checked_conversion(convert_units: object, is_in_si: bool) -> bool:
    """Return whether a field table is to be converted to SI units."""
    if switch("convert_units", convert_units) and not is_in_si:
        raise InputError(
            "convert_units converts a table to SI units, but this problem is dimensionless; "
            "give the fluid's density, kinematic_viscosity and conductivity, or scale the table"
        )
    return bool(convert_units)


def checked_length(length: Any, is_in_si: bool) -> float | None:
    if length is None:
        return None
    if not is_in_si:
        raise InputError(
            "length belongs to a fluid in SI units; without one, Re and Ha refer to the mesh's unit"
        )
    return checked_parameter("length", length)


def parameters_in_si(fluid: Fluid, arguments: Mapping[str, Any]) -> dict[str, float | None]:
    """Return what stands for Re, Rem and S in the equations."""
    density, conductivity, permeability = fluid
    return {
        "Re": Implied(1 / number("kinematic_viscosity", arguments["kinematic_viscosity"])),
        "Rem": Implied(permeability * conductivity if arguments["induction"] else 0),
        "S": Implied(conductivity / density),
        "Ha": None,
    }


def checked_times(dt: Any, t_end: Any) -> dict[str, float]:
    """Return those that are given, by name."""
    if dt is None and t_end is None:
        return {}
    if dt is None or t_end is None:
        raise InputError("a transient problem needs both a time step dt and an end time")
    dt = number("dt", dt)
    t_end = number("the end time", t_end, zero=True)
    if t_end / dt > MOST_STEPS:
        raise InputError(
            f"dt = {dt:g} takes {t_end / dt:.3g} steps to the end time; "
            f"the limit is {MOST_STEPS:.0e}"
        )
    return {"dt": dt, "t_end": t_end}


def coupling_number(Ha: float, Re: float, applied: Data, mesh: Mesh) -> float:
    """Return S = Ha² / (Re |B0|²), with the largest |B0| at the fluid's vertices at t = 0."""
    if Ha == 0:
        return 0.0
    strength = float(np.hypot.reduce(applied(mesh.corners[mesh.is_fluid].T)).max())
    if strength == 0:
        raise InputError(
            "Ha needs an applied field that is not zero at t = 0; "
            "give B0 or magnet, or S in place of Ha"
        )
    if not applied.is_uniform or applied.varies_in_time:
        message = "%s varies, so Ha refers to its largest strength at the vertices at t = 0, %.6g"
        notice(message, applied.what, strength)
    return number("S = Ha^2 / (Re |B0|^2)", Ha / strength * Ha / strength / Re)


def checked_parameter(name: str, given: Any, zero: bool = False) -> float:
    value = number(name, given, zero=zero)
    if value and not 1 / WIDEST <= value <= WIDEST:
        raise InputError(f"{name} must lie between {1 / WIDEST:g} and {WIDEST:g}, not {value:g}")
    return given if isinstance(given, Implied) else value
