from dataclasses import replace

import numpy as np
import pytest
from samples import SOLVERS, assert_same_fields, holed, solve, system_of, unit_box

from pymhd import Boundary, InputError, Problem, box
from pymhd.mhd.conserved import harmonic_fields

INSULATING, SLIPPERY = (
    Boundary(magnetic="insulating"),
    Boundary(velocity="slip", magnetic="insulating"),
)
LID, WALLS = Boundary(velocity=[1, 0]), ("ymin", "ymax")
PHYSICS = {"levels": 1, "Re": 2, "Rem": 5, "S": 3, "B0": [0.5, 1]}
HARMONIC = {
    "conducting hole": Problem(holed(), boundaries={"ymax": LID}, **PHYSICS),
    "insulating hole": Problem(
        holed(), boundaries={"ymax": LID, "hole": INSULATING, "outside": INSULATING}, **PHYSICS
    ),
    "periodic": Problem(unit_box(2, 3, periodic="x"), boundaries={"ymax": LID}, **PHYSICS),
    "alternating": Problem(
        unit_box(2, 3), boundaries={"ymax": LID, "xmin": INSULATING, "xmax": INSULATING}, **PHYSICS
    ),
    "periodic in 3D": Problem(
        unit_box(3, 1, periodic="xz"),
        boundaries={"ymax": Boundary(velocity=[1, 0, 0.5])},
        **{**PHYSICS, "B0": [0.5, 1, 0.2]},
    ),
}


def late(problem):
    """Implicit Euler conserves what the evolution does, whatever the step."""
    return solve(replace(problem, dt=5, t_end=100, scheme="euler"), solver="direct", tolerance=1e-9)


def channel(wall=SLIPPERY, **given):
    return Problem(
        unit_box(2, 3, periodic="x"), levels=1, boundaries=dict.fromkeys(WALLS, wall), **given
    )


@pytest.mark.parametrize(
    ("mesh", "insulating", "count"),
    [
        (unit_box(2, 2), [], 0),
        (unit_box(2, 2), ["xmin"], 0),
        (unit_box(2, 2), ["xmin", "xmax"], 1),
        (holed(), [], 1),
        (holed(), ["hole"], 0),
        (holed(), ["hole", "outside"], 1),
        (unit_box(2, 1, periodic="x"), [], 1),
        (unit_box(2, 2, periodic="xy"), [], 2),
        (box([[0, 300], [0, 1]], [30, 1]), ["xmin"], 0),
        (box([[0, 300], [0, 1]], [30, 1]), ["xmin", "xmax"], 1),
        (unit_box(3, 1, periodic="xyz"), [], 3),
        (unit_box(3, 2, periodic="z"), ["xmin", "xmax"], 1),
        (holed(3), [], 0),
        (holed(3), ["hole", "outside"], 1),
    ],
)
def test_the_number_of_harmonic_fields(mesh, insulating, count):
    problem = Problem(mesh, boundaries=dict.fromkeys(insulating, INSULATING))
    system = system_of(problem, degree=1)
    fields, duals = harmonic_fields(problem, system)
    assert len(fields) == count
    np.testing.assert_allclose(fields @ duals.T, np.eye(count), atol=1e-10)


@pytest.fixture(scope="module", params=HARMONIC)
def limit(request):
    return HARMONIC[request.param], late(HARMONIC[request.param])


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_steady_state_is_the_limit_of_the_evolution(limit, solver):
    problem, expected = limit
    assert_same_fields(solve(problem, solver=solver), expected, 1e-6)


def test_flux_is_conserved_with_scott_vogelius():
    problem = replace(HARMONIC["periodic"], mesh=unit_box(2, 2, periodic="x"))
    evolved = solve(
        replace(problem, dt=5, t_end=100, scheme="euler"), solver="direct", velocity_element="sv"
    )
    assert_same_fields(solve(problem, velocity_element="sv"), evolved, 1e-6)


def test_a_first_guess_does_not_pass_on_its_flux():
    problem = HARMONIC["periodic"]
    assert_same_fields(solve(problem, solve(replace(problem, B0=[3, 1]))), solve(problem), 1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "problem",
    [
        channel(B0=[0, 1], force=["cos(pi*y)", 0], initial_velocity=[0.7, 0]),
        Problem(
            unit_box(2, 3, periodic="xy"),
            levels=1,
            B0=[0.3, 1],
            force=["sin(2*pi*y)", 0],
            initial_velocity=[0.7, 0],
        ),
    ],
    ids=["slip", "torus"],
)
def test_momentum_that_nothing_resists_is_kept(problem, solver):
    assert solve(problem, solver=solver).summary["mean_velocity"] == pytest.approx(
        [0.7, 0], abs=1e-8
    )


@pytest.mark.parametrize(
    "problem",
    [
        channel(B0=[0, 1], force=[-1, 5]),
        channel(Boundary(velocity="slip"), B0=[1, 0], force=[-1, 0]),
        channel(Boundary(velocity="slip"), B0=[0, 1], S=0, force=[-1, 0]),
        Problem(unit_box(2, 2, periodic="xy"), force=[-2, 0]),
    ],
    ids=["insulating", "field along the walls", "no coupling", "torus"],
)
def test_a_net_force_that_nothing_resists_is_refused(problem):
    with pytest.raises(InputError, match=r"nothing resists the net force along \(-1, 0\)"):
        solve(problem)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(holed(), boundaries={"hole": Boundary(E=1)}),
        Problem(unit_box(2, 2, periodic="xy"), source=[1, 0]),
        Problem(unit_box(2, 2, periodic="x"), boundaries={"ymax": Boundary(E=1)}),
    ],
    ids=["hole", "torus", "channel"],
)
def test_data_that_pump_flux_for_ever_are_refused(problem):
    with pytest.raises(InputError, match="no steady state exists"):
        solve(problem)


def test_field_lines_tied_to_conducting_walls_resist_a_force():
    """The Lorentz force −S u B² balances the force."""
    solution = solve(channel(Boundary(velocity="slip"), B0=[0, 1], S=4, force=[1, 0]))
    assert solution.summary["mean_velocity"] == pytest.approx([0.25, 0], abs=1e-7)


@pytest.mark.parametrize(
    "problem",
    [
        channel(
            B0=["sin(2*pi*x)*cosh(2*pi*(y - 0.5))/10", "-cos(2*pi*x)*sinh(2*pi*(y - 0.5))/10"],
            S=20,
            force=[0.1, 0],
        ),
        Problem(
            unit_box(2, 3),
            levels=1,
            B0=[0, 1],
            S=4,
            force=[0.1, 0],
            boundaries={
                **dict.fromkeys(WALLS, SLIPPERY),
                **dict.fromkeys(["xmin", "xmax"], Boundary(velocity="outflow")),
            },
        ),
    ],
    ids=["field that varies along the flow", "conducting ends"],
)
def test_induced_currents_resist_a_force_between_insulating_slip_walls(problem):
    expected = late(problem)
    assert expected.history[-1]["kinetic_energy"] == pytest.approx(
        expected.history[-2]["kinetic_energy"], rel=1e-8
    )
    assert_same_fields(solve(problem), expected, 1e-6, "uB")


def test_the_pressure_has_mean_zero_only_in_an_enclosed_flow():
    enclosed = Problem(unit_box(2, 2), levels=1, force=[0, -1])
    vented = replace(enclosed, boundaries={"ymax": Boundary(velocity="outflow")})
    for problem, expected in (enclosed, [0.5, -0.5]), (vented, [1, 0]):
        assert solve(problem).at([[0.3, 0], [0.3, 1]])["p"] == pytest.approx(expected, abs=1e-7)
