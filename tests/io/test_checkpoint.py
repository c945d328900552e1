"""Checkpoints: they start runs of other kinds, and damaged or mismatched ones are refused.

The files in data/checkpoints are never made anew. If a change to the elements, the meshes or the
numbering of the unknowns fails their test, it breaks users' checkpoints too: it needs a new
format, and a conversion from this one.
"""

import hashlib
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from launch import run_script

import pymhd
from pymhd.discrete.sampling import values_at
from pymhd.fem.assembly.forms import Slot
from pymhd.io.results.checkpoint import save_snapshot
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.models import hierarchy_of

KEPT = Path(__file__).parents[1] / "data" / "checkpoints"
TRANSIENT, STEADY = (
    KEPT / "format1_2d_transient",
    KEPT / "format1_3d_steady",
)  # written by two ranks, and by one
CUBIC = KEPT / "format2_3d_degree3"
SETTINGS = {"threads": 1, "sigma": 12, "mu": 1.5e-3, "tolerance": 1e-9}


def cavity(**values):
    return pymhd.problems.ldc2d(
        **{
            "base": 2,
            "levels": 1,
            "Re": 100,
            "Rem": 10,
            "S": 10,
            "dt": 0.05,
            "t_end": 0.2,
            **values,
        }
    )


@pytest.mark.parametrize(
    ("folder", "problem"),
    [(TRANSIENT, cavity()), (STEADY, pymhd.problems.ldc3d(base=1, levels=1, Re=1, Rem=1, S=10))],
)
def test_format_1_is_read(folder, problem):
    expected, snapshot = (
        json.loads((folder / "values.json").read_text()),
        pymhd.load_checkpoint(folder),
    )
    solver, points = pymhd.Solver(problem, **SETTINGS), np.array(expected["points"])
    system, states = snapshot.states(solver.hierarchy)
    saved, solved = values_at(system, states[-1], 0.0, points), solver.solve(snapshot).at(points)
    for name in "upEBj":
        np.testing.assert_allclose(
            saved[name].squeeze(), expected["saved"][name], rtol=0, atol=1e-11
        )
        np.testing.assert_allclose(solved[name], expected["solved"][name], rtol=1e-6, atol=1e-7)


def test_a_checkpoint_is_exact_and_replaces_the_last(tmp_path):
    for solution in pymhd.Solver(cavity(t_end=0.1), threads=1).steps():
        pymhd.save_checkpoint(solution, tmp_path)
    assert sorted(os.listdir(tmp_path / "checkpoint")) == ["3_0.bin", "manifest.json"]
    for folder in tmp_path, tmp_path / "checkpoint":
        np.testing.assert_equal(vars(pymhd.load_checkpoint(folder)), vars(solution.snapshot()))


def test_ranks_share_what_one_rank_wrote(tmp_path, monkeypatch):
    monkeypatch.setattr("pymhd.io.results.checkpoint.SEGMENT", 50)
    solution = pymhd.Solver(cavity(t_end=0), threads=1).solve()
    pymhd.save_checkpoint(solution, tmp_path)
    run = run_script(
        "import sys, pymhd; ids = pymhd.load_checkpoint(sys.argv[1]).ids.values(); "
        "print(f' {sum(map(len, ids))} ')",
        tmp_path,
        ranks=3,
    )
    shares = [*map(int, run.stdout.split())]
    assert sum(shares) == solution.system.total and max(shares) < 0.4 * solution.system.total, (
        run.stderr
    )


def test_it_seeds_other_parameters_and_more_levels():
    problem = cavity(levels=2, Re=50, dt=None, t_end=None)
    solver = pymhd.Solver(problem, threads=1)
    seeded = solver.solve(pymhd.load_checkpoint(TRANSIENT))
    assert seeded.summary["kinetic_energy"] == pytest.approx(
        solver.solve().summary["kinetic_energy"], rel=1e-6
    )


def opened(folder, problem, degree, **settings):
    """The system and the newest state of a checkpoint, at some degree."""
    system, states = pymhd.load_checkpoint(folder).states(
        hierarchy_of(problem, Ranks(), pymhd.Settings(degree=degree, **settings))
    )
    return system, states[-1]


def fields_in_cells(system, x):
    corners = system.mesh.corners
    weights = np.arange(1, corners.shape[1] + 1)
    return values_at(system, x, 0.0, weights @ corners / weights.sum())


@pytest.mark.parametrize(
    ("folder", "problem"), [(TRANSIENT, cavity()), (CUBIC, pymhd.problems.ldc3d(base=1, levels=0))]
)
def test_a_higher_degree_holds_the_same_fields(folder, problem):
    stored = fields_in_cells(*opened(folder, problem, pymhd.load_checkpoint(folder).degree))
    raised = fields_in_cells(*opened(folder, problem, 4))
    for name in "upEB":
        np.testing.assert_allclose(raised[name], stored[name], rtol=0, atol=1e-11)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_lower_degree_keeps_the_divergences_zero_and_the_fluxes(degree):
    problem = pymhd.problems.ldc3d(base=1, levels=0)
    system, x = opened(CUBIC, problem, degree)
    assert max(system.l2_norms(x, [Slot("u", "div"), Slot("B", "div")], 4)) < 1e-9
    cubic, stored = opened(CUBIC, problem, 3)
    for name in "uB":
        fluxes, expected = (
            each.split(state)[name][each.spaces[name].entity_unknowns(name, 2)[:, 0]]
            for each, state in ((system, x), (cubic, stored))
        )
        np.testing.assert_allclose(fluxes, expected, rtol=0, atol=1e-12)


