"""The errors that --estimate-error gives, beside the true ones, on ten cases with known answers."""

import argparse
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pymhd
from benchmarks.machinery.markdown import print_table
from benchmarks.references import liquid_metals
from benchmarks.references import values as references
from pymhd import problems

EXAMPLES = Path(__file__).parents[1] / "examples"
INSULATING = pymhd.Boundary(magnetic="insulating")
GALINSTAN = {"density": 6400.0, "kinematic_viscosity": 3.4e-7, "conductivity": 3.3e6}


class Case(NamedTuple):
    problem: pymhd.Problem
    result: str
    read: Callable[[dict[str, Any]], float]  # from a summary, or from its estimated errors
    known: float


def hartmann() -> Case:
    """Hartmann's channel, Ha = 20"""
    Ha = 20
    mean = (math.cosh(Ha) - math.sinh(Ha) / Ha) / (math.cosh(Ha) - 1)
    problem = problems.hartmann(Ha=Ha, base=8, levels=1)
    return Case(problem, "mean velocity", lambda found: found["mean_velocity"][0], mean)


def galinstan() -> Case:
    """The same in SI units, Rem = 0, Ha = 97"""
    a, speed, field = 0.01, 0.002, 0.25
    viscosity = GALINSTAN["density"] * GALINSTAN["kinematic_viscosity"]
    Ha = field * a * math.sqrt(GALINSTAN["conductivity"] / viscosity)
    gradient = viscosity * speed * Ha**2 / a**2 * math.tanh(Ha) / (Ha - math.tanh(Ha))
    problem = pymhd.Problem(
        pymhd.box([[0, a], [-a, a]], [2, 16], grading=[1, 50], periodic="x"),
        density=GALINSTAN["density"],
        kinematic_viscosity=GALINSTAN["kinematic_viscosity"],
        conductivity=GALINSTAN["conductivity"],
        induction=False,
        magnet=[0, field],
        mean_velocity=[speed, 0],
        boundaries={"ymin": INSULATING, "ymax": INSULATING},
    )
    return Case(problem, "pressure gradient", lambda found: found["driving_force"][0], gradient)


def shercliff() -> Case:
    """Shercliff's duct, Rem = 0, Ha = 500"""
    problem = problems.duct(Ha=500, Rem=0, base=12)
    return Case(problem, "flow rate", _flow_rate, liquid_metals.SQUARE_DUCT[500, 0])


def hunt() -> Case:
    """Hunt's duct, Ha = 50, c = 0.1"""
    problem = problems.duct(Ha=50, wall_conductance=0.1, base=8)
    return Case(problem, "flow rate", _flow_rate, liquid_metals.SQUARE_DUCT[50, 0.1])


def pipe() -> Case:
    """Gold's pipe, curved, Rem = 0, Ha = 10"""
    end = pymhd.Boundary(pressure="-x", magnetic="insulating")
    problem = pymhd.Problem(
        pymhd.read_mesh(EXAMPLES / "pipe.msh", curved=True),
        levels=1,
        Rem=0,
        S=100,
        magnet=[0, 1, 0],
        boundaries={"inlet": end, "outlet": end, "wall": INSULATING},
        fluxes=["outlet"],
    )
    flow_rate = math.pi * references.PIPE[10]
    return Case(problem, "flow rate", lambda found: found["fluxes"]["outlet"], flow_rate)


def cylinder() -> Case:
    """The cylinder of Schäfer and Turek, curved"""
    problem = pymhd.read_case(EXAMPLES / "cylinder.toml", Ha=0)
    drag = references.CYLINDER["drag"] / references.FORCE_TO_COEFFICIENT
    return Case(problem, "drag", lambda found: found["forces"]["cylinder"][0], drag)


def cavity() -> Case:
    """The cavity, S = 0, Re = 1000"""
    lowest = [0, 0.1717 - 0.5]  # where Botella and Peyret find the least u on the centre line
    problem = replace(problems.ldc2d(Re=1000, Rem=0, S=0, base=8, levels=2), probes=[lowest])
    known = references.BOTELLA["u_min"]
    return Case(problem, "u at a probe", lambda found: found["probes"][0]["u"][0], known)


def kovasznay() -> Case:
    """Kovasznay's flow, Re = 40"""
    Re = 40
    rate = Re / 2 - math.sqrt(Re**2 / 4 + 4 * math.pi**2)
    given = pymhd.Boundary(velocity=["1 - exp(k*x)*cos(2*pi*y)", "k/(2*pi)*exp(k*x)*sin(2*pi*y)"])
    problem = pymhd.Problem(
        pymhd.box([[-0.5, 1], [-0.5, 0.5]], [6, 4]),
        levels=1,
        Re=Re,
        Rem=0,
        parameters={"k": rate},
        boundaries=dict.fromkeys(["xmin", "xmax", "ymin", "ymax"], given),
        sections=[("x", -0.3)],
    )
    mean = (math.exp(2 * rate) - math.exp(-rate)) / (3 * rate)  # of exp(2kx) over the domain
    p = (mean - math.exp(-0.6 * rate)) / 2
    return Case(problem, "p on a section", lambda found: found["sections"][0]["p"], p)


def orszag_tang() -> Case:
    """The Orszag–Tang vortex, BDF2 to t = 0.5"""
    problem = problems.orszag_tang(base=8, levels=1, dt=0.05, t_end=0.5)
    known = references.ORSZAG_TANG[0.5][1]
    return Case(problem, "magnetic energy", lambda found: found["magnetic_energy"], known)


def start_up() -> Case:
    """A channel from rest, Rem = 0, Ha = 3, Euler to t = 0.2"""
    Ha, t = 3, 0.2
    waves = [(n + 0.5) * math.pi for n in range(10_000)]
    mean = sum(2 / k**2 * -math.expm1(-(k**2 + Ha**2) * t) / (k**2 + Ha**2) for k in waves)
    problem = pymhd.Problem(
        pymhd.box([[0, 1], [-1, 1]], [2, 12], periodic="x"),
        Rem=0,
        Ha=Ha,
        magnet=[0, 1],
        force=[1, 0],
        dt=0.02,
        t_end=t,
        scheme="euler",
    )
    return Case(problem, "mean velocity", lambda found: found["mean_velocity"][0], mean)


def _flow_rate(found: dict[str, Any]) -> float:
    return 4 * found["mean_velocity"][2]


CASES = {
    case.__name__: case
    for case in (
        *(hartmann, galinstan, shercliff, hunt, pipe),
        *(cylinder, cavity, kovasznay, orszag_tang, start_up),
    )
}


def row(make: Callable[[], Case]) -> list[str]:
    case = make()
    summary = pymhd.Solver(case.problem, estimate_error=True, threads=1).solve().summary
    true = abs(case.read(summary) / case.known - 1)
    estimated = case.read(summary["estimated_errors"]) / abs(case.known)
    numbers = f"{true:.1e}", f"{estimated:.1e}", f"{estimated / true:.2f}"
    return [make.__doc__ or "", f"{summary['dofs']:,}", case.result, *numbers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", nargs="?", choices=CASES, help="by default all")
    chosen = parser.parse_args().name
    logging.basicConfig(format="%(message)s")  # shows the solver's notices, as of a fallback
    header = ["case", "unknowns", "result", "true relative error", "estimated", "ratio"]
    print_table(header, (row(CASES[name]) for name in ([chosen] if chosen else CASES)))


if __name__ == "__main__":
    main()
