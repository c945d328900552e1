"""Rem = 0, solids, electrodes and SI units, in combination."""

import json
from dataclasses import replace

import numpy as np
import pytest
from samples import pump, solve, system_of

import pymhd
from pymhd import Boundary, InputError, Problem, Region, Solver
from pymhd.discrete.sampling import values_in_cells
from pymhd.mhd.conserved import free_translations
from pymhd.run import main

INSULATING = Boundary(magnetic="insulating")
SLIPPERY = Boundary(velocity="slip", magnetic="insulating")
LEAD_LITHIUM = {"density": 9800, "kinematic_viscosity": 1.9e-7, "conductivity": 7.7e5}
WALLED_CHANNEL = """
[mesh]
x = [0, 1, 2]
y = [-1, 0, 1, 1.5]
[region.roof]
conductivity = 2
y = [1, 1.5]
[physics]
Rem = 0
"""


def read(tmp_path, text):
    path = tmp_path / "case.toml"
    path.write_text(WALLED_CHANNEL + text)
    return pymhd.read_case(path)


def slab(dim, lower, upper, **options):
    """A layer between y = −1 and 1, periodic otherwise."""
    depth = {"z": [0, 1]} if dim == 3 else {}
    mesh = pymhd.box(x=[0, 1], y=[-1, 0, 1], **depth, periodic="xz"[: dim - 1])
    return Problem(mesh, Rem=0, boundaries={"ymin": lower, "ymax": upper}, **options)


def electrode(potential):
    return Boundary(velocity="slip", potential=potential)


def test_a_free_translation_keeps_its_momentum():
    problem = slab(2, SLIPPERY, SLIPPERY, magnet=[0, 1], initial_velocity=[3, 0])
    summary = solve(replace(problem, force=["y", 0])).summary
    assert summary["mean_velocity"] == pytest.approx([3, 0], abs=1e-7)


def test_fluid_between_slippery_electrodes_drifts_at_E_over_B():
    problem = slab(3, electrode(3), electrode(0), magnet=[0, 0, 2])
    assert solve(problem).summary["mean_velocity"] == pytest.approx([0.75, 0, 0], abs=1e-7)


def test_conductors_that_are_wired_together_brake_the_fluid_between_them():
    problem = slab(3, electrode(0), electrode(0), magnet=[0, 0, 2], force=[1, 0, 0])
    assert solve(problem).summary["mean_velocity"] == pytest.approx([0.25, 0, 0], abs=1e-7)
    open_circuit = slab(3, SLIPPERY, electrode(0), magnet=[0, 0, 2])
    assert len(free_translations(open_circuit)) == 2


def test_a_field_with_a_divergence_brakes_a_translation_along_which_it_is_constant():

    problem = slab(2, SLIPPERY, SLIPPERY, magnet=[0, "2 + y"], force=[1e-3, 0])
    summary = solve(replace(problem, levels=2)).summary
    power = 1e-3 * summary["mean_velocity"][0] * summary["measure"]
    assert summary["joule_heating"] + summary["viscous_dissipation"] == pytest.approx(power, 1e-3)


def test_a_rank_may_have_no_cell_to_sample():
    system = system_of(pump())
    no_cells = np.empty(0, dtype=int)
    values = values_in_cells(system, np.zeros(system.size), 0.0, no_cells, np.empty((0, 1, 3)))
    assert values["E"].shape == (3, 0, 1)


def test_formulas_for_the_fluid_need_not_be_finite_in_a_solid(tmp_path):
    profile = "1 - y^2 + 0 * sqrt(1.1 - y)"
    text = f"""force = ["2 + 0 * sqrt(1.1 - y)", 0]
    [boundary]
    xmin.velocity = ["{profile}", 0]
    xmax.pressure = "0 * sqrt(1.1 - y)"
    [initial]
    velocity = ["{profile}", 0]
    [exact]
    u = ["{profile}", 0]
    """
    steady = read(tmp_path, text)
    for problem in steady, replace(steady, dt=0.1, t_end=0.1):
        assert solve(problem).summary["errors"]["u"] < 1e-7
    with pytest.raises(InputError, match="not finite"):
        read(tmp_path, text.replace("1.1", "0.1"))


def test_Ha_refers_to_the_field_in_the_fluid(tmp_path):
    problem = read(tmp_path, 'Ha = 6\nmagnet = [0, "1 + y^2"]')
    assert pytest.approx(9) == problem.S
    regions = {"roof": Region(conductivity=1e6, y=[1, 1.5])}
    options = {"magnet": problem.magnet, "regions": regions, "induction": False}
    summary = solve(Problem(problem.mesh, **options, **LEAD_LITHIUM)).summary
    assert summary["reference_field"] == pytest.approx(2)
    assert (summary["Re"], summary["N"]) == (0, None)


