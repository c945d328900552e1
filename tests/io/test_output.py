"""Output folders: what they hold, and how a run goes on after a signal, a crash or a failure."""

import errno
import json
import os
import re
import shutil
import signal
import time
from dataclasses import replace
from xml.etree import ElementTree

import launch
import numpy as np
import pytest

import pymhd
from pymhd.errors import Interrupted
from pymhd.run import main
from pymhd.solve.transient.stepping import Stepper

STEADY = ["ldc2d", "--base", "2", "--levels", "1", "--threads", "1", "--quiet", "--json"]
TRANSIENT = [*STEADY, "--dt", "0.05"]
VALUES = ("t", "kinetic_energy", "magnetic_energy")


def solver(t_end=0.3, monitor=None, **values):
    problem = pymhd.problems.ldc2d(
        **{"base": 2, "levels": 1, "dt": t_end and 0.05, "t_end": t_end, **values}
    )
    return pymhd.Solver(problem, threads=1, monitor=monitor)


def history(folder):
    return np.genfromtxt(folder / "history.csv", delimiter=",", names=True, ndmin=1)


def frames(folder):
    found = [frame.attrib for frame in ElementTree.parse(folder / "solution.pvd").iter("DataSet")]
    assert all((folder / frame["file"]).is_file() for frame in found)
    return [round(float(frame["timestep"]) / 0.05) for frame in found]


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def wait_for_rows(process, folder, count):
    path, deadline = folder / "history.csv", time.monotonic() + 600
    while not path.exists() or path.read_bytes().count(b"\n") <= count:
        assert process.poll() is None and time.monotonic() < deadline, launch.finish(
            process, 1
        ).stderr
        time.sleep(0.002)


@pytest.fixture(scope="module")
def uninterrupted():
    return list(solver(2).steps())


def check_run(folder, reference):
    rows, summary = history(folder), json.loads((folder / "summary.json").read_text())
    for name in VALUES:
        np.testing.assert_allclose(rows[name], [row[name] for row in reference.history], rtol=1e-6)
    for name in (*VALUES, "l2_p", "steps"):
        assert summary[name] == pytest.approx(reference.summary[name], rel=1e-6)
    assert summary["linear_iterations"] == rows["linear_iterations"].sum()


def test_a_transient_folder(tmp_path, uninterrupted):
    pymhd.record(solver(), tmp_path, every=4)
    assert sorted(os.listdir(tmp_path)) == [
        "checkpoint",
        "history.csv",
        "solution",
        "solution.pvd",
        "summary.json",
    ]
    assert frames(tmp_path) == [0, 4, 6]
    check_run(tmp_path, uninterrupted[6])


def test_a_restart_cuts_back_to_the_checkpoint(tmp_path, uninterrupted):
    pymhd.record(solver(), tmp_path, every=1)
    pymhd.save_checkpoint(uninterrupted[2], tmp_path)
    with (tmp_path / "history.csv").open("a") as file:
        file.write("0.35,1")
    solution = pymhd.record(solver(0.25), tmp_path, start=tmp_path)
    assert frames(tmp_path) == [0, 1, 2, 5] and len(os.listdir(tmp_path / "solution")) == 4
    assert len(solution.history) == 6
    check_run(tmp_path, uninterrupted[5])


def test_a_crash_before_any_file_operation_is_mended(tmp_path, uninterrupted, monkeypatch):
    folder, crashes = tmp_path / "run", []

    def copying_first(operation):
        def copy_and_operate(*arguments, **keywords):
            if folder.exists():
                crashes.append(shutil.copytree(folder, tmp_path / str(len(crashes))))
            return operation(*arguments, **keywords)

        return copy_and_operate

    with monkeypatch.context() as patch:
        for name in "replace", "unlink":
            patch.setattr(os, name, copying_first(getattr(os, name)))
        pymhd.record(solver(0.15), folder, every=2)
    assert len(crashes) > 20
    again = solver(0.15)
    for crash in crashes:
        pymhd.record(
            again,
            crash,
            every=2,
            start=crash if (crash / "checkpoint/manifest.json").exists() else None,
        )
        assert frames(crash) == [0, 2, 3]
        check_run(crash, uninterrupted[3])


def test_killed_runs_go_on_with_other_ranks(tmp_path, uninterrupted):
    random, restart = np.random.default_rng(7), []
    options = [*TRANSIENT, "--t-end", "2", "--output", tmp_path, "--every", "2"]
    for ranks, rows in zip((2, 1, 2), np.cumsum(random.integers(3, 8, 3)), strict=True):
        process = launch.start("-m", "pymhd.run", *options, *restart, ranks=ranks)
        try:
            wait_for_rows(process, tmp_path, rows)
            time.sleep(random.uniform(0, 0.02))
        finally:
            launch.kill(process)
        restart = ["--restart", tmp_path]
    run = launch.run_cli(*options, *restart)
    assert run.returncode == 0, run.stderr
    assert frames(tmp_path) == list(range(0, 41, 2))
    check_run(tmp_path, uninterrupted[-1])


@pytest.mark.parametrize(
    ("ranks", "number", "target"),
    [(1, signal.SIGINT, 0), (2, signal.SIGTERM, 0), (2, signal.SIGTERM, -1)],
)
def test_a_signal_saves_a_checkpoint(tmp_path, ranks, number, target):
    """The target is the launcher, or only the last rank."""
    process = launch.start(
        "-m", "pymhd.run", *TRANSIENT, "--t-end", "1e5", "--output", tmp_path, ranks=ranks
    )
    try:
        wait_for_rows(process, tmp_path, 3)
        os.kill(launch.family(process)[target], number)
        run = launch.finish(process, 120)
    finally:
        if process.poll() is None:
            launch.kill(process)
    assert run.stderr.count("is saved in") == 1 and "Traceback" not in run.stderr
    assert run.returncode == 128 + number or (
        ranks > 1 and target == 0
    )  # a signalled launcher picks its own status
    assert pymhd.load_checkpoint(tmp_path).times[-1] == history(tmp_path)["t"][-1] > 0
    assert not (tmp_path / "summary.json").exists()


