"""Solves whose results must not depend on the ranks. As a script, it prints them as JSON."""

import json
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from samples import STOKES, cavity, duct, heated, holed, norms, pump, solve, unit_box, walled_duct

from pymhd import Boundary, Heat, Problem, Region, Solver, box, problems, read_mesh
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.precond import memory

PROBES = [[0, 0], [0.5, 0.5], [-0.5, 0.1], [0.13, -0.27]]
CHANNEL = {
    "xmin": Boundary(velocity=["y*(1 - y)", 0]),
    "xmax": Boundary(velocity="outflow"),
    "ymin": Boundary(velocity="slip", magnetic=0.1),
    "ymax": Boundary(magnetic="insulating"),
}
SWIRL = Boundary(velocity=[1, "-z", "y"])
CASES = {
    "paper in 2D": (cavity(Re=10, Rem=1, S=1), {"solver": "paper"}),
    "paper in 3D": (cavity(3, Re=1, Rem=1, S=1), {"solver": "paper"}),
    "probes": (replace(cavity(base=2, levels=2, Re=10), probes=PROBES), {}),
    "direct": (cavity(Re=10), {"solver": "direct"}),
    "projected current": (cavity(Re=20, Rem=300, S=3), {"current": "projected"}),
    "periodic and transient": (problems.island(base=2, levels=1, Re=20, Rem=20, t_end=0.1), {}),
    "Scott-Vogelius": (cavity(base=5, Re=5, Rem=1), {"velocity_element": "sv"}),
    "Scott-Vogelius on a small coarse mesh": (
        cavity(base=2, Re=5, Rem=1),
        {"velocity_element": "sv"},
    ),
    "harmonic field": (
        Problem(holed(), levels=1, B0=[0.5, 1], boundaries={"ymax": Boundary(velocity=[1, 0])}),
        {},
    ),
    "free translation": (
        Problem(
            unit_box(2, 2, periodic="xy"),
            levels=1,
            B0=[0, 1],
            force=["sin(2*pi*y)", 0],
            initial_velocity=[1, 0],
        ),
        {},
    ),
    "open channel": (
        Problem(
            unit_box(2, 3),
            levels=1,
            B0=[0, 1],
            boundaries=CHANNEL,
            forces=["ymax"],
            fluxes=["xmax"],
        ),
        {},
    ),
    "a projected magnet and an abrupt inflow": (
        Problem(
            unit_box(2, 3),
            levels=1,
            Rem=1e-9,
            magnet=["0.1*x*y", "exp(-x)"],
            boundaries={**CHANNEL, "xmax": Boundary(pressure="y")},
            dt=0.1,
            t_end=0.2,
        ),
        {},
    ),
    "lines and the potential": (duct(), {}),
    "lines in 2D": (problems.hartmann(Ha=100, base=4, levels=1), {}),
    "degree 1 below": (cavity(3, base=2, levels=0), {}),
    "vertices below": (walled_duct(30, Ha=5, cells=2, levels=0), {}),
    "curved, with slip": (
        Problem(
            read_mesh(Path(__file__).parents[1] / "examples" / "pipe.msh", curved=True),
            levels=1,
            B0=[0, 1, 0],
            boundaries={"inlet": SWIRL, "outlet": SWIRL, "wall": Boundary(velocity="slip")},
            probes=[[0.2 * n, np.cos(n), np.sin(n)] for n in range(11)],
            forces=["wall"],
        ),
        {"degree": 1},
    ),
    "electrodes, in time": (pump(dt=0.1, t_end=0.2), {}),
    "solid walls": (walled_duct(30, Ha=5, cells=2, levels=1, forces=["top"]), {}),
    "a flow rate in two channels": (
        Problem(
            box(x=[0, 1, 2], y=[0, 1, 2, 3, 4]),
            levels=1,
            Rem=0,
            B0=[0, 1],
            regions={"plate": Region(conductivity="1 + x", y=[1, 2])},
            boundaries={"xmin": Boundary(flow_rate=1), "xmax": CHANNEL["xmax"]},
            pressures=["xmin"],
            sections=[("x", 0.3)],
        ),
        {},
    ),
    "a flow rate and a current": (
        replace(
            pump(),
            boundaries={
                **pump().boundaries,
                "xmin": Boundary(flow_rate=1, magnetic="insulating"),
                "zmax": Boundary(current=2),
            },
            sections=[("y", 0)],
        ),
        {},
    ),
    "a probe on one rank": (replace(pump(), probes=[[0.1, 0.1, 0.1]]), {}),
    "an open circuit in 2D": (problems.hartmann(Rem=0, base=4, levels=1), {}),
    "own terms and fields": (replace(heated(cavity(base=2, Re=10)), probes=PROBES), {}),
    "buoyancy": (problems.convection(Ra=1e4, Ha=5, base=2, levels=1), {}),
    "a front and a heated solid": (
        Problem(
            unit_box(2, 4),
            levels=1,
            Rem=0,
            heat=Heat(diffusivity=1e-3),
            regions={"wall": Region(conductivity=1, heat_source=0.01, y=[0.75, 1])},
            boundaries={
                "xmin": Boundary(velocity=["y*(3 - 4*y)", 0], temperature="tanh(99*(y - 0.4))"),
                "xmax": Boundary(velocity="outflow"),
            },
            heat_flows=["wall", "xmax"],
        ),
        {},
    ),
    "a cell or two a rank": (problems.mms2d(base=1, levels=0), {}),
}


