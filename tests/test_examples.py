"""Each example's script and case file describe the same flow."""

import runpy
from pathlib import Path

import pytest

import pymhd

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "overrides", "written"), [("cylinder", {"Ha": 50}, "png"), ("pipe", {}, "pvd")]
)
def test_script_and_case_file_agree(name, overrides, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    from_script = runpy.run_path(EXAMPLES / f"{name}.py")["solution"].summary
    from_file = (
        pymhd.Solver(pymhd.read_case(EXAMPLES / f"{name}.toml", **overrides)).solve().summary
    )
    for key in "kinetic_energy", "magnetic_energy", "l2_p":
        assert from_script[key] == pytest.approx(from_file[key], rel=1e-6)
    assert from_file["fluxes"]["outlet"] == pytest.approx(-from_file["fluxes"]["inlet"], rel=1e-8)
    assert (tmp_path / f"{name}.{written}").stat().st_size
