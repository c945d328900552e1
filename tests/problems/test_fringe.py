"""The duct that leaves a magnet, and what it asks of the solver."""

from itertools import product

import numpy as np
import pytest
from samples import duct, solve

import pymhd
from pymhd.discrete.data import Data
from pymhd.linalg.patches.fill import plan_patches
from pymhd.linalg.patches.order import with_narrow_fronts
from pymhd.precond.blocks import WITH_POTENTIAL
from pymhd.precond.patches import Shape
from pymhd.problems.fringe import falling_field
from pymhd.solve.newton.equations import Equations
from pymhd.solve.newton.method import Newton


def test_the_drop_is_that_of_lmhdx():
    summary = solve(pymhd.problems.fringe(Ha=400), tolerance=1e-5).summary
    upstream, downstream = summary["sections"]
    assert upstream["flux"] == pytest.approx(4)
    assert (upstream["p"] - downstream["p"]) / summary["S"] == pytest.approx(0.15653, rel=0.01)
    assert summary["factorised_dofs"] < summary["dofs"] / 2  # φ whole, and u of degree 1


def channel(Ha):
    mesh = pymhd.box(x=[-9, -3, 0, 3, 6, 9], y=[-1, -0.9, 0, 0.9, 1])
    ends = {"xmin": pymhd.Boundary(pressure=0), "xmax": pymhd.Boundary(velocity=["1 - y^2", 0])}
    return pymhd.Problem(mesh, levels=1, Rem=0, S=Ha**2, magnet=[0, falling_field], boundaries=ends)


def first_state(problem, make_x):
    solver = pymhd.Solver(problem, threads=1)
    newton = Newton(solver.hierarchy.finest, solver.setup, print)
    c = solver.setup.physics.coefficients({})
    equations = Equations(
        newton.null_space, newton.condensation, newton.scales, newton.augmentation, c, 0.0, 1e-7
    )
    return (
        newton,
        equations,
        equations.with_suited_gamma(equations.first_state(make_x(solver, newton))),
    )


def test_outside_the_magnet_the_residuals_weights_do_not_depend_on_its_strength():
    def weights(Ha):
        flow = {"u": Data("flow", ["1 - y^2", 0], 2, 2)}
        newton, _, state = first_state(channel(Ha), lambda _, newton: newton.data.interpolant(flow))
        system = newton.system
        is_outside = system.mesh.corners[..., 0].min(axis=1) > 4
        return system.split(state.weights)["u"][system.spaces["u"].cell_unknowns["u"][is_outside]]

    assert weights(1e4) == pytest.approx(weights(1e2), rel=1e-6)


def test_only_the_linear_system_has_the_grad_div_term():
    newton, equations, state = first_state(
        duct(2, Ha=10, levels=0), lambda _, newton: newton.data.impose(newton.data.state(), 0)
    )
    system, condensation = newton.system, newton.condensation
    jacobian, _ = newton.linear.prepare(condensation.select(state.x), state.c)
    expected = condensation.condense(system.residual(state.x, state.c))
    found = jacobian.augmented(condensation.select(state.residual))
    assert found == pytest.approx(condensation.select(expected), abs=1e-12 * abs(expected).max())
    without = condensation.condense(system.residual(state.x, state.c.updated(gamma=0)))
    assert state.norm == pytest.approx(equations.norm(without, state.weights), rel=1e-10)
    assert state.norm < equations.norm(expected, state.weights)


def test_narrow_fronts_reorder_each_line_and_shrink_its_factors():
    solver = pymhd.Solver(duct(Rem=0), threads=1)
    system = solver.hierarchy.finest
    empty = system.zero_matrices(product(WITH_POTENTIAL, repeat=2))
    pattern = system.merged(WITH_POTENTIAL, empty).pattern
    lines = solver.setup.patches.nodes(system, WITH_POTENTIAL, Shape.LINES)
    ordered = with_narrow_fronts(lines, pattern)
    line_of = np.repeat(np.arange(len(lines.sizes)), lines.sizes)
    assert sorted(zip(line_of, ordered.items, strict=True)) == sorted(
        zip(line_of, lines.items, strict=True)
    )
    before, after = (plan_patches(each, pattern).panel_sizes.sum() for each in (lines, ordered))
    assert after < 0.8 * before
