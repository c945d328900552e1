"""Each tutorial runs, draws its picture, and finds what its page says."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(tmp_path, monkeypatch):
    def tutorial(name, draws=True):
        found = runpy.run_path(str(ROOT / "examples" / "tutorials" / f"{name}.py"))
        if draws:
            (picture,) = tmp_path.glob("*.png")
            assert (ROOT / "docs" / "images" / picture.name).stat().st_size < 150_000
        return SimpleNamespace(**found)

    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield tutorial
    pyplot.close("all")


def test_convection(run):
    found = run("convection")
    assert found.spectrum.eigenvalues[:2] == pytest.approx([0.2217503] * 2, rel=1e-3)
    assert found.growth == pytest.approx(found.mode.eigenvalue, rel=0.01)
    assert (round(found.onset.value, 2), found.onset.frequency) == (21.27, 0)
    assert 0 < found.onset.mode.eigenvalue.real < 2e-3


def test_de_rham(run):
    found = run("de_rham")
    assert found.ranks == {"grad": 26, "curl": 48, "div": 24}
    assert found.kernels == {"grad": 1, "curl": 26, "div": 48}
    assert (
        max(*found.products, found.mismatch, found.divergence) < 1e-11
        and abs(found.change).max() > 1e-3
    )


def test_augmentation(run):
    distances = run("augmentation").distances
    assert distances[0] > 0.9
    assert all(
        gamma * distances[gamma] == pytest.approx(0.13, rel=0.05)
        for gamma in (10, 100, 1000, 10000)
    )


def test_false_drag(run):
    kept = {current: each[-1] / each[0] for current, each in run("false_drag").energies.items()}
    assert kept["pointwise"] < 0.9 and 0.998 < kept["projected"] < 1


def test_stars(run):
    counts = run("stars").counts
    assert max(counts["stars"]) <= 22 and counts["Jacobi"] == sorted(counts["Jacobi"])
    assert counts["Jacobi"][-1] > 7 * counts["Jacobi"][0]


def test_elimination(run):
    found = run("elimination")
    assert found.terms["ldc2d", "picard"] < 1e-11
    assert found.terms["ldc2d", "newton"] > 1e-3 and found.terms["ldc3d", "picard"] > 0.1
    up, EB = found.counts["up"], found.counts["EB"]
    assert abs(up[0] - EB[0]) <= 1 and up[-1] < EB[-1]


def test_poisson(run):
    errors = run("poisson").errors
    rates = {degree: np.log2(coarse / fine) for degree, (coarse, fine) in errors.items()}
    assert rates == pytest.approx({1: 2, 2: 3, 3: 4}, abs=0.05)


def test_maxwell(run):
    spectra = run("maxwell").spectra
    exact = [1, 1, 2, 4, 4, 5, 5, 8, 9, 9]
    assert spectra["NED"] == pytest.approx(exact, rel=0.01)
    assert spectra["CG"] == pytest.approx(sorted([*exact, 6]), rel=0.02)


def test_mixed_poisson(run):
    found = run("mixed_poisson")
    assert -np.diff(np.log2(found.errors)) == pytest.approx([2, 2], abs=0.05)
    assert abs(found.B @ found.u - found.f).max() < 1e-12


def test_hdiv_multigrid(run):
    counts = np.array(list(run("hdiv_multigrid", draws=False).counts.values()))
    assert counts.shape == (4, 5)
    assert counts.min() >= 4 and counts.max() <= 5


@pytest.mark.parametrize("name", ["poisson", "maxwell", "mixed_poisson", "hdiv_multigrid"])
def test_the_page_lists_its_script(name):
    """The listing is fenced as `py`, so that the test of the manual does not run it again."""
    script = (ROOT / "examples" / "tutorials" / f"{name}.py").read_text(encoding="utf-8")
    page = ROOT / "docs" / "tutorials" / f"{name.replace('_', '-')}.md"
    _, code = script.split("\n\n", 1)
    assert f"```py\n{code}```" in page.read_text(encoding="utf-8")
