"""Each tutorial runs, draws its picture, and finds what its page says."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(tmp_path, monkeypatch):
    def tutorial(name):
        found = runpy.run_path(str(ROOT / "examples" / "tutorials" / f"{name}.py"))
        (picture,) = tmp_path.glob("*.png")
        assert (ROOT / "docs" / "images" / picture.name).stat().st_size < 150_000
        return SimpleNamespace(**found)

    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield tutorial
    pyplot.close("all")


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


def test_stars(run):
    counts = run("stars").counts
    assert max(counts["stars"]) <= 22 and counts["Jacobi"][-1] > 15 * counts["Jacobi"][0]


def test_elimination(run):
    found = run("elimination")
    assert found.terms["ldc2d", "picard"] < 1e-11
    assert found.terms["ldc2d", "newton"] > 1e-3 and found.terms["ldc3d", "picard"] > 0.1
    up, EB = found.counts["up"], found.counts["EB"]
    assert abs(up[0] - EB[0]) <= 1 and up[-1] < EB[-1]
