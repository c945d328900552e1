"""The pressure gradient behind an inlet with a flow rate, against that of developed flow."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import pymhd
from benchmarks.machinery.round_meshes import layered_disc
from benchmarks.machinery.verdicts import Row, near, run_checks
from benchmarks.references import liquid_metals as references
from pymhd import Boundary

LIMIT = 0.01
INSERT_LIMIT = 0.02
REYNOLDS = (1, 5000)
PLANES = [0, 0.5, 1, 2]  # the inlet, the ends of the layers, and the outlet
INSERT = Path(__file__).parents[1] / "examples" / "insert.toml"
LAYER = [0.0494, 0.04997]  # the y that its coarser mesh lacks
# From a separate program for developed flow: 100 Pa/m drive 1.1835e-3 m³/s through the whole duct.
INSERT_RESISTANCE = 100 / (1.1835e-3 / 4)


def worst_gradient(name: str, problem: pymhd.Problem, known: float, limit: float) -> Row:
    """Solve, and compare the gradient between each two sections that follow each other."""
    summary = pymhd.Solver(problem, threads=1).solve().summary
    places, pressures = np.transpose([[each["at"], each["p"]] for each in summary["sections"]])
    errors = -np.diff(pressures) / np.diff(places) / known - 1
    remarks = [
        " ".join(f"{error:+.2%}" for error in errors),
        f"{summary['dofs']:,} unknowns",
        f"{summary['total_linear_iterations']} iterations",
        *(f"flux {each['flux']:.4g}" for each in summary["sections"][1]["channels"]),
    ]
    worst = known * (1 + errors[np.abs(errors).argmax()])
    return near(name, worst, known, limit)._replace(remarks="; ".join(remarks))


def with_ends(mesh: pymhd.Mesh, walls: dict, area: float, Ha: float, Re: float) -> pymhd.Problem:
    """A duct along z, with a mean velocity of one."""
    inlet = Boundary(flow_rate=area, magnetic="insulating")
    outlet = Boundary(velocity="outflow", magnetic="insulating")
    return pymhd.Problem(
        mesh,
        Re=Re,
        Rem=0,
        Ha=Ha,
        B0=[0, 1, 0],
        boundaries={**walls, "zmin": inlet, "zmax": outlet},
        sections=[("z", at) for at in PLANES],
    )


def square(name: str, c: float) -> Iterator[Row]:
    """The cross-section is that of `duct`, at its default size."""
    Ha = 500
    periodic = pymhd.problems.duct(Rem=0, Ha=Ha, wall_conductance=c)
    x, y, _ = map(np.unique, periodic.mesh.points.T)
    mesh = pymhd.box(x=x, y=y, z=PLANES)
    for Re in REYNOLDS:
        problem = with_ends(mesh, dict(periodic.boundaries), 4, Ha, Re)
        known = 4 / references.SQUARE_DUCT[Ha, c] / Re
        yield worst_gradient(f"{name}, Re {Re}", problem, known, LIMIT)


def shercliff() -> Iterator[Row]:
    return square("Shercliff", 0)


def hunt() -> Iterator[Row]:
    return square("Hunt", 0.01)


def conducting() -> Iterator[Row]:
    return square("Hunt, perfect conductors", np.inf)


def pipe() -> Iterator[Row]:
    Ha = 100
    points, triangles = layered_disc(segments=32, depths=np.geomspace(0.7 / Ha, 0.6, 8))
    wall = {"wall": lambda x: np.isfinite(x)}
    mesh = pymhd.mesh_from_arrays(points, triangles, wall, extrude=PLANES)
    for Re in REYNOLDS:
        problem = with_ends(mesh, {"wall": Boundary(magnetic="insulating")}, np.pi, Ha, Re)
        yield worst_gradient(f"pipe, Re {Re}", problem, 1 / references.PIPE[Ha] / Re, LIMIT)


def insert() -> Iterator[Row]:
    """As in the example and twelve times as fast, and with fewer cells in its Hartmann layer."""
    problem = pymhd.read_case(INSERT)
    x, y, z = map(np.unique, problem.mesh.points.T)
    meshes = {"": problem.mesh, ", coarser": pymhd.box(x=x, y=np.setdiff1d(y, LAYER), z=z)}
    inlet = problem.boundaries["xmin"]
    for kind, rate in product(meshes, [inlet.flow_rate, 100 / INSERT_RESISTANCE]):
        boundaries = {**problem.boundaries, "xmin": replace(inlet, flow_rate=rate)}
        varied = replace(problem, mesh=meshes[kind], boundaries=boundaries)
        name = f"insert{kind}, {rate:.4g} m3/s in a quarter"
        yield worst_gradient(name, varied, rate * INSERT_RESISTANCE, INSERT_LIMIT)


CHECKS = {each.__name__: each for each in (shercliff, hunt, conducting, pipe, insert)}


def main() -> None:
    run_checks(__doc__, CHECKS)


if __name__ == "__main__":
    main()
