"""Small problems that a seed draws from all of pymhd's features.

Their Reynolds numbers are low enough for each to have one solution. They are drawn with a speed, a
width and a field of one, and then put in random units.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import pymhd
from pymhd import Boundary
from pymhd.fem.meshes.mesh import Mesh

AXES = "xyz"
DRIVES = ("lid", "inlet", "pressure", "force")
MU_0 = 4e-7 * np.pi


class Case(NamedTuple):
    problem: pymhd.Problem
    settings: dict[str, Any]
    features: list[str]


class Units(NamedTuple):
    length: float = 1.0
    speed: float = 1.0
    field: float = 1.0
    density: float = 1.0

    @property
    def stress(self) -> float:
        return self.density * self.speed**2


def random_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    dim = _pick(rng, 2, 2, 3)
    drive = _pick(rng, *DRIVES)
    has_induction = rng.random() < 0.6
    is_in_si = rng.random() < 0.2
    units = Units()
    if is_in_si or rng.random() < 0.2:
        scales = [_decades(rng, -2, 1) for _ in range(3)]
        units = Units(*scales, density=9800.0 if is_in_si else 1.0)

    Re = _decades(rng, -2, 1 if drive == "pressure" else 2)
    Rem = _decades(rng, -6, 1.3) if has_induction else 0.0
    Ha = _decades(rng, -0.5, 3)
    periodic = _periodic_axes(rng, dim, drive)
    mesh, shape = _mesh(rng, dim, periodic, units.length)
    push = 8 / Re + Ha / Re  # the force that drives a speed of about one, or less
    arguments = {
        "levels": _pick(rng, 0, 1, 1, 2) if dim == 2 else _pick(rng, 0, 1, 1),
        "magnet": _magnet(rng, dim, periodic, units),
        "boundaries": _boundaries(rng, mesh, drive, push, units, is_in_si),
        **_numbers(Re, Rem, Ha, units, is_in_si),
    }
    if drive == "force":
        arguments["force"] = [push * units.stress / units.length, 0, 0][:dim]
    if rng.random() < 0.3:
        dt = _decades(rng, -2, 0.5) * units.length / units.speed
        arguments.update(dt=dt, t_end=3 * dt, scheme=_pick(rng, "bdf2", "cn", "euler"))
    if not has_induction and shape != "shaken" and drive != "lid" and rng.random() < 0.3:
        arguments["regions"] = _solid_floor(rng, mesh, arguments.get("conductivity", 1.0))

    settings = {
        "degree": _pick(rng, 1, 2, 2, 3) if dim == 2 else _pick(rng, 1, 2),
        "tolerance": _pick(rng, 1e-4, 1e-6, 1e-7, 1e-7, 1e-8),
    }
    if settings["degree"] == 3:
        arguments["levels"] = min(arguments["levels"], 1)
    has_slip = any(wall.velocity == "slip" for wall in arguments["boundaries"].values())
    is_plain = dim == 2 and not has_slip and "regions" not in arguments
    if is_plain and settings["degree"] > 1 and rng.random() < 0.15:
        settings["velocity_element"] = "sv"

    features = [f"{dim}D", shape, drive, f"Re {Re:.2g}", f"Rem {Rem:.2g}", f"Ha {Ha:.3g}"]
    features += [f"periodic in {periodic}"] * bool(periodic)
    features += [arguments["scheme"]] if "dt" in arguments else []
    features += ["SI"] * is_in_si + ["solid"] * ("regions" in arguments)
    features += [f"{name} {value}" for name, value in settings.items()]
    features += [f"levels {arguments['levels']}"]
    return Case(pymhd.Problem(mesh, **arguments), settings, features)


def _pick(rng: Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _decades(rng: Generator, lowest: float, highest: float) -> float:
    return float(10 ** rng.uniform(lowest, highest))


def _periodic_axes(rng: Generator, dim: int, drive: str) -> str:
    """The flow is along x, and y always has walls."""
    along = drive == "force" or (drive == "lid" and rng.random() < 0.3)
    across = dim == 3 and rng.random() < 0.3
    return "x" * along + "z" * across


def _mesh(rng: Generator, dim: int, periodic: str, length: float) -> tuple[Mesh, str]:
    shape = _pick(rng, "regular", "stretched", "stretched", "shaken")
    if shape == "shaken" and periodic:
        shape = "stretched"
    sides = [_decades(rng, -0.3, 1.5), 1.0, _decades(rng, -0.5, 1.3)]
    if shape != "stretched":
        sides = [rng.uniform(1, 2), 1.0, rng.uniform(0.7, 1.4)]
    ticks = {}
    for axis, side in zip(AXES[:dim], sides, strict=False):
        count = rng.integers(3, 6) if dim == 2 else 3 if axis == "y" else rng.integers(1, 3)
        spread = 2 if shape == "stretched" else 0
        widths = 10 ** rng.uniform(0, spread, count)
        ticks[axis] = length * side * np.append(0, np.cumsum(widths)) / widths.sum()
    mesh = pymhd.box(**ticks, periodic=periodic)
    return (_shaken(rng, mesh) if shape == "shaken" else mesh), shape


def _shaken(rng: Generator, mesh: Mesh) -> Mesh:
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    is_inner = (mesh.points > low) & (mesh.points < high)
    points = mesh.points + is_inner * rng.uniform(-0.03, 0.03, mesh.points.shape) * (high - low)
    sides = {
        AXES[axis] + end: lambda *x, axis=axis, bound=bound: np.isclose(x[axis], bound[axis])
        for axis in range(mesh.dim)
        for end, bound in (("min", low), ("max", high))
    }
    return pymhd.mesh_from_arrays(points, mesh.cells, sides)


def _magnet(rng: Generator, dim: int, periodic: str, units: Units) -> list[Any]:
    """Across the flow, or oblique, or fading along the flow."""
    kind = _pick(rng, "across", "oblique", "fading")
    if kind == "oblique":
        direction = rng.normal(size=dim)
        return (units.field * direction / np.linalg.norm(direction)).tolist()
    if kind == "fading" and "x" not in periodic:
        return [0, f"{units.field} / (1 + (x / {units.length})^2)", 0][:dim]
    return [0, units.field, 0][:dim]


def _numbers(Re: float, Rem: float, Ha: float, units: Units, is_in_si: bool) -> dict[str, Any]:
    length, speed, field, density = units
    viscosity = speed * length / Re
    S = (Ha / (field * length)) ** 2 * viscosity
    if not is_in_si:
        return {"Re": 1 / viscosity, "Rem": Rem / (speed * length), "S": S}
    conductivity = S * density
    is_slow = MU_0 * conductivity * speed * length < 10
    return {
        "density": density,
        "kinematic_viscosity": viscosity,
        "conductivity": conductivity,
        "induction": bool(Rem) and is_slow,
    }


def _boundaries(
    rng: Generator, mesh: Mesh, drive: str, push: float, units: Units, is_in_si: bool
) -> dict[str, Boundary]:
    thin = "insulating" if is_in_si else _decades(rng, -3, 0) * units.length
    kinds = "conducting", "insulating", "insulating", thin
    magnetic = {axis: _pick(rng, *kinds) for axis in AXES}
    flow: dict[str, dict[str, Any]] = {name: {} for name in mesh.boundary_names}
    along = [units.speed, 0, 0][: mesh.dim]
    if rng.random() < 0.25:
        flow["ymin" if drive == "lid" else "ymax"] = {"velocity": "slip"}
    if drive == "lid":
        flow["ymax"] = {"velocity": along}
    if drive == "inlet":
        flow.update(xmin={"velocity": along}, xmax={"velocity": "outflow"})
    if drive == "pressure":
        drop = push * units.stress * np.ptp(mesh.points[:, 0]) / units.length
        level = _pick(rng, 0, 1e3) * drop
        flow.update(xmin={"pressure": level + drop}, xmax={"pressure": level})
    return {name: Boundary(magnetic=magnetic[name[0]], **given) for name, given in flow.items()}


def _solid_floor(rng: Generator, mesh: Mesh, of_fluid: float) -> dict[str, pymhd.Region]:
    """The lowest layer of squares or cubes."""
    corners = mesh.corners.reshape(-1, mesh.dim)
    top = np.unique(corners[corners[:, 0] == 0, 1])[1]
    return {"floor": pymhd.Region(conductivity=_decades(rng, -2, 2) * of_fluid, y=[0, top])}
