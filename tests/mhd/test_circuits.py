"""Electrodes with a given current, and conductivities that vary or differ by axis."""

from dataclasses import replace

import numpy as np
import pytest
from samples import pump, solve

import pymhd
from pymhd import Boundary, Problem, Region

INSULATING = Boundary(magnetic="insulating")
BAR = pymhd.box(x=[0, 1, 1.5, 2], y=[0, 1], z=[0, 1])
SIDES = dict.fromkeys(["ymin", "ymax", "zmin", "zmax"], INSULATING)


def with_boundaries(problem, **boundaries):
    return replace(problem, boundaries={**problem.boundaries, **boundaries})


@pytest.mark.parametrize("cathode", ["grounded", "fed"])
def test_the_current_of_a_voltage_gives_that_voltage(cathode):
    by_voltage = solve(pump(voltage=2, speed=1))
    current = -by_voltage.summary["currents"]["zmax"]
    electrodes = {"zmax": Boundary(current=current)}
    if cathode == "fed":
        electrodes["zmin"] = Boundary(current=-current)
    by_current = solve(with_boundaries(by_voltage.problem, **electrodes))
    summary = by_current.summary
    assert summary["potentials"]["zmax"] - summary["potentials"].get("zmin", 0) == pytest.approx(2)
    assert np.ptp(by_current.at([[0, -1, 1], [0.3, 0.2, 1], [2, 0.9, 1]])["phi"]) < 1e-12
    for key in "currents", "kinetic_energy", "power_input":
        assert summary[key] == pytest.approx(by_voltage.summary[key], 1e-5)
    assert by_current.linear_iterations <= 1.5 * by_voltage.linear_iterations


def test_a_current_that_varies_in_time_from_a_case_file(tmp_path):
    """A bar of fluid and a solid in series, whose resistances are 1/4 and ∫ dx / 3x."""
    case = tmp_path / "bar.toml"
    case.write_text("""
        mesh = {x = [0, 1, 1.5, 2], y = [0, 1], z = [0, 1]}
        fluid = {density = 2, kinematic_viscosity = 1, conductivity = 4, induction = false}
        region.solid = {conductivity = ["3*x", 7, 7], x = [1, 2]}
        time = {dt = 0.5, end = 1}
        [boundary]
        xmax.current = "1 + t"
        ymin.magnetic = "insulating"
        ymax.magnetic = "insulating"
        zmin.magnetic = "insulating"
        zmax.magnetic = "insulating"
    """)
    solution = solve(pymhd.read_case(case))
    resistance = 1 / 4 + np.log(2) / 3
    found = [row["potential(xmax)"] for row in solution.history]
    assert found == pytest.approx(resistance * np.array([1, 1.5, 2]), 1e-6)
    assert solution.summary["currents"] == pytest.approx({"xmin": 2, "xmax": -2})
    assert solution.summary["joule_heating"] == pytest.approx(4 * resistance, 1e-6)
    assert solution.at([[1.7, 0.2, 0.4]])["j"][0] == pytest.approx([-2, 0, 0], abs=1e-2)


def test_a_floating_conductor_in_two_pieces_is_one_wire():
    """It bridges the middle third of a bar, in which the potential then has no need to fall."""
    box = pymhd.box(x=[0, 0.1, 1, 2, 2.9, 3], y=[0, 0.01], z=[0, 0.01])
    names = {
        "left": lambda x: x == 0,
        "right": lambda x: x == 3,
        "wire": lambda x: (abs(x - 1.5) > 0.5) & (abs(x - 1.5) < 1.4),
        "rest": lambda x: (abs(x - 1.5) < 0.5) | (abs(abs(x - 1.5) - 1.45) < 0.049),
    }
    boundaries = {"right": Boundary(potential=1), "wire": Boundary(current=0), "rest": INSULATING}
    mesh = pymhd.mesh_from_arrays(box.points, box.cells, names)
    solution = solve(Problem(mesh, Rem=0, boundaries=boundaries))
    assert solution.summary["potentials"] == pytest.approx({"wire": 0.5}, 0.05)
    assert abs(solution.summary["currents"]["wire"]) < 1e-9
    assert abs(solution.at([[1.5, 0.005, 0.005]])["E"][0, 0]) < 1e-3


@pytest.mark.parametrize("Rem", [0, 1])
def test_thin_walls_that_are_formulas(Rem):
    """A formula gives the flow of the numbers that it takes on each wall."""
    duct = pymhd.problems.duct(base=3, Rem=Rem, Ha=5)
    numbers = with_boundaries(duct, ymin=Boundary(magnetic=0.1), ymax=Boundary(magnetic=0.3))
    formula = with_boundaries(numbers, ymax=Boundary(magnetic="0.2 + 0.1*y"))
    expected, found = (solve(each).summary for each in (numbers, formula))
    for key in "kinetic_energy", "joule_heating":
        assert found[key] == pytest.approx(expected[key], 1e-6)


def test_a_wall_in_2d_conducts_by_its_mean_along_z():
    mesh = pymhd.box(x=[0, 0.5, 1], y=[-1, 0, 1, 1.5], periodic="x")

    def energy(conductivity, thin):
        walls = {"ymin": Boundary(magnetic=thin), "ymax": INSULATING}
        solid = {"roof": Region(conductivity=conductivity, y=[1, 1.5])}
        given = {"Rem": 0, "Ha": 3, "B0": [0, 1], "force": [1, 0]}
        return solve(Problem(mesh, boundaries=walls, regions=solid, **given)).summary["l2_E"]

    assert energy([9, 9, "4*x"], lambda x: 3 * x**2) == pytest.approx(energy(2, 1))


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ({**SIDES, "xmin": INSULATING, "xmax": Boundary(current=2)}, "sum to 2, and have no way"),
        ({"xmax": Boundary(current=0)}, "'xmax' touches '.m..', which conducts perfectly"),
        ({"xmax": Boundary(current=1, potential=1)}, "give one or the other"),
        ({"xmax": Boundary(current=1, magnetic=0.1)}, "only be given where the wall is conducting"),
        ({**SIDES, "xmax": Boundary(current="y")}, "cannot depend on x, y or z"),
        ({"ymax": Boundary(magnetic="1 - x")}, "conductance on boundary 'ymax' is negative at"),
        ({"ymax": Boundary(magnetic="1 + t")}, "cannot depend on t"),
    ],
)
def test_refusals_of_boundaries(boundaries, message):
    with pytest.raises(pymhd.InputError, match=message):
        Problem(BAR, Rem=0, boundaries=boundaries)


def test_a_current_needs_the_model_without_induction():
    with pytest.raises(pymhd.InputError, match="current on boundary 'xmax' needs a 3D problem"):
        Problem(BAR, boundaries={**SIDES, "xmax": Boundary(current=0)})


@pytest.mark.parametrize(
    ("conductivity", "message"),
    [([1, 2], "one value, or three"), ("1.5 - x", r"times at \("), ("1 + t", "cannot depend on t")],
)
def test_refusals_of_conductivities(conductivity, message):
    with pytest.raises(pymhd.InputError, match=message):
        Problem(BAR, Rem=0, regions={"solid": Region(conductivity=conductivity, x=[1, 2])})