@pytest.mark.parametrize("upper_end", [Boundary(), Boundary(pressure="5 - y")])
def test_the_error_of_p_leaves_out_a_constant_in_each_enclosed_channel(upper_end):
    mesh = pymhd.box(x=[0, 1, 2], y=[0, 1, 2, 3])
    regions = {
        "plate": Region(conductivity=1, y=[1, 2]),
        "plug": Region(conductivity=1, x=[1, 2], y=[0, 1]),
    }
    options = {"regions": regions, "boundaries": {"xmax": upper_end}, "force": [0, -1]}
    problem = Problem(mesh, Rem=0, exact={"p": "5 - y"}, **options)
    assert solve(problem).summary["errors"]["p"] < 1e-7


def test_a_region_does_not_join_a_boundary_of_the_same_name(caplog):
    mesh = pymhd.box(x=[0, 1], y=[-1, 0, 1, 1.5], periodic="x")
    regions = {"ymin": Region(conductivity=1, y=[1, 1.5])}
    problem = Problem(mesh, Rem=0, force=[1, 0], regions=regions, boundaries={"ymin": INSULATING})
    solution = solve(replace(problem, forces=["ymin"]))
    assert "are called 'region ymin'" in caplog.text
    assert solution.force("ymin")[0] == pytest.approx(1)
    assert solution.force("region ymin")[0] == pytest.approx(1)


@pytest.mark.parametrize(
    "text, message",
    [
        ("[boundary.ymax]\nvelocity = [1, 0]", "neither move nor let fluid through"),
        ("[boundary.ymax]\nvelocity = 'outflow'", "neither move nor let fluid through"),
        ("[boundary.ymax]\npressure = 1", "neither move nor let fluid through"),
        ("[report]\nforces = ['ymax']", "exerts no force on it.*'roof'"),
    ],
)
def test_the_outside_of_a_solid_has_no_flow_and_no_force(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_potentials_that_jump_get_a_notice(caplog):
    Solver(slab(3, electrode("1e6 + sin(2*pi*z)"), electrode(0)))
    Solver(pump())
    assert "potential" not in caplog.text
    Solver(slab(3, electrode("z"), electrode(0)))
    assert "the potential on 'ymin' is not periodic" in caplog.text
    cube = pymhd.box([[0, 1]] * 3, 1)
    boundaries = dict.fromkeys(["xmin", "xmax", "ymax"], INSULATING) | {"zmax": electrode("t")}
    Solver(Problem(cube, Rem=0, boundaries=boundaries, dt=1, t_end=1))
    assert "'zmax' and 'ymin' conduct perfectly and touch" in caplog.text


def test_a_flow_that_feeds_on_a_free_inlet_gets_a_notice(caplog):
    """Behind a step, the flow from a narrow inlet carries in more energy than it takes out."""
    mesh = pymhd.box(x=[0, 1, 2, 4], y=[0, 1, 2])
    step = {"step": Region(conductivity=1, x=[0, 1], y=[1, 2])}

    def flow(Re, **ends):
        solve(Problem(mesh, levels=1, Re=Re, Rem=0, regions=step, boundaries=ends))

    inflow = Boundary(velocity=["4*y*(1 - y)", 0])
    suction = Boundary(velocity=["y*(2 - y)/2", 0])
    flow(20, xmin=inflow, xmax=Boundary(pressure=0))
    flow(1, xmin=Boundary(pressure=0), xmax=suction)
    assert "kinetic energy" not in caplog.text
    flow(20, xmin=Boundary(pressure=0), xmax=suction)
    assert "kinetic energy that enters at a given pressure" in caplog.text


def test_a_table_is_refused_at_once_if_one_model_does_not_suit(tmp_path, capsys):
    read(tmp_path, "")
    assert main([str(tmp_path / "case.toml"), "--Rem", "0", "1", "--json"]) == 2
    assert not capsys.readouterr().out
    assert main(["hartmann", "--base", "2", "--levels", "0", "--Rem", "0", "1", "--json"]) == 0
    assert [json.loads(line)["Rem"] for line in capsys.readouterr().out.splitlines()] == [0, 1]


def test_the_manufactured_solutions_say_why_they_need_induction():
    with pytest.raises(InputError, match="have an induced field"):
        pymhd.problems.mms2d(Rem=0)


def test_messages_in_si_units_name_the_key_that_leaves_out_induction():
    mesh = pymhd.box(x=[0, 1], y=[0, 1, 2])
    with pytest.raises(InputError, match="without induction, induction = false"):
        Problem(mesh, regions={"roof": Region(conductivity=1e6, y=[1, 2])}, **LEAD_LITHIUM)


def test_a_state_with_other_solids_is_refused():
    mesh = pymhd.box(x=[0, 1], y=[0, 1, 2])
    floor, roof = (
        Problem(mesh, Rem=0, regions={"steel": Region(conductivity=1, y=y)})
        for y in ([0, 1], [1, 2])
    )
    with pytest.raises(InputError, match="other solid regions"):
        Solver(roof).solve(solve(floor))
