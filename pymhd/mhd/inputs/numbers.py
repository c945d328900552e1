"""The checks of a problem's parameters and times, and S from a Hartmann number."""

from typing import Any

import numpy as np

from pymhd.discrete.data import Data
from pymhd.errors import InputError, number
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.parallel.launcher import notice
from pymhd.settings import Implied

MOST_STEPS = 10**9
WIDEST = 1e30  # the range of the parameters, far beyond what can be solved but safe from overflow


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
