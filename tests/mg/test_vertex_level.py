"""The level of vertices, below degree 1."""

from dataclasses import replace

import numpy as np
import pytest
from samples import cavity, duct, holed, norms, random, solve, unit_box, walled_duct

import pymhd
from pymhd import Boundary, Problem
from pymhd.discrete.hierarchy import VERTICES
from pymhd.precond import memory
from pymhd.precond.blocks import VELOCITY
from pymhd.precond.vertex_level import FLUX, LINEAR


@pytest.fixture(autouse=True)
def nothing_is_cheap(monkeypatch):
    for name in vars(memory):
        if name.startswith("CHEAP"):
            monkeypatch.setattr(memory, name, 0)


def shaken(dim, cells):
    """The unit box with its inner vertices moved, and all of them renumbered."""
    mesh = unit_box(dim, cells)
    generator = np.random.default_rng(dim)
    is_inside = (np.abs(mesh.points - 0.5) < 0.499).all(axis=1, keepdims=True)
    points = mesh.points + is_inside * generator.uniform(-0.1, 0.1, mesh.points.shape) / cells
    order = generator.permutation(len(points))
    sides = {"inlet": lambda *x: x[0] < 1e-9, "outlet": lambda *x: x[0] > 1 - 1e-9}
    sides["wall"] = lambda *x: np.abs(x[0] - 0.5) < 0.499
    return pymhd.mesh_from_arrays(points[order], np.argsort(order)[mesh.cells], sides)


def channel(dim, cells, wall, **physics):
    boundaries = {"inlet": Boundary(pressure=1), "outlet": Boundary(pressure=0), "wall": wall}
    return Problem(shaken(dim, cells), B0=[0, 1, 0][:dim], boundaries=boundaries, **physics)


@pytest.mark.parametrize("dim", [2, 3])
def test_it_holds_linear_flows_and_its_fluxes_have_every_divergence(dim):
    solver = pymhd.Solver(channel(dim, 2, Boundary(pressure=0), dt=1, t_end=1, Rem=0), threads=1)
    system = solver.hierarchy.down_from(solver.hierarchy.finest)[-1]
    level = solver.setup.vertex_level(system, VELOCITY)
    linear, flux = level.parts[LINEAR], level.parts[FLUX]
    gradient = random(dim, dim)
    values = np.zeros(linear.space.size)
    values[linear.space.cell_unknowns["u"]] = (system.mesh.corners @ gradient.T).reshape(
        len(system.mesh.cells), -1
    )
    V = pymhd.fem.FunctionSpace(system.mesh, "BDM", 1)

    def flow(x, y, z=0):
        return list(np.tensordot(gradient, [x, y, z][:dim], 1))

    expected = pymhd.fem.interpolate(V, flow if dim == 3 else lambda x, y: flow(x, y))
    assert linear.embedding @ values == pytest.approx(expected, abs=1e-12)

    Q = pymhd.fem.FunctionSpace(system.mesh, "DG", 0)
    divergence = pymhd.fem.matrix(lambda u, q: u.div * q.value, V, Q)
    assert np.linalg.matrix_rank((divergence @ flux.embedding).toarray()) == Q.size
    x, y = random(level.shape[1]), random(level.shape[0])
    assert y @ (level @ x) == pytest.approx(level.rmatvec(y) @ x)


CASES = {
    "advection in 2D": (cavity(base=6, levels=0, Re=200), {}),
    "slip in a strong field": (channel(3, 3, Boundary(velocity="slip"), Rem=0, S=1e4), {}),
    "induction": (channel(3, 2, Boundary(), Rem=0.1, S=1e4), {}),
    "solids": (walled_duct(30, Ha=50, cells=4), {}),
    "degree 1": (replace(duct(Rem=0, Ha=30), levels=1), {"degree": 1}),
    "a harmonic field": (
        Problem(holed(), B0=[0.5, 1], boundaries={"ymax": Boundary(velocity=[1, 0])}),
        {},
    ),
    "the projected current": (cavity(3, base=2, levels=0, Re=1), {"current": "projected"}),
}


@pytest.mark.parametrize("name", CASES)
def test_multigrid_finds_the_direct_solution(name, caplog):
    problem, settings = CASES[name]
    solver = pymhd.Solver(problem, threads=1, **settings)
    solution = solver.solve()
    assert solver.hierarchy.down_from(solver.hierarchy.finest)[-1].level == VERTICES
    assert "stalled" not in caplog.text
    assert solution.total_linear_iterations <= 60
    direct = solve(problem, solution, solver="direct", **settings)
    assert norms(solution) == pytest.approx(norms(direct), rel=1e-6, abs=1e-9)
