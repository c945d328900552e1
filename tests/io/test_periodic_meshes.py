import json
from pathlib import Path

import numpy as np
import pytest
from launch import run_cli

import pymhd
from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.refinement import refine

# Blocks of size 2 x 1 (x 1), with the groups inlet (x = 0), outlet (x = 2) and walls.
FOLDER = Path(__file__).parents[1] / "data/meshes/periodic"
FILES = sorted(path.name for path in FOLDER.iterdir())


def joined(name):
    return pymhd.read_mesh(FOLDER / name, periodic=True)


def changed(folder, old, new):
    text = (FOLDER / "channel.msh").read_text()
    assert old in text
    (folder / "changed.msh").write_text(text.replace(old, new))
    return folder / "changed.msh"


@pytest.mark.parametrize("name", FILES)
def test_neighbours_agree_across_the_seam(name):
    """The torus, the slab and the cube are one or two cells across."""
    coarse = joined(name)
    has_walls = name.startswith(("channel", "slab"))
    assert coarse.boundary_names == ["walls"] * has_walls
    for mesh in coarse, refine(coarse):
        assert mesh.volumes.sum() == pytest.approx(2)
        assert sum((-1) ** m * total for m, total in enumerate(mesh.totals)) == 0
        for m in range(1, mesh.dim):
            corners = mesh.corners[:, simplex.entities(mesh.dim, m)]
            spans = corners - corners[:, :, :1]
            shared = np.empty((mesh.totals[m], m + 1, mesh.dim))
            shared[mesh.entities[m]] = spans
            np.testing.assert_allclose(shared[mesh.entities[m]], spans, rtol=0, atol=1e-14)


def test_a_force_drives_poiseuille_flow_and_restarts_refined_on_two_ranks(tmp_path):
    path = (FOLDER / "channel.msh").as_posix()
    case = tmp_path / "case.toml"
    case.write_text(f"[mesh]\nfile = '{path}'\nperiodic = true\n[physics]\nforce = [8, 0]")
    coarse = pymhd.record(pymhd.Solver(pymhd.read_case(case), threads=1), tmp_path / "out")
    assert coarse.summary["mean_velocity"] == pytest.approx([2 / 3, 0], abs=1e-7)
    job = run_cli(case, "--levels", 1, "--restart", tmp_path / "out", "--json", ranks=2)
    assert job.returncode == 0, job.stderr
    assert json.loads(job.stdout)["mean_velocity"] == pytest.approx([2 / 3, 0], abs=1e-7)


def test_poiseuille_flow_in_3d():
    problem = pymhd.Problem(joined("slab.msh"), force=[8, 0, 0])
    summary = pymhd.Solver(problem, threads=1).solve().summary
    assert summary["mean_velocity"] == pytest.approx([2 / 3, 0, 0], abs=1e-7)


def test_without_the_key_a_notice_names_it(caplog):
    assert "inlet" in pymhd.read_mesh(FOLDER / "torus_v41_ascii.msh").boundary_names
    assert "periodic = true" in caplog.text


def test_a_joined_side_takes_no_condition(caplog):
    mesh = joined("slab.msh")
    assert "lose their facets on periodic sides: 'walls'" in caplog.text
    with pytest.raises(InputError, match=r"'inlet' cannot .* periodic side"):
        pymhd.Problem(mesh, fluxes=["inlet"])


def test_sides_that_are_not_translates_are_refused(tmp_path):
    turned = changed(tmp_path, "4\n2 1\n3 4\n10 18\n11 17", "4\n2 4\n3 1\n10 17\n11 18")
    with pytest.raises(InputError, match=r"rotated .* only translations"):
        pymhd.read_mesh(turned, periodic=True)


def test_a_damaged_section_matters_only_when_it_is_used(tmp_path):
    damaged = changed(tmp_path, "11 17\n$End", "11\n$End")
    pymhd.read_mesh(damaged)
    with pytest.raises(InputError, match=r"line \d+, in \$Periodic"):
        pymhd.read_mesh(damaged, periodic=True)
