"""The model with Rem = 0."""

from dataclasses import replace
from functools import partial

import meshio
import numpy as np
import pytest
from samples import (
    SOLVERS,
    STOKES,
    cavity,
    distorted,
    duct,
    norms,
    pump,
    random,
    shuffled,
    solve,
    system_of,
    unit_box,
)

import pymhd
from pymhd import Boundary, InputError, Problem, Solver, problems
from pymhd.discrete.data import Data

INSULATING = Boundary(magnetic="insulating")
REPORTED = ("kinetic_energy", "l2_p", "l2_E", "joule_heating", "viscous_dissipation")


def reported(solution):
    return [solution.summary[key] for key in REPORTED]


def without_and_with_induction(problem):
    """E holds the gradients of a potential of its own degree."""
    return [reported(solve(replace(problem, Rem=Rem), potential_degree=2)) for Rem in (0, 1e-7)]


def channel(wall, dim=2, **options):
    """Periodic along the flow, and in 3D across it too."""
    extent = [[0, 1], [-1, 1], [0, 1]][:dim]
    mesh = pymhd.box(extent, [1, 12, 1][:dim], grading=[1, 4, 1][:dim], periodic="xz"[: dim - 1])
    given = {"Rem": 0, "S": 25, "B0": [0, 1, 0][:dim], "force": [1, 0, 0][:dim], **options}
    return Problem(mesh, boundaries={"ymin": wall, "ymax": wall}, **given)


def hartmann_mean(Ha, c):
    """The mean velocity under a unit force, between walls of the conductance ratio c."""
    shape = 1 - np.tanh(Ha) / Ha
    return shape / Ha**2 / (1 - shape / (1 + c))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("c", [0, 0.3, np.inf])
def test_a_channel_has_hartmanns_flow_in_an_open_or_a_closed_circuit(dim, c):
    solution = solve(channel(Boundary(magnetic=c), dim))
    mean = solution.summary["mean_velocity"][0]
    assert mean == pytest.approx(hartmann_mean(5, c), rel=1e-3)
    E = np.ravel(solution.at([[0.3, 0.2, 0.4][:dim]])["E"])[-1]
    assert pytest.approx(-mean / (1 + c), abs=1e-3 * mean) == E


@pytest.mark.parametrize("dim", [2, 3])
def test_a_given_electric_field_pumps_the_channel(dim):
    wall = Boundary(E=-0.5 if dim == 2 else [0, 0, -0.5])
    mean = solve(channel(wall, dim, force=None)).summary["mean_velocity"][0]
    assert mean == pytest.approx(0.5 * (1 - np.tanh(5) / 5), rel=1e-3)


LIMITS = {
    "an open duct with thin walls": duct(Ha=20, wall=0.1),
    "an open channel": duct(2, Ha=20),
    "a periodic duct that carries a current": replace(
        problems.duct(base=4, Ha=10, wall_conductance=0.1), force=["-y", "x + y", 1]
    ),
    "the cavity": cavity(3, base=2, levels=0),
    "a linear magnet": replace(duct(Ha=10, levels=0), B0=["0.1*y", "1 + 0.1*x", 0]),
}


@pytest.mark.parametrize("name", LIMITS)
def test_it_is_the_limit_of_a_small_Rem(name):
    limit, small = without_and_with_induction(LIMITS[name])
    assert limit == pytest.approx(small, rel=1e-5)


def test_it_is_the_limit_in_time_too():
    swirl = ["sin(pi*y)*cos(pi*x)^2", 0, 0]
    problem = cavity(3, base=2, levels=0, dt=0.02, t_end=0.06, scheme="euler")
    limit, small = without_and_with_induction(replace(problem, force=swirl))
    assert limit == pytest.approx(small, rel=1e-5)


@pytest.mark.parametrize(
    "settings",
    [*({"solver": each} for each in SOLVERS[1:]), {"linearization": "picard"}, {"eliminate": "EB"}],
)
@pytest.mark.parametrize(
    "problem", [pump(), cavity(Rem=0, Re=10), problems.hartmann(Rem=0, base=4)]
)
def test_all_solvers_agree(problem, settings):
    assert reported(solve(problem, **settings)) == pytest.approx(reported(solve(problem)), rel=1e-5)


