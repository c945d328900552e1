import numpy as np
import pytest
from samples import solve

from pymhd import problems


def rates(coarse, fine, **settings):
    first, second = (solve(problem, **settings).summary for problem in (coarse, fine))
    assert max(second["div_u"], second["div_B"]) < 1e-8
    return {
        field: np.log2(first["errors"][field] / error) for field, error in second["errors"].items()
    }


@pytest.mark.parametrize(
    ("degree", "element", "base"), [(1, "bdm", 8), (2, "bdm", 2), (3, "bdm", 2), (2, "sv", 2)]
)
def test_manufactured_rates_in_2D(degree, element, base):
    """The rates are taken by doubling the coarse mesh.

    More levels would change the pattern of the cells, which delays the rate of p.
    """
    found = rates(
        *(problems.mms2d(base=each, levels=1, Re=2, Rem=3, S=5) for each in (base, 2 * base)),
        degree=degree,
        velocity_element=element,
    )
    assert found.pop("u") > degree + 0.7
    assert min(found.values()) > degree - 0.3, found


def test_manufactured_rates_in_3D():
    found = rates(*(problems.mms3d(base=2, levels=levels) for levels in (0, 1)))
    assert found.pop("u") > 2.7
    assert min(found.values()) > 1.7, found


def test_scott_vogelius_in_3D_is_as_accurate_as_bdm():
    problem = problems.mms3d(base=1, levels=0)
    split, plain = (
        solve(problem, degree=3, velocity_element=element).summary for element in ("sv", "bdm")
    )
    assert max(split["div_u"], split["div_B"]) < 1e-8
    assert all(split["errors"][field] < 3 * plain["errors"][field] for field in "uEB")


def test_hartmann_flow_converges_at_the_optimal_rate():
    found = rates(*(problems.hartmann(base=base, levels=1, Ha=3, Re=2, Rem=5) for base in (4, 8)))
    assert found["u"] > 2.7
    assert min(found["p"], found["B"]) > 1.7, found


@pytest.mark.parametrize("Ha", [0, 1000])
def test_hartmann_flow_is_within_a_percent(Ha):
    summary = solve(problems.hartmann(levels=1, Ha=Ha)).summary
    assert summary["errors"]["u"] < 0.01 * (2 * summary["kinetic_energy"]) ** 0.5


def test_the_direct_solver_copes_with_a_strong_field():
    problem = problems.hartmann(levels=1, Ha=1e4)
    found, expected = (
        solve(problem, solver=name).summary["kinetic_energy"] for name in ("direct", "fast")
    )
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("conductance", "flow_rate"), [(0, 0.39277128), (0.1, 0.32828737), (np.inf, 0.17296763)]
)
def test_duct_flow_rates_match_hunts_series(conductance, flow_rate):
    summary = solve(problems.duct(base=6, levels=0, Ha=5, wall_conductance=conductance)).summary
    assert 4 * summary["mean_velocity"][2] == pytest.approx(flow_rate, rel=0.01)


def test_orszag_tang_energies_match_a_spectral_solution():
    summary = solve(problems.orszag_tang(base=8, levels=1, dt=0.05, t_end=0.5)).summary
    assert [summary["kinetic_energy"], summary["magnetic_energy"]] == pytest.approx(
        [18.235714, 17.8223101], rel=2e-3
    )


def test_the_islands_start_with_the_exact_energy_and_current():
    (first,) = solve(problems.island(base=8, levels=2, t_end=0)).history
    assert first["magnetic_energy"] == pytest.approx(1.694711531, rel=1e-4)
    assert first["j_origin"] == pytest.approx(-4.2137902, rel=0.03)
    assert first["div_B"] < 1e-10
