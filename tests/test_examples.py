"""Each example's script and case file describe the same flow."""

import math
import runpy
from functools import partial
from pathlib import Path

import pytest

import pymhd
from pymhd.plots import section

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "overrides", "degree", "written"),
    [
        ("cylinder", {"Ha": 50}, 2, "png"),
        ("pipe", {}, 2, "pvd"),
        ("bend", {}, 1, "png"),
        ("pump", {}, 1, "png"),
    ],
)
def test_script_and_case_file_agree(
    name, overrides, degree, written, tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        pymhd, "Solver", partial(pymhd.Solver, degree=degree, potential_degree=degree)
    )
    monkeypatch.setattr(section, "TRIANGLES", 1000)
    from_script = runpy.run_path(EXAMPLES / f"{name}.py")["solution"].summary
    from_file = (
        pymhd.Solver(pymhd.read_case(EXAMPLES / f"{name}.toml", **overrides)).solve().summary
    )
    for key in "kinetic_energy", "magnetic_energy", "l2_p":
        assert from_script[key] == pytest.approx(from_file[key], rel=1e-6)
    assert from_file["fluxes"]["outlet"] == pytest.approx(-from_file["fluxes"]["inlet"], rel=1e-8)
    assert (tmp_path / f"{name}.{written}").stat().st_size
    assert "stalled" not in caplog.text


def test_the_steel_pipe_needs_a_little_more_than_the_gradient_of_its_core():
    c = 1.4e6 / 7.7e5 * (22**2 - 20**2) / (22**2 + 20**2)
    of_core = 7.7e5 * 0.01 * 0.5**2 * c / (1 + c)
    solution = pymhd.Solver(pymhd.read_case(EXAMPLES / "developed.toml"), degree=1).solve()
    assert of_core < solution.summary["driving_force"][2] < 1.1 * of_core


def test_the_inserts_gap_carries_little(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pymhd, "Solver", partial(pymhd.Solver, degree=1))
    monkeypatch.setattr(section, "TRIANGLES", 1000)
    found = runpy.run_path(EXAMPLES / "insert.py")
    assert found["bore"]["flux"] + found["gap"]["flux"] == pytest.approx(2.5e-5)
    assert 0 < found["gap"]["flux"] < 0.01 * found["bore"]["flux"]
    assert (tmp_path / "insert.png").stat().st_size


def test_the_riser_gives_off_what_its_source_brings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pymhd, "Solver", partial(pymhd.Solver, degree=1, potential_degree=1))
    monkeypatch.setattr(section, "TRIANGLES", 1000)
    summary = runpy.run_path(EXAMPLES / "riser.py")["solution"].summary
    source = 6e5 * 0.02 * (math.exp(0.1) - math.exp(-2.6)) * 0.027 * 0.12
    assert sum(summary["heat_flows"].values()) == pytest.approx(source, rel=1e-3)
    assert (tmp_path / "riser.png").stat().st_size
