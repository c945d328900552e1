"""The error is within the tolerance or a notice says so, and no solvable problem fails."""

from dataclasses import replace

import numpy as np
import pytest
from samples import pump, solve

import pymhd
from benchmarks.default_against_direct import ON_FALLBACK, compare, reference_for, relative_errors
from pymhd import Boundary

INSULATING = {"magnetic": "insulating"}


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_random_problems_meet_their_tolerance(seed):
    outcome = compare(seed)
    assert outcome.is_right and not outcome.has_notice(ON_FALLBACK), outcome


def test_needles_hide_no_error():
    """The cells are 200 times as long as wide, and E errs along them."""
    flow = {"xmin": [1, 0, 0], "xmax": "outflow", "zmin": "no-slip", "zmax": "slip"}
    problem = pymhd.Problem(
        pymhd.box(x=[0, 0.41, 0.81], y=[0, 1.99, 2.1], z=[0, 17.7, 38], periodic="y"),
        levels=1,
        Re=2.9,
        Rem=0.0011,
        S=1.21 / 2.9,
        B0=[-1.2, 1.06, -0.07],
        boundaries={name: Boundary(velocity=u, **INSULATING) for name, u in flow.items()},
    )
    solution = solve(problem, degree=1, tolerance=1e-8)
    errors = relative_errors(solution, reference_for(solution))
    assert max(errors[name] for name in "uEBj") < 1e-8 and errors["p"] < 1e-7


@pytest.mark.parametrize("time", [{}, {"dt": 5, "t_end": 10, "scheme": "cn"}])
def test_a_level_of_the_pressure_changes_nothing_else(time, caplog):
    def channel(level):
        sides = {"xmin": {"pressure": level + 0.05}, "xmax": {"pressure": level}}
        sides |= {"ymin": {}, "ymax": {}}
        problem = pymhd.Problem(
            pymhd.box([[0, 0.2], [-0.01, 0.01]], [4, 4], grading=[1, 6]),
            levels=1,
            density=9800,
            kinematic_viscosity=1.9e-7,
            conductivity=7.7e5,
            magnet=[0, 0.05],
            boundaries={name: Boundary(**given, **INSULATING) for name, given in sides.items()},
            **time,
        )
        return solve(problem)

    low, high = channel(0), channel(1.5e7)
    found, expected = (each.at([[0.05, 0.002]]) for each in (high, low))
    assert found["u"][0, 0] == pytest.approx(expected["u"][0, 0], rel=1e-6)
    assert found["p"] - 1.5e7 == pytest.approx(expected["p"], rel=1e-6)
    assert high.total_linear_iterations == low.total_linear_iterations
    assert not caplog.messages


def test_a_level_of_the_potential_changes_nothing_else():
    low = pump(levels=0)
    raised = {"zmin": Boundary(potential=1e8), "zmax": Boundary(potential=1e8 + 1)}
    high = replace(low, boundaries={**low.boundaries, **raised})
    found, expected = (solve(each).at([[0.7, 0.1, 0.2]]) for each in (high, low))
    assert found["u"][0, 0] == pytest.approx(expected["u"][0, 0], rel=1e-6)
    assert found["phi"] - 1e8 == pytest.approx(expected["phi"], abs=1e-6)


def test_an_enclosed_channel_keeps_a_mean_pressure_of_zero_beside_an_open_one():
    mesh = pymhd.box(x=[0, 1, 2], y=[0, 1, 1.2, 2])
    ends = {
        "inlet": lambda x, y: (x < 1e-9) & (y < 1),
        "outlet": lambda x, y: (x > 2 - 1e-9) & (y < 1),
    }
    problem = pymhd.Problem(
        pymhd.mesh_from_arrays(mesh.points, mesh.cells, ends),
        Rem=0,
        regions={"wall": pymhd.Region(conductivity=1, y=[1, 1.2])},
        boundaries={"inlet": Boundary(pressure=102), "outlet": Boundary(pressure=100)},
    )
    assert solve(problem).at([[0.5, 0.5], [0.5, 1.5]])["p"] == pytest.approx([101.5, 0], abs=1e-6)


def test_continuation_passes_through_a_creeping_flow():
    """A source holds a Harris sheet. The only flow is that of the discretisation's error."""
    y = 5 * np.sinh(3.5 * np.linspace(-1, 1, 13)) / np.sinh(3.5)
    wall = Boundary(velocity="slip", E="-1/cosh(5)^2/200")
    sheet = pymhd.Problem(
        pymhd.box(x=np.linspace(0, 4 * np.pi, 5), y=y, periodic="x"),
        Re=200,
        Rem=200,
        S=200,
        B0=["tanh(y)", 0],
        source=["2*tanh(y)/cosh(y)^2/200", 0],
        boundaries={"ymin": wall, "ymax": wall},
    )
    found = solve(sheet, solver="direct").at([[1, 0.5]])
    assert found["B"][0] == pytest.approx([np.tanh(0.5), 0], abs=0.01)


def test_the_rounding_of_boundary_fluxes_fails_no_step():
    """The field all but stops the flow, so that rounding is large beside it."""
    box = pymhd.box(x=[0, 27.9, 55.8, 93], y=[0, 0.189, 0.378, 0.63])
    is_kept = np.abs(box.corners.mean(axis=1) / [93, 0.63] - 0.45).max(axis=1) > 0.15
    sides = {"left": lambda x: x < 1e-9, "right": lambda x: x > 93 - 1e-9}
    mesh = pymhd.mesh_from_arrays(box.points, box.cells[is_kept], sides)
    problem = pymhd.Problem(
        mesh,
        levels=1,
        Re=0.043,
        Rem=11,
        S=1.013e7,
        magnet=[0, 1],
        dt=1.5,
        t_end=1.5,
        scheme="euler",
        initial_velocity=["sin(2*pi*y/0.63)", 0],
        boundaries={
            "left": Boundary(**INSULATING),
            "right": Boundary(velocity=[0, 1], **INSULATING),
        },
    )
    assert solve(problem, halvings=0).summary["kinetic_energy"] < 1e-9


def test_a_source_with_a_slight_divergence_has_a_steady_state():
    def field(slight):
        source = [f"sin(pi*x) * (cos(pi*y) + {slight})", "-cos(pi*x) * sin(pi*y)"]
        problem = pymhd.Problem(pymhd.box([[0, 1], [0, 1]], 3), source=source)
        return solve(problem).summary["magnetic_energy"]

    assert field(1e-5) == pytest.approx(field(0), rel=1e-4)


def test_flat_angles_do_not_slow_the_pressure():
    """A 2D box cuts its rectangles into caps, whose inf-sup constant is small."""
    u = ["6*y*(1 - y)", 0]
    poiseuille = pymhd.Problem(
        pymhd.box(x=[0, 0.7, 1.4], y=[0, 1e-3, 0.3, 0.6, 1 - 1e-3, 1]),
        levels=1,
        Re=10,
        Rem=0,
        exact={"u": u, "p": "1.2*(1.4 - x)"},
        boundaries={"xmin": Boundary(velocity=u), "xmax": Boundary(velocity="outflow")},
    )
    summary = solve(poiseuille).summary
    assert max(summary["errors"].values()) < 1e-7 and summary["total_linear_iterations"] < 40
