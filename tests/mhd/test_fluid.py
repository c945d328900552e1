"""Problems in SI units."""

from dataclasses import replace

import numpy as np
import pytest
from samples import solve

import pymhd
from pymhd import Boundary, InputError, Problem, Region

RHO, NU, SIGMA = 9800, 1.9e-7, 7.7e5  # lead-lithium
MU_0 = 4e-7 * np.pi
L, U, B = 0.02, 1e-4, 0.02
HA = B * L * (SIGMA / (RHO * NU)) ** 0.5
CASE = """
[mesh]
x = [0, 0.01]
y = [-0.02, -0.019, -0.017, -0.012, 0, 0.012, 0.017, 0.019, 0.02, 0.024]
periodic = "x"
[fluid]
density = 9800
kinematic_viscosity = 1.9e-7
conductivity = 7.7e5
induction = false
[physics]
magnet = [0, 0.02]
force = [0.01, 0]
[region.steel]
conductivity = 1.4e6
y = [0.02, 0.024]
[boundary]
ymin.magnetic = 5600
ymax.magnetic = "insulating"
[report]
forces = ["steel"]
"""


def in_units(si, induction):
    """The same flow in SI units, or in those of L, U and B."""
    length, speed, field, density, sigma = (L, U, B, RHO, SIGMA) if si else (1,) * 5
    stress = density * speed**2
    y = length * np.array([-1, -0.7, 0, 0.7, 1, *([] if induction else [1.2])])
    mesh = pymhd.box(x=[0, 2 * length], y=y, z=length * np.array([-1, 0, 1]))
    walls = dict.fromkeys(mesh.boundary_names, Boundary(magnetic="insulating"))
    walls["xmin"] = Boundary(pressure=3 * stress, magnetic="insulating")
    walls["xmax"] = Boundary(pressure=0, magnetic="insulating")
    walls["ymin"] = Boundary(magnetic=0.1 * sigma * length)
    regions = {}
    if not induction:
        walls["zmax"] = Boundary(potential=0.3 * speed * field * length)
        walls["zmin"] = Boundary(potential=0)
        regions["steel"] = Region(conductivity=2 * sigma, y=y[-2:])
    numbers = {"Re": U * L / NU, "Rem": MU_0 * SIGMA * U * L * induction, "Ha": HA}
    fluid = {"density": RHO, "kinematic_viscosity": NU, "conductivity": SIGMA}
    return Problem(
        mesh,
        **({**fluid, "induction": induction} if si else numbers),
        B0=[0, field, 0],
        force=[stress / length, 0, 0],
        boundaries=walls,
        regions=regions,
        probes=[[length, 0.3 * length, 0.4 * length]],
        forces=["ymin"],
        exact={"p": stress},
    )


@pytest.mark.parametrize("induction", [False, True])
def test_every_result_scales_by_its_unit(induction):
    si, plain = (solve(in_units(each, induction)).summary for each in (True, False))
    stress = RHO * U**2
    units = {"u": U, "p": stress, "E": U * B, "B": B, "j": SIGMA * U * B, "phi": U * B * L}
    units["vorticity"] = U / L
    for name, value in plain["probes"][0].items():
        expected = np.multiply(value, units.get(name, L))
        assert si["probes"][0][name] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())
    units = {
        "kinetic_energy": stress * L**3,
        "magnetic_energy": B**2 / MU_0 * L**3,
        "l2_p": stress * L**1.5,
        "joule_heating": stress * U * L**2,
        "viscous_dissipation": stress * U * L**2,
    }
    for key, unit in units.items():
        assert si[key] / unit == pytest.approx(plain[key], rel=1e-5), key
    assert si["forces"]["ymin"][0] / (stress * L**2) == pytest.approx(
        plain["forces"]["ymin"][0], 1e-5
    )
    assert si["errors"]["p"] / units["l2_p"] == pytest.approx(plain["errors"]["p"], rel=1e-5)
    if not induction:
        current = si["currents"]["zmax"] / (SIGMA * U * B * L**2)
        assert current == pytest.approx(plain["currents"]["zmax"], rel=1e-5)
    assert si["Ha"] == pytest.approx(HA)


def test_a_case_in_si_units_has_hartmanns_flow_and_reports_its_numbers(tmp_path):
    path = tmp_path / "channel.toml"
    path.write_text(CASE)
    summary = solve(pymhd.read_case(path)).summary
    c = 5600 / (SIGMA * L)  # of the thin wall, and of the steel
    shape = 1 - np.tanh(HA) / HA
    mean = 0.01 / (SIGMA * B**2) * shape / (1 - shape / (1 + c))
    assert summary["mean_velocity"][0] == pytest.approx(mean, rel=2e-3)
    assert summary["Re"] == pytest.approx(mean * L / NU, rel=2e-3)
    assert summary["Rem"] == pytest.approx(MU_0 * SIGMA * mean * L, rel=2e-3)
    assert summary["Ha"] == pytest.approx(HA)
    assert summary["N"] == pytest.approx(SIGMA * B**2 * L / (RHO * mean), rel=2e-3)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"Re": 10}, "either Re or the fluid's properties"),
        ({"Rem": 0}, "set induction to false"),
        ({"Ha": 10}, "either Ha"),
        ({"conductivity": None}, "needs conductivity"),
        ({"density": -1}, "density must be"),
        ({"induction": "no"}, "true or false"),
    ],
)
def test_a_fluid_is_stated_whole_and_once(change, message):
    with pytest.raises(InputError, match=message):
        replace(in_units(True, True), **change)


def test_a_replaced_property_takes_effect():
    problem = replace(in_units(True, True), density=RHO / 2, induction=False)
    assert (problem.Rem, problem.S) == (0, 2 * SIGMA / RHO)


def test_a_conductance_ratio_in_si_units_gets_a_notice(tmp_path, caplog):
    path = tmp_path / "channel.toml"
    path.write_text(CASE.replace("5600", "0.1"))
    pymhd.Solver(pymhd.read_case(path))
    assert "is in siemens" in caplog.text