def test_scott_vogelius_agrees_to_the_discretisations_error():
    problem = replace(pump(), levels=0)
    found, expected = (solve(problem, degree=3, velocity_element=each) for each in ("sv", "bdm"))
    assert found.summary["currents"] == pytest.approx(expected.summary["currents"], rel=0.02)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_jacobian_is_the_derivative_of_the_residual(dim):
    mesh = distorted(dim) if dim == 2 else pymhd.box([[0, 1]] * 3, [1, 2, 1], periodic="x")
    walls = dict.fromkeys(mesh.boundary_names, Boundary(magnetic=0.2))
    problem = Problem(mesh, Rem=0, B0=["sin(y)", "1 + x*y", "y"][:dim], boundaries=walls)
    system = system_of(problem)
    c = STOKES.updated(S=3, gamma=1, eta=np.inf)
    x = random(system.size)
    step = 1e-6 * random(system.size, seed=1) * system.free
    difference = (system.residual(x + step, c) - system.residual(x - step, c)) / 2
    product = np.zeros(system.size)
    for (row, column), matrix in system.jacobian(x, c).items():
        product[system.slices[row]] += matrix @ step[system.slices[column]]
    assert np.linalg.norm(product - difference) < 1e-6 * np.linalg.norm(difference)


def test_the_potential_converges_at_its_order():
    exact = "exp(sqrt(2)*x) * sin(y) * cos(z)"
    mesh = shuffled(unit_box(3, 1))
    walls = dict.fromkeys(mesh.boundary_names, Boundary(potential=exact))
    problem = Problem(mesh, Rem=0, boundaries=walls, exact={"phi": exact})
    errors = [solve(replace(problem, levels=n)).summary["errors"]["phi"] for n in (1, 2)]
    assert np.log2(errors[0] / errors[1]) > 3.8


def test_electrodes_obey_ohms_law_without_a_field():
    solution = solve(pump(voltage=3, B0=None))
    assert solution.summary["currents"] == pytest.approx({"zmin": 6, "zmax": -6})
    assert solution.at([[1, 0.2, 0.5]])["phi"] == pytest.approx(2.25)
    assert solution.summary["joule_heating"] == pytest.approx(9 * 18)


def test_electric_power_and_pumping_power_become_heat():
    """What is missing is the dissipation in the jumps of u, which vanishes with the cell size."""

    def unexplained(levels):
        summary = solve(pump(voltage=-2, levels=levels, force=[3, 0, 0])).summary
        electric = summary["S"] * -2 * -summary["currents"]["zmax"]
        pumping = 3 * summary["mean_velocity"][0] * summary["measure"]
        return 1 - (summary["joule_heating"] + summary["viscous_dissipation"]) / (
            electric + pumping
        )

    coarse, fine = abs(unexplained(0)), abs(unexplained(1))
    assert fine < min(5e-3, coarse / 3)


@pytest.mark.parametrize("Rem", [0, 1])
def test_pumping_power_is_joule_heating_plus_viscous_dissipation(Rem):
    def unexplained(base):
        summary = solve(problems.duct(base=base, Rem=Rem, Ha=20, wall_conductance=0.1)).summary
        pumping = summary["mean_velocity"][2] * summary["measure"]
        return abs(1 - (summary["joule_heating"] + summary["viscous_dissipation"]) / pumping)

    assert unexplained(12) < min(5e-3, unexplained(6) / 3)


def test_a_floating_potential_has_the_mean_zero():
    solution = solve(duct(Ha=10, Rem=0, levels=0))
    system = solution.system
    one = np.zeros(system.size)
    system.interpolate(one, "phi", Data("one", 1, 1, 3), 0)
    integrals = one * system.mass_times(solution.x, ["phi"])
    assert abs(integrals.sum()) < 1e-10 * np.abs(integrals).sum()


def test_the_first_state_has_the_potential_of_its_velocity():
    problem = duct(Ha=10, Rem=0)
    moving = replace(problem, dt=0.1, t_end=0.1, B0=[0, 2, 0], initial_velocity=[1, 0, 0])
    first = next(Solver(moving, threads=1).steps())
    assert first.at([[1, 0.1, 0.5]])["phi"] == pytest.approx(1.0, rel=1e-6)
    assert first.summary["joule_heating"] < 1e-12