def test_another_degree_has_its_own_interpolant_of_the_magnet(tmp_path):
    mesh = pymhd.box([[0, 1], [0, 1]], 2)
    magnet = ["exp(x) * sin(y)", "exp(x) * cos(y)"]
    problem = pymhd.Problem(mesh=mesh, levels=0, magnet=magnet, dt=0.1, t_end=0)
    pymhd.save_checkpoint(pymhd.Solver(problem, threads=1).solve(), tmp_path)
    for degree in 1, 3:
        system, x = opened(tmp_path, problem, degree)
        np.testing.assert_allclose((x - system.reference())[system.holds("B")], 0, atol=1e-11)


def test_one_field_can_change_its_degree():
    folder = KEPT / "0.2.0_prescott_3d_degree3_solid"
    problem = pymhd.read_case(KEPT / "solid.toml")
    stored = fields_in_cells(*opened(folder, problem, 3, potential_degree=3))
    system, x = opened(folder, problem, 3, potential_degree=5)
    assert system.elements["phi"].degree == 5
    for name, values in fields_in_cells(system, x).items():
        np.testing.assert_allclose(values, stored[name], rtol=0, atol=1e-11)


@pytest.mark.parametrize("degree", [1, 3])
def test_a_run_goes_on_at_another_degree(degree):
    solver = pymhd.Solver(cavity(), threads=1, degree=degree)
    summary = solver.solve(pymhd.load_checkpoint(TRANSIENT)).summary
    assert summary["t"] == 0.2 and max(summary["div_u"], summary["div_B"]) < 1e-8


def test_the_moments_of_the_data_are_stored(tmp_path):
    moments = {"force": [0.1, 1 / 3], "velocity on ymax": []}
    save_snapshot(
        replace(pymhd.load_checkpoint(CUBIC), data_moments=moments), "", tmp_path, Ranks()
    )
    assert pymhd.load_checkpoint(tmp_path).data_moments == moments
    assert pymhd.load_checkpoint(TRANSIENT).data_moments == {}


def resigned(change):
    def rewrite(data):
        manifest = json.loads(data)
        del manifest["sha256"]
        change(manifest)
        text = json.dumps(manifest, sort_keys=True, separators=(",", ":"))
        return json.dumps(
            {**manifest, "sha256": hashlib.sha256(text.encode()).hexdigest()}
        ).encode()

    return rewrite


@pytest.mark.parametrize(
    ("name", "damage", "reason"),
    [
        ("manifest.json", None, "no checkpoint here"),
        ("manifest.json", lambda data: data[:100], "not JSON"),
        ("manifest.json", lambda data: b"[]", "names no format"),
        (
            "manifest.json",
            lambda data: data.replace(b'"Re": 100', b'"Re": 200'),
            "does not match its checksum",
        ),
        (
            "manifest.json",
            lambda data: data.replace(b'"format": 1', b'"format": 3'),
            "format 3.*upgrade",
        ),
        (
            "manifest.json",
            resigned(lambda manifest: manifest.pop("times")),
            "does not follow format",
        ),
        (
            "manifest.json",
            resigned(lambda manifest: manifest.update(Re="high")),
            "does not follow format",
        ),
        (
            "manifest.json",
            resigned(lambda manifest: manifest["segments"][0].update(file="../x")),
            "does not follow format",
        ),
        ("manifest.json", resigned(lambda manifest: manifest["segments"].pop()), "incomplete"),
        ("1_1.bin", None, "1_1.bin is missing"),
        ("1_1.bin", lambda data: data[:-1], "cut short"),
        (
            "1_0.bin",
            lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
            "does not match its checksum",
        ),
    ],
)
def test_damage_is_refused(tmp_path, name, damage, reason):
    path = shutil.copytree(TRANSIENT, tmp_path / "copy") / "checkpoint" / name
    if damage:
        path.write_bytes(damage(path.read_bytes()))
    else:
        path.unlink()
    with pytest.raises(pymhd.InputError, match=reason):
        snapshot = pymhd.load_checkpoint(tmp_path / "copy")
        pymhd.Solver(cavity(), threads=1).solve(snapshot)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda manifest: manifest.pop("fields"), "does not follow format 2"),
        (lambda manifest: manifest.update(data_moments=[]), "does not follow format 2"),
        (lambda manifest: manifest["fields"][1].update(degree="3"), "does not follow format 2"),
        (lambda manifest: manifest["fields"].pop(1), "does not follow format 2"),
        (lambda manifest: manifest["fields"][1].update(degree=4), "incomplete"),
        (lambda manifest: manifest["fields"][1].update(degree=2), "do not exist"),
        (lambda manifest: manifest["fields"][1].update(element="Argyris"), "Argyris"),
        (lambda manifest: manifest["segments"].pop(), "does not follow format 2"),
    ],
)
def test_fields_that_do_not_match_their_description_are_refused(tmp_path, change, reason):
    path = shutil.copytree(CUBIC, tmp_path / "copy") / "checkpoint" / "manifest.json"
    path.write_bytes(resigned(change)(path.read_bytes()))
    with pytest.raises(pymhd.InputError, match=reason):
        opened(tmp_path / "copy", pymhd.problems.ldc3d(base=1, levels=0), 3)


@pytest.mark.parametrize(
    ("values", "settings", "reason"),
    [
        ({"base": 3}, {}, "another coarse mesh"),
        ({"levels": 0}, {}, "1 levels"),
        ({"t_end": 0.05}, {}, "end time"),
        ({}, {"velocity_element": "sv"}, "bdm elements"),
    ],
)
def test_a_mismatch_is_refused(values, settings, reason):
    with pytest.raises(pymhd.InputError, match=reason):
        pymhd.Solver(cavity(**values), threads=1, **settings).solve(
            pymhd.load_checkpoint(TRANSIENT)
        )
