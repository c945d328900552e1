import json
from dataclasses import replace

import numpy as np
import pytest
from samples import distorted, random, solve, system_of, unit_box

import pymhd
from pymhd import Boundary, Heat, InputError, Problem, Region
from pymhd.precond.patches import Patches
from pymhd.run import main

INFLOW = {"xmin": Boundary(velocity=["4*y*(1 - y)", 0], temperature=0)}
OUTFLOW = {"xmax": Boundary(velocity="outflow")}
WATER = {"density": 1000, "kinematic_viscosity": 1e-6, "conductivity": 1, "induction": False}


def heated(mesh=None, kappa=1.0, heat=None, **options):
    heat = Heat(diffusivity=kappa, **(heat or {}))
    return Problem(mesh or unit_box(2, 2), heat=heat, **{"Rem": 0, **options})


def test_the_side_heated_square_has_the_known_values_in_a_field(capsys):
    options = "--Ra 25000 --Pr 0.025 --Ha 10 --levels 1 --json --quiet"
    assert main(["convection", *options.split()]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["Nu"] == pytest.approx(2.350100, rel=1e-3)
    assert summary["heat_flows"]["xmax"] == pytest.approx(0.04 * summary["Nu"])
    assert summary["kinetic_energy"] == pytest.approx(1.231684e-1, rel=2e-3)
    assert abs(summary["power_gap"]) < 0.01


@pytest.mark.parametrize(
    ("dim", "Rem", "current"), [(2, 1, "pointwise"), (2, 1, "projected"), (3, 0, "auto")]
)
def test_the_jacobian_matches_finite_differences(dim, Rem, current):
    walls = {
        "xmin": Boundary(pressure=0, temperature="y"),
        "xmax": Boundary(magnetic=0.3, heat_transfer=["1 + y", 2]),
        "ymin": Boundary(heat_flux=1),
    }
    problem = heated(
        unit_box(dim, [1, 2, 1][:dim]),
        kappa=1e-3,
        heat={"buoyancy": ["y", 1, 2][:dim], "dissipation": 0.3},
        Rem=Rem,
        B0=[1, 2, 3][:dim],
        boundaries=walls,
        regions={} if Rem else {"top": Region(conductivity=2, heat_capacity=3, y=[0.5, 1])},
    )
    system = system_of(problem, current=current)
    c = system.model.coefficients({}, rate=2).updated(steep_change=0.5)
    x, direction = random(2, system.size)
    rows = system.slices["T"]
    blocks = system.jacobian(x, c)
    for block, columns in system.slices.items():
        step = np.zeros(system.size)
        step[columns] = (1e-5 * direction * system.active)[columns]
        expected = (system.residual(x + step, c) - system.residual(x - step, c))[rows] / 2
        found = blocks["T", block] @ step[columns] if ("T", block) in blocks else 0
        assert np.linalg.norm(found - expected) <= 1e-6 * np.linalg.norm(expected), block


def test_a_manufactured_solution_has_its_orders_in_space_and_time():
    """u = (1, 0) g(t) is driven by its own buoyancy, less a force that takes up the rest."""

    def error(profile, slope, curvature, g, rate, **options):
        T = f"({profile})*({g})"
        source = f"({profile})*({rate}) + ({slope})*({g})^2 - 0.1*({curvature})*({g})"
        wall = Boundary(velocity=[g, 0], temperature=T)
        problem = heated(
            kappa=0.1,
            heat={"buoyancy": [0, 1], "source": source},
            force=[rate, f"-{T}"],
            boundaries=dict.fromkeys(["xmin", "xmax", "ymin", "ymax"], wall),
            initial_velocity=[1, 0],
            initial_temperature=profile,
            exact={"T": T},
            **options,
        )
        return solve(problem, tolerance=1e-10).summary["errors"]["T"]

    wave = "sin(2*x + y)", "2*cos(2*x + y)", "-5*sin(2*x + y)", "1", "0"
    assert np.log2(error(*wave, levels=1) / error(*wave, levels=2)) > 2.8
    parabola = "x^2 + x*y", "2*x + y", "2", "exp(t)", "exp(t)"
    for scheme in "bdf2", "cn":
        coarse, fine = (error(*parabola, dt=dt, t_end=0.4, scheme=scheme) for dt in (0.05, 0.025))
        assert np.log2(coarse / fine) > 1.8


def test_the_heat_balance_closes_on_a_coarse_distorted_mesh():
    walls = {
        "xmin": Boundary(velocity=["4*y*(1 - y)", 0], temperature="700 + y"),
        "xmax": Boundary(pressure=0),
        "ymin": Boundary(heat_transfer=[0.1, 705], magnetic=0.2),
        "ymax": Boundary(temperature=698, magnetic=0.5),
    }
    problem = heated(
        distorted(2),
        kappa=1e-3,
        heat={"source": "x", "dissipation": 0.5},
        Re=10,
        B0=[0, 1],
        boundaries=walls,
        heat_flows=list(walls),
    )
    summary = solve(problem).summary
    made = 0.5 + 0.5 * (summary["joule_heating"] + summary["viscous_dissipation"])
    assert sum(summary["heat_flows"].values()) == pytest.approx(made, rel=1e-7)


def test_a_solid_stores_what_enters_it_and_passes_on_the_rest():
    """In the end all warms at one rate, by a heat of 2 in a capacity of 0.5 + 3 × 0.5."""
    solid = Region(conductivity=1, thermal_conductivity=4, heat_capacity=3, y=[0.5, 1])
    problem = heated(
        kappa=5,
        regions={"wall": replace(solid, heat_source=2)},
        boundaries={"ymax": Boundary(heat_flux=1)},
        heat_flows=["wall"],
        probes=[[0.5, 0], [0.5, 0.5]],
        dt=0.25,
        t_end=3,
    )
    *_, before, last = solve(problem).history
    assert last["mean_temperature"] - before["mean_temperature"] == pytest.approx(0.25, rel=1e-5)
    assert last["heat_flow(wall)"] == pytest.approx(-0.5, rel=1e-5)
    assert last["probe_T(0.5 0.5)"] - last["probe_T(0.5 0)"] == pytest.approx(0.025, rel=1e-4)


def test_solid_walls_heated_by_their_current_have_the_exact_temperatures():
    half = np.array([0, 0.4, 0.65, 0.8, 0.9, 0.96, 1, 1.2])
    mesh = pymhd.box(x=[0, 1], y=[*-half[:0:-1], *half], periodic="x")
    steel = Region(conductivity=2, thermal_conductivity=5)
    outside = Boundary(temperature=0, magnetic="insulating")
    problem = heated(
        mesh,
        heat={"dissipation": 1},
        levels=1,
        Ha=10,
        B0=[0, 1],
        force=[39.682540, 0],
        regions={"low": replace(steel, y=[-1.2, -1]), "high": replace(steel, y=[1, 1.2])},
        boundaries={"ymin": outside, "ymax": outside},
    )
    found = solve(problem).at([[0.5, 1], [0.5, 0]])["T"]
    assert found == pytest.approx([1.179138, 8.788188], rel=2e-3)


def test_an_insulated_channel_keeps_its_mean_and_has_the_known_nusselt_number():
    problem = heated(
        pymhd.box([[0, 1], [-1, 1]], [1, 4], periodic="x"),
        heat={"source": "-1.5*(1 - y^2)"},
        levels=1,
        force=[3, 0],
        boundaries=dict.fromkeys(["ymin", "ymax"], Boundary(heat_flux=1)),
        initial_temperature="5 + y",
    )
    solution = solve(problem)
    difference = solution.at([[0.5, 1]])["T"][0] - solution.section("x", 0.3)["T"]
    assert 4 / difference == pytest.approx(140 / 17, rel=2e-3)
    assert solution.summary["mean_temperature"] == pytest.approx(5)


def test_a_front_at_a_cell_peclet_number_of_1000_overshoots_by_under_a_tenth(caplog):
    wall = Boundary(velocity=[0.8, 0.6])
    walls = {"xmin": replace(wall, temperature=1), "ymin": replace(wall, temperature=0)}
    problem = heated(kappa=1e-3 / 16, levels=3, boundaries={"xmax": wall, "ymax": wall, **walls})
    solution = solve(problem)
    T = solution.at(np.random.default_rng(0).uniform(size=(3000, 2)) ** 2)["T"]
    assert -0.1 < T.min() < T.max() < 1.1
    assert solution.at([[0.8, 0.45], [0.8, 0.75]])["T"] == pytest.approx([0, 1], abs=0.05)
    assert "stalled" not in caplog.text


def test_a_sudden_wall_temperature_does_not_ring():
    problem = heated(boundaries={"xmin": Boundary(temperature=1)}, dt=0.05, t_end=0.1, scheme="cn")
    assert max(row["max_temperature"] for row in solve(problem).history) < 1.01


CHIMNEY = """
[mesh]
box = [[0, 0.002], [0, 0.01]]
cells = [2, 2]
[fluid]
density = 1000
kinematic_viscosity = 1e-6
conductivity = 1
induction = false
length = 0.002
[heat]
conductivity = 0.6
heat_capacity = 4000
expansion = 2e-4
gravity = [0, -10]
reference_temperature = 700
[boundary.xmin]
temperature = 700.01
[boundary.xmax]
temperature = 700.01
[boundary.ymin]
pressure = 0
temperature = 700.01
[boundary.ymax]
pressure = 0
[report]
fluxes = ["ymax"]
heat_flows = ["ymax"]
sections = [["y", 0.005], ["x", 0.001]]
"""


def test_a_warm_chimney_in_si_units_draws_poiseuilles_flow(tmp_path):
    (tmp_path / "chimney.toml").write_text(CHIMNEY)
    summary = solve(pymhd.read_case(tmp_path / "chimney.toml")).summary
    flux = 2e-4 * 10 * 0.01 * 0.002**3 / 12e-6
    assert summary["fluxes"]["ymax"] == pytest.approx(flux, rel=1e-6)
    assert summary["heat_flows"]["ymax"] == pytest.approx(4e6 * 700.01 * flux, rel=1e-6)
    assert [each["T"] for each in summary["sections"]] == [pytest.approx(700.01, abs=1e-9), None]
    assert (summary["Pr"], summary["Pe"]) == pytest.approx((20 / 3, flux / 1.5e-7))


def test_a_small_difference_keeps_its_digits_and_a_state_without_heat_can_start():
    def cavity(level, difference):
        walls = {"xmin": level + difference, "xmax": level - difference}
        return Problem(
            pymhd.box([[0, 0.1]] * 2, 2),
            levels=1,
            heat=Heat(
                conductivity=0.6,
                heat_capacity=4000,
                expansion=1e-8 / difference,
                gravity=[0, -10],
                reference_temperature=level,
            ),
            boundaries={name: Boundary(temperature=T) for name, T in walls.items()},
            **WATER,
        )

    plain = solve(cavity(0, 1)).summary
    cold = solve(
        replace(cavity(0, 1), heat=None, boundaries={"ymax": Boundary(velocity=[1e-5, 0])})
    )
    small = solve(cavity(700, 0.01), start=cold).summary
    assert plain["Nu"] > 1.1
    for key in "Nu", "kinetic_energy", "Ra":
        assert small[key] == pytest.approx(plain[key], rel=1e-6)
    assert plain["Ra"] == pytest.approx(2e-7 * plain["reference_length"] ** 3 / 1.5e-13)


def test_a_passive_temperature_costs_one_step_and_a_thin_layer_gets_a_notice(caplog):
    walls = {**INFLOW, **OUTFLOW, "ymax": Boundary(temperature=1)}
    mesh = unit_box(2, 2)
    cold = Problem(
        mesh,
        levels=1,
        Rem=0,
        boundaries={**OUTFLOW, "xmin": replace(INFLOW["xmin"], temperature=None)},
    )
    warm = solve(heated(mesh, kappa=0.1, levels=1, boundaries=walls))
    assert warm.nonlinear_iterations == solve(cold).nonlinear_iterations + 1
    assert "thermal layer" not in caplog.text
    solve(heated(mesh, kappa=1e-5, levels=1, boundaries=walls))
    assert "the first cell at 'ymax'" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundaries": {"xmin": Boundary(velocity=[1, 0]), **OUTFLOW}}, "enters at 'xmin'"),
        ({"boundaries": {"xmin": Boundary(flow_rate=1), **OUTFLOW}}, "enters at 'xmin'"),
        ({"boundaries": {"xmin": Boundary(pressure=1), **OUTFLOW}}, "give one to the inlet"),
        (
            {
                "boundaries": {
                    "xmin": Boundary(pressure=1),
                    "xmax": Boundary(pressure=0, temperature=1),
                }
            },
            "enters at 'xmin'",
        ),
        ({"heat": {"source": 2}}, "a net heat of 2 enters"),
        ({"heat": {"source": "x - 0.51"}}, "a net heat of 0.01 leaves"),
        ({"heat": {"dissipation": 1}, "force": ["y", 0]}, "heating never cease"),
        ({"heat": {"gravity": [0, -10]}}, "gravity of heat belongs to a fluid in SI units"),
        ({"heat": {"dissipation": True}}, "as a number"),
        ({"boundaries": {"xmin": Boundary(heat_transfer=[-1, 0])}}, "must not be negative"),
        ({"boundaries": {"xmin": Boundary(heat_transfer=1)}}, "coefficient, outer temperature"),
        ({"boundaries": {"xmin": Boundary(temperature=1, heat_flux=1)}}, "keep one"),
        ({"boundaries": {"xmin": Boundary(temperature="t")}}, "the problem is steady"),
    ],
)
def test_bad_thermal_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(heated(**options))


def test_thermal_keys_need_heat_in_the_problems_units():
    with pytest.raises(InputError, match="temperature on boundary 'xmin' needs heat"):
        Problem(unit_box(2, 1), boundaries=INFLOW)
    with pytest.raises(InputError, match="diffusivity of heat belongs to a dimensionless"):
        Problem(unit_box(2, 1), heat=Heat(diffusivity=1), **WATER)


def test_the_patches_of_a_fast_buoyant_flow_have_a_symmetric_pattern(monkeypatch):
    """The order of elimination in a line relies on that, for a narrow band."""
    patterns = []
    schedule = Patches.schedule

    def recording(patches, system, blocks, shape, matrix):
        pattern = matrix.to_scipy()
        pattern.data[:] = 1
        patterns.append(pattern)
        return schedule(patches, system, blocks, shape, matrix)

    monkeypatch.setattr(Patches, "schedule", recording)
    solve(pymhd.problems.convection(base=4, levels=1, Ra=1e6, Pr=10))
    assert patterns
    assert not any((pattern - pattern.T).count_nonzero() for pattern in patterns)
