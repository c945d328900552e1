"""Signals in long work, checkpoints by the clock, and steady solves that resume."""

import os
import shutil
import signal
import threading
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import pytest
from launch import run_script
from scipy import sparse

import pymhd
from pymhd.errors import Interrupted
from pymhd.io.results import recorder
from pymhd.linalg.direct import metis, multifrontal
from pymhd.linalg.direct.dissection import plan_fronts
from pymhd.linalg.parallel.ranks import Ranks

STUCK = """
import hashlib, os, signal, sys, threading, pymhd
from pymhd.io.results import recorder, signals

def monitor(progress):
    if progress.t > 0.25:
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGTERM)).start()
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**30)  # minutes in C, like a kernel

signals.PATIENCE = 0.2
recorder.Schedule.is_due = lambda _: True
problem = pymhd.problems.ldc2d(base=2, levels=0, dt=0.1, t_end=1)
pymhd.record(pymhd.Solver(problem, threads=1, monitor=monitor), sys.argv[1])
"""
INTERRUPTED_START = """
import threading
from pymhd.linalg.parallel import threads

def interrupted(thread, start=threading.Thread.start):
    start(thread)
    threading.Thread.start = start
    raise KeyboardInterrupt

threading.Thread.start = interrupted
try:
    threads.in_background(int, int)
except KeyboardInterrupt:
    print(threads.together([lambda: 1, lambda: 2]))
"""
FORKING = """
import multiprocessing, signal, time
from pymhd.io.results import signals
from pymhd.linalg.parallel.ranks import Ranks

signals.PATIENCE = 0
forks = multiprocessing.get_context("fork")
with signals.deadline(signals.stop_signals()), signals.Signals(Ranks()) as run, run.solving():
    for _ in range(5):
        child = forks.Process(target=time.sleep, args=[10])
        child.start()
        child.terminate()  # perhaps before it has run a line
        child.join()
        assert child.exitcode == -signal.SIGTERM
    with forks.Pool(2) as pool:
        print(pool.map(abs, [-1, -2]))
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])
"""
SIGNALLED_UNDER_MPI = """
import signal
from mpi4py import MPI
from pymhd import run
from pymhd.cli import choice

choice.problem = lambda *_: signal.raise_signal(signal.SIGUSR1)
run.main()
"""


def cavity(monitor=None, **values):
    problem = pymhd.problems.ldc2d(**{"base": 2, "levels": 1, **values})
    return pymhd.Solver(problem, threads=1, monitor=monitor)


@pytest.fixture
def always_due(monkeypatch):
    monkeypatch.setattr(recorder.Schedule, "is_due", lambda _: True)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGUSR1"])
def test_each_stop_signal_saves_the_last_step(tmp_path, name):
    number = getattr(signal, name)
    handler = signal.getsignal(number)
    solver = cavity(lambda now: now.t > 0.25 and signal.raise_signal(number), dt=0.1, t_end=1)
    with pytest.raises(Interrupted, match=r"t = 0\.2 is saved") as stop:
        pymhd.record(solver, tmp_path)
    assert (stop.value.signal, signal.getsignal(number)) == (number, handler)
    assert pymhd.load_checkpoint(tmp_path).steps == 2


def test_a_scripts_own_use_of_sigusr1_is_left_alone(tmp_path):
    seen = []
    outer = signal.signal(signal.SIGUSR1, lambda *_: seen.append(1))
    try:
        pymhd.record(cavity(lambda _: signal.raise_signal(signal.SIGUSR1), Re=1), tmp_path)
    finally:
        signal.signal(signal.SIGUSR1, outer)
    assert seen


def test_a_signal_whose_exception_is_swallowed_still_stops_the_step(tmp_path):
    seen = []

    def swallow(progress):
        seen.append(progress)
        with suppress(Interrupted):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(Interrupted):
        pymhd.record(cavity(swallow), tmp_path)
    assert len(seen) == 1


def test_a_sigterm_that_metis_has_caught_is_passed_on():
    def as_metis(errors):
        if errors:
            signal.pthread_sigmask(signal.SIG_BLOCK, errors.pop())
            raise RuntimeError("Caught an unknown exception!")
        return "result"

    seen = []
    outer = signal.signal(signal.SIGTERM, lambda number, _: seen.append(number))
    try:
        assert metis._passing_on_sigterm(as_metis, [[signal.SIGTERM]]) == "result"
        with pytest.raises(RuntimeError):
            metis._passing_on_sigterm(as_metis, [[]])
    finally:
        signal.signal(signal.SIGTERM, outer)
    assert seen == [signal.SIGTERM]


def test_sigusr1_ends_the_command_although_mpi_takes_it_over():
    pytest.importorskip("mpi4py")
    assert run_script(SIGNALLED_UNDER_MPI, "ldc2d").returncode == -signal.SIGUSR1


def test_a_signal_ends_a_long_factorisation(tmp_path, monkeypatch):
    ended = threading.Event()

    def endless(*arguments):
        os.kill(os.getpid(), signal.SIGTERM)
        for _ in range(6000):
            if arguments[-1].abandoned[0]:
                return ended.set()
            ended.wait(0.01)

    solver = cavity()
    monkeypatch.setattr(multifrontal, "INTERRUPTIBLE", 0)
    monkeypatch.setattr(multifrontal, "_factorise", endless)
    with pytest.raises(Interrupted):
        pymhd.record(solver, tmp_path)
    assert ended.wait(30)