def test_a_restart_is_exact(tmp_path):
    whole = pump(voltage="1 + t", dt=0.1, t_end=0.4)
    pymhd.save_checkpoint(solve(replace(whole, t_end=0.2)), tmp_path)
    restarted = solve(whole, pymhd.load_checkpoint(tmp_path))
    assert reported(restarted) == pytest.approx(reported(solve(whole)), rel=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("start, end", [(0, 1e-2), (1e-2, 0)])
def test_either_model_seeds_the_other(dim, start, end):
    problem = duct(dim, Ha=10, Rem=end)
    alike = partial(solve, potential_degree=2)  # so that the two models nearly agree
    seed = alike(replace(problem, Rem=start))
    seeded = alike(problem, seed)
    assert norms(seeded) == pytest.approx(norms(alike(problem)), rel=1e-6)
    assert seeded.convergence[0].update < (0.05 if end and dim == 3 else np.inf)
    later = alike(replace(problem, dt=1, t_end=1), seed)
    assert norms(later)[0] == pytest.approx(norms(seeded)[0], rel=1e-3)


def test_the_files_hold_the_potential_and_the_applied_field(tmp_path):
    solution = solve(pump(levels=0, B0=[0, "1 + x", 0]))
    pymhd.export_mesh(solution, tmp_path / "pump.vtu")
    written = meshio.read(tmp_path / "pump.vtu")
    fields = written.point_data
    assert fields["B"][:, 1] == pytest.approx(1 + written.points[:, 0])
    assert fields["phi"][written.points[:, 2] == 1] == pytest.approx(1)
    assert fields["j"] == pytest.approx(fields["E"] + np.cross(fields["u"], fields["B"]), abs=1e-6)


def test_the_matrices_are_open(tmp_path):
    solver = Solver(pump(levels=0), threads=1)
    solution = solver.solve()
    matrices = pymhd.inspection.Matrices(solver, solution)
    assert abs(matrices["J"] - 9 * matrices["G"].T).max() < 1e-10
    assert abs(matrices.block("phi", "phi") - matrices["M_E"]).max() < 1e-12
    with pytest.raises(InputError, match="B is no unknown"):
        matrices["C"]
    pymhd.inspection.export_matrices(solution, tmp_path)
    assert (tmp_path / "phi_u.mtx").exists()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"Rem": 1}, "needs a 3D problem with Rem = 0"),
        ({"initial_B": [0, 1, 0]}, "cannot be an initial B"),
        ({"source": [0, 1, 0]}, "cannot be a source"),
        ({"boundaries": {"ymin": Boundary(E=[1, 0, 0])}}, "give that boundary a potential"),
        ({"boundaries": {"ymin": Boundary(potential=1, magnetic=0)}}, "wall is conducting"),
    ],
)
def test_what_the_model_cannot_use_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Solver(pump(**change))


def test_walls_that_disagree_on_E_are_refused():
    with pytest.raises(InputError, match="must have the same E"):
        Solver(replace(channel(INSULATING), boundaries={"ymin": Boundary(E=1)}))


def test_a_field_that_varies_in_time_gets_a_notice(caplog):
    Solver(pump(B0=[0, "1 + t", 0], dt=0.1, t_end=1))
    assert "leaves out the currents" in caplog.text


def test_thick_cells_get_a_notice_whose_advice_holds(caplog):
    def error(first):
        y = [-1, first - 1, 4 * first - 1, 0, 1 - 4 * first, 1 - first, 1]
        mesh = pymhd.box(x=[0, 1], y=y, periodic="x")
        solution = solve(replace(channel(INSULATING, S=100**2), mesh=mesh))
        return abs(solution.summary["mean_velocity"][0] / hartmann_mean(100, 0) - 1)

    assert error(0.04) < 0.01  # the triangles at a wall are half as thick as their squares
    assert not caplog.text
    assert error(0.1) > 0.03
    assert "is 0.05 thick, but the Hartmann layer there only 0.01" in caplog.text
    assert "a first cell of 0.02 would do" in caplog.text