def results(name):
    problem, settings = CASES[name]
    budgets = dict.fromkeys(
        ["CHEAP_OPERATIONS", "CHEAP_OPERATIONS_AN_UNKNOWN", "CHEAP_BESIDE_LINES"], 0
    )
    if name == "vertices below":
        budgets["CHEAP_BESIDE_VERTICES"] = 0
    with patch.multiple(memory, **budgets) if name.endswith("below") else nullcontext():
        solution = solve(problem, **settings)
    summary = solution.summary
    values = [
        *norms(solution),
        *summary["mean_velocity"],
        *summary.get("heat_flows", {}).values(),
        *summary["fluxes"].values(),
        *summary["forces"].values(),
        *summary.get("currents", {}).values(),
        *summary.get("potentials", {}).values(),
        *summary["pressures"].values(),
        *(
            value
            for plane in summary["sections"]
            for each in plane["channels"]
            for value in each.values()
        ),
        summary["joule_heating"],
        summary["viscous_dissipation"],
        summary["power_input"],
        1 - summary["power_gap"],
        *summary.get("errors", {}).values(),
        summary.get("j_origin", 0),
        *(value for probe in summary["probes"] for value in probe.values()),
    ]
    return {
        "values": np.hstack(values).tolist(),
        "data": solution.data_moments,
        "dofs": summary["dofs"],
        "ranks": summary["ranks"],
        "divergence": max(summary["div_u"], summary["div_B"]),
        "iterations": solution.linear_iterations / solution.nonlinear_iterations,
    }


def smoothed():
    """The additive smoother of each block on one vector, in the order of the unknowns' numbers."""
    found = []
    for problem in cavity(), cavity(3):
        solver = Solver(problem, threads=1)
        system = solver.hierarchy.finest
        matrices = system.jacobian(
            system.join(lambda space: np.cos(space.layout.ids)), STOKES.updated(gamma=10)
        )
        for block in "u", "EB":
            matrix, layout = matrices[block, block], system.blocks[block].layout
            stars = solver.setup.patches.schedule(system, (block,), 0, matrix)
            smoother = AdditiveSchwarz(matrix, stars)
            y = smoother @ (np.sin(layout.ids) * layout.active)
            found.append(
                system.ranks.sum(np.bincount(layout.ids, y, system.blocks[block].total)).tolist()
            )
    return found


def restarted():
    return norms(solve(cavity(base=3, Re=20), solve(cavity(base=3, levels=0, Re=10))))


def through_functions():
    """A field and a residual, in the numbering of `pymhd.fem`."""
    solver = Solver(cavity(base=2), threads=1)
    solution = solver.solve()
    _, B = solution.function("B")
    return [*B, *solver.residual(solver.state(solution, B=B[::-1]))["E"]]


def in_groups(world):
    """Rank 0 solves one problem while the others share another."""
    summary = solve(
        cavity(Re=10 if world.rank else 1), comm=world.Split(min(world.rank, 1))
    ).summary
    return world.allgather([summary["ranks"], summary["kinetic_energy"]])


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD

    found = {
        **{name: results(name) for name in CASES},
        "smoothed": smoothed(),
        "restarted": restarted(),
        "functions": through_functions(),
        "groups": in_groups(COMM_WORLD),
    }
    found["ranks agree"] = all(each == found for each in COMM_WORLD.allgather(found))
    if COMM_WORLD.rank == 0:
        json.dump(found, sys.stdout)