def test_the_kernel_runs_in_the_background_and_can_be_abandoned(monkeypatch):
    def abandoned(*arguments, kernel=multifrontal._factorise):
        *_, factors, work = arguments
        factors.values[:] = 0
        work.abandoned[0] = True
        kernel(*arguments)

    matrix = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(50, 50), format="csr")
    fronts = plan_fronts(abs(matrix), np.ones(50, dtype=np.int64))
    monkeypatch.setattr(multifrontal, "INTERRUPTIBLE", 0)
    x = multifrontal.MultifrontalLU(matrix, fronts).solve(np.ones(50))
    np.testing.assert_allclose(matrix @ x, 1)
    monkeypatch.setattr(multifrontal, "_factorise", abandoned)
    assert not multifrontal.MultifrontalLU(matrix, fronts).factors.values.any()


def test_work_that_cannot_stop_is_ended_with_the_checkpoint_whole(tmp_path):
    done = run_script(STUCK, tmp_path, timeout=200)
    assert done.returncode == 128 + signal.SIGTERM, done.stderr
    assert "checkpoint is whole" in done.stderr
    assert pymhd.load_checkpoint(tmp_path).steps == 2


def test_a_signal_to_a_forked_child_ends_only_the_child():
    done = run_script(FORKING, timeout=100)
    assert (done.returncode, done.stdout) == (0, "[1, 2]\n"), done.stderr


def test_a_killed_run_goes_on_from_its_checkpoint_by_the_clock(tmp_path, always_due):
    run, killed = tmp_path / "run", tmp_path / "killed"

    def copy(progress):
        if progress.t > 0.35 and not killed.exists():
            shutil.copytree(run, killed)

    whole = pymhd.record(cavity(copy, dt=0.1, t_end=0.5), run, every=2)
    assert pymhd.load_checkpoint(killed).steps == 3
    resumed = pymhd.record(cavity(dt=0.1, t_end=0.5), killed, every=2, start=killed)
    assert len(resumed.history) == 6
    assert resumed.summary["kinetic_energy"] == pytest.approx(whole.summary["kinetic_energy"], 1e-6)
    frames = ElementTree.parse(killed / "solution.pvd").iter("DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == pytest.approx([0, 0.2, 0.4, 0.5])


@pytest.mark.parametrize(("cost", "longest"), [(0.01, 600), (30, 1500)])
def test_the_clock_risks_little_and_costs_little(monkeypatch, cost, longest):
    now, saves = 0.0, [0.0]
    monkeypatch.setattr(recorder, "monotonic", lambda: now)
    clock = recorder.Schedule(Ranks())
    while now < 36_000:
        now += 1
        if clock.is_due():
            with clock.saving():
                now += cost
            saves.append(now)
    assert saves[1] < 2 + cost
    assert np.diff(saves).max() == pytest.approx(longest + cost, abs=1.01)
    assert cost * len(saves) < 0.025 * now


def stop_on_the_way(progress):
    if progress.Re > 150:
        signal.raise_signal(signal.SIGTERM)


def test_a_steady_solve_resumes_from_its_last_continuation_step(tmp_path):
    with pytest.raises(Interrupted, match="no solution yet, but the step at Re = "):
        pymhd.record(cavity(stop_on_the_way, Re=400, S=0.1), tmp_path)
    assert os.listdir(tmp_path) == ["checkpoint"]
    step = pymhd.load_checkpoint(tmp_path)
    assert step.unfinished and 1 < step.Re <= 150 and "unfinished" in repr(step)

    seen = []
    resumed = pymhd.record(cavity(seen.append, Re=400, S=0.1), tmp_path, start=tmp_path).summary
    assert min(progress.Re for progress in seen) == pytest.approx(step.Re)
    fresh = cavity(Re=400, S=0.1).solve().summary
    assert resumed["kinetic_energy"] == pytest.approx(fresh["kinetic_energy"], rel=1e-6)
    final = pymhd.load_checkpoint(tmp_path)
    assert (final.unfinished, final.Re, final.levels) == (False, 400, 1)
    assert not (tmp_path / "earlier-1").exists()


def test_a_continuation_step_is_no_solution_and_blocks_nothing(tmp_path, always_due, caplog):
    def crash(progress):
        if progress.level == 1:
            raise MemoryError

    with pytest.raises(MemoryError):
        pymhd.record(cavity(crash, Re=1), tmp_path)
    assert os.listdir(tmp_path) == ["checkpoint"]
    step = pymhd.load_checkpoint(tmp_path)
    coarse = cavity(levels=0, Re=1)
    assert coarse.solve(step).nonlinear_iterations > 0  # even at its own level and parameters
    cavity(Re=1, dt=0.1, t_end=0.1).solve(step)
    assert "starting from an unfinished steady solve" in caplog.text
    assert pymhd.record(cavity(Re=1), tmp_path).summary["converged"]


def test_continuation_steps_do_not_overwrite_earlier_results(tmp_path, always_due):
    pymhd.record(cavity(Re=1), tmp_path)
    pymhd.record(cavity(Re=400), tmp_path, start=tmp_path)
    assert [path.name for path in tmp_path.glob("earlier-*")] == ["earlier-1"]
    earlier = pymhd.load_checkpoint(tmp_path / "earlier-1")
    assert (earlier.Re, earlier.unfinished) == (1, False)


def test_a_signal_as_a_thread_starts_does_not_hang_the_exit():
    assert run_script(INTERRUPTED_START, timeout=60).stdout == "[1, 2]\n"