def test_a_steady_solve_stops_at_once(tmp_path):
    handler = signal.getsignal(signal.SIGTERM)
    with pytest.raises(Interrupted, match="no state to save"):
        pymhd.record(solver(None, lambda _: signal.raise_signal(signal.SIGTERM)), tmp_path / "run")
    assert not os.listdir(tmp_path) and signal.getsignal(signal.SIGTERM) == handler


def test_a_failed_run_keeps_its_last_state_and_blocks_nothing(tmp_path, uninterrupted, monkeypatch):
    def advance(stepper, t, advance=Stepper.advance):
        if t > 0.12:
            raise pymhd.ConvergenceError("stuck")
        advance(stepper, t)

    first, second = tmp_path / "first", tmp_path / "second"
    with (
        monkeypatch.context() as patch,
        pytest.raises(pymhd.ConvergenceError, match=r"stuck; .* t = 0\.1 is saved"),
    ):
        patch.setattr(Stepper, "advance", advance)
        pymhd.record(solver(), first)
    assert not (first / "summary.json").exists()
    failed = contents(shutil.copytree(first, second))
    pymhd.record(solver(), first, start=first)
    pymhd.record(solver(), second)
    for folder in first, second:
        check_run(folder, uninterrupted[6])
        assert not (folder / "failed.txt").exists()
    assert contents(second / "earlier-1") == failed


def test_results_are_not_overwritten(tmp_path):
    pymhd.record(solver(None), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(pymhd.InputError, match="already holds results"):
        pymhd.record(solver(None), tmp_path)
    with pytest.raises(pymhd.InputError, match="another coarse mesh"):
        pymhd.record(solver(None, base=3), tmp_path, start=tmp_path)
    assert contents(tmp_path) == before
    pymhd.record(solver(None, Re=50), tmp_path, start=tmp_path)
    assert contents(tmp_path / "earlier-1") == before
    assert pymhd.load_checkpoint(tmp_path).Re == 50


def test_a_history_of_other_columns_is_not_continued(tmp_path):
    pymhd.record(solver(0.1), tmp_path)
    other = pymhd.Solver(replace(solver().problem, reconnection_point=(0, 0)), threads=1)
    with pytest.raises(pymhd.InputError, match="other columns"):
        pymhd.record(other, tmp_path, start=tmp_path)


@pytest.mark.parametrize("option", ["--output", "--export-matrices"])
def test_a_table_checks_every_folder_first(tmp_path, capsys, option):
    (tmp_path / "Re=2").touch()
    assert main([*STEADY, "--Re", "1", "2", option, str(tmp_path)]) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and "not a folder" in err
    assert os.listdir(tmp_path) == ["Re=2"]


def test_a_table_restarts_each_combination(tmp_path, capsys):
    assert main([*TRANSIENT, "--t-end", "0.1", "--Re", "1", "2", "--output", str(tmp_path)]) == 0
    before = contents(tmp_path)
    longer = [*TRANSIENT, "--t-end", "0.2", "--Re", "1", "2", "3", "--restart", str(tmp_path)]
    assert main(longer) == 0 and contents(tmp_path) == before
    assert main([*longer, "--output", str(tmp_path)]) == 0
    assert [frames(tmp_path / f"Re={Re}") for Re in (1, 2, 3)] == [[0, 2, 4], [0, 2, 4], [0, 4]]


def test_a_restarted_table_averages_over_the_steps_that_it_took(tmp_path, capsys):
    table = [*(word for word in TRANSIENT if word != "--json"), "--Re", "1", "2"]
    assert main([*table, "--t-end", "0.5", "--output", str(tmp_path)]) == 0
    capsys.readouterr()
    assert main([*table, "--t-end", "0.55", "--restart", str(tmp_path)]) == 0
    assert len(re.findall(r"\([1-9]\.0\)", capsys.readouterr().out)) == 2


@pytest.mark.parametrize("t_end", [None, 0.1], ids=["steady", "transient"])
def test_a_second_run_is_kept_out_of_a_folder_in_use(tmp_path, t_end):
    refusals = []

    def intrude(_):
        with pytest.raises(pymhd.InputError, match="another run is writing") as refusal:
            pymhd.record(solver(t_end), tmp_path, start=tmp_path if t_end else None)
        refusals.append(refusal)

    pymhd.record(solver(t_end, intrude), tmp_path)
    assert refusals and pymhd.record(solver(0.2), tmp_path, start=tmp_path).t == 0.2


def test_matrices_are_exported_once(tmp_path, capsys):
    assert main([*STEADY, "--export-matrices", str(tmp_path)]) == 0
    assert main([*STEADY, "--export-matrices", str(tmp_path)]) == 2
    assert "already holds matrices" in capsys.readouterr().err


def test_a_full_disk_is_one_line_and_spares_the_checkpoint(tmp_path, capsys, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill_disk(progress):
        if progress.t > 0.12:
            monkeypatch.setattr("pymhd.io.results.writing.sync", full)

    with pytest.raises(
        pymhd.InputError, match=r"^cannot write .*checkpoint: No space left on device$"
    ):
        pymhd.record(solver(monitor=fill_disk), tmp_path, every=1)
    assert pymhd.load_checkpoint(tmp_path).times[-1] == 0.1 and not list(tmp_path.rglob("*.part"))
