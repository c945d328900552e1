"""Sweeps, estimates of the error and units, from the command line and from Python."""

import csv
import json
import math
from dataclasses import replace

import meshio
import numpy as np
import pytest
from launch import run_cli
from matplotlib.figure import Figure

import pymhd
from pymhd.linalg import memory
from pymhd.mhd.reports.entries import entries, results
from pymhd.precond import kept_cycles
from pymhd.run import main
from pymhd.solve.continuation import Continuation

CHANNEL = """
[parameters]
field = 0.01
a = 0.01
n = 8
[mesh]
box = [[0, "a"], ["-a", "a"]]
cells = [2, "n"]
periodic = ["x"]
[fluid]
density = 6400
kinematic_viscosity = 3.4e-7
conductivity = 3.3e6
induction = false
[physics]
magnet = [0, "field"]
force = [0.1, 0]
[report]
probes = [[0, 0]]
forces = ["ymax"]
sections = [["x", "a/2"]]
"""
DUCT = """
[parameters]
field = 1
[mesh]
box = [[0, 2], [-1, 1], [-1, 1]]
cells = [2, 3, 3]
[physics]
Re = 5
Rem = 0
S = 5
magnet = [0, "field", 0]
[region.wall]
conductivity = 2
y = ["1/3", 1]
[boundary]
xmin = {pressure = 1, magnetic = "insulating"}
xmax = {velocity = "outflow", magnetic = "insulating"}
"""


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "channel.toml").write_text(CHANNEL)
    (tmp_path / "duct.toml").write_text(DUCT)


def summaries(command, capsys, status=0):
    assert main([*command.split(), "--json", "--quiet", "--threads", "1"]) == status
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def channel_flux(field, a):
    """Hartmann's, in a short circuit."""
    Ha = field * a * math.sqrt(3.3e6 / (6400 * 3.4e-7))
    return 2 * a * 0.1 / (3.3e6 * field**2) * (1 - math.tanh(Ha) / Ha)


def test_a_sweep_leaves_its_results_with_their_errors_and_units(tmp_path, capsys):
    command = "channel.toml --set A=0.01,0.02 --set field=0.005,1/100 --estimate-error --output out"
    found = summaries(command, capsys)
    rows = table("out/sweep.csv")
    order = [(0.01, 0.005), (0.01, 0.01), (0.02, 0.005), (0.02, 0.01)]
    for (a, field), summary, row in zip(order, found, rows, strict=True):
        assert summary["parameters"] == {"field": field, "a": a, "n": 8}
        assert summary["estimated_errors"].keys() == results(summary).keys()
        flux, error = (
            each["sections"][0]["flux"] for each in (summary, summary["estimated_errors"])
        )
        assert error == pytest.approx(abs(flux - channel_flux(field, a)), rel=0.2)
        heading = f"section x = {a / 2}: flux [m^2/s]"
        written = [float(row[name]) for name in ("A", "field", heading, f"error of {heading}")]
        assert written == [a, field, flux, error]
    assert (tmp_path / "out/sweep.png").stat().st_size

    cells = meshio.read("out/A=0.02_field=0.01/estimated_errors/cells.vtu")
    heights = abs(cells.points[cells.cells[0].data][..., 1].mean(axis=1))
    assert heights[cells.cell_data["error_u"][0].argmax()] > 0.015  # in a Hartmann layer

    summaries("channel.toml --set field=0.1,0.2 --output out", capsys)
    assert table("out/earlier-1/sweep.csv") == rows


@pytest.mark.parametrize(
    ("Rem", "name", "values"),
    [
        (0, "field", [0, 1, 1.2, 1.4, 1.6]),
        (5, "field", [1, 1.1, 1.2, 1.3]),
        (5, "lid", [1, 1.1, 1.2, 1.3]),
    ],
)
def test_a_sweep_finds_the_single_solutions_from_ever_better_guesses(Rem, name, values):
    problem = pymhd.Problem(
        pymhd.box([[0, 1], [0, 1]], 3),
        levels=1,
        Re=50,
        Rem=Rem,
        B0=[0, "field"],
        boundaries={"ymax": pymhd.Boundary(velocity=["lid", 0])},
        parameters={"field": 1, "lid": 1},
    )
    *_, last = swept = list(pymhd.sweep(problem, {name: values}, threads=1))
    alone = pymhd.Solver(last.problem, threads=1).solve()
    assert last.problem.parameters[name] == values[-1]
    assert abs(last.x - alone.x).max() < 1e-6 * abs(alone.x).max()
    assert last.convergence[0].update < 0.01 * swept[1].convergence[0].update


def test_a_sweep_keeps_its_cycles_only_while_they_serve(monkeypatch):
    built = []
    build = kept_cycles.multigrid
    monkeypatch.setattr(kept_cycles, "multigrid", lambda *given: built.append(1) or build(*given))
    monkeypatch.setattr(kept_cycles, "peak_bytes", lambda: 0)
    problem = replace(pymhd.read_case("duct.toml"), Re=1, S=1e4)
    counts = {}
    for last in pymhd.sweep(problem, {"field": [1, 1.1, 1.3, 1.6, -1.6]}, threads=1):
        counts[last.problem.parameters["field"]] = len(built)
    assert counts[1.1] == counts[1.6] < counts[-1.6]
    alone = pymhd.Solver(last.problem, threads=1).solve()
    assert last.flux("xmax") == pytest.approx(alone.flux("xmax"), rel=1e-6)


def test_a_sweep_goes_on_after_a_failure_and_on_another_mesh(monkeypatch, capsys):
    attempt = Continuation._attempt

    def failing(self, *arguments):
        return self.setup.problem.parameters["n"] != 10 and attempt(self, *arguments)

    monkeypatch.setattr(Continuation, "_attempt", failing)
    found = summaries("channel.toml --set n=8,10,12 --output out", capsys, 1)
    assert [row["converged"] for row in table("out/sweep.csv")] == ["1", "0", "1"]
    assert found[2]["sections"][0]["flux"] == pytest.approx(channel_flux(0.01, 0.01), rel=2e-3)


def test_transient_runs_start_afresh_and_estimate_the_error_in_time(tmp_path, capsys):
    command = "channel.toml --dt 0.5 --t-end 2 --scheme euler --set field=0.03,0.02"
    _, last = summaries(f"{command} --estimate-error --output out", capsys)
    rate = 3.3e6 * 0.02**2 / 6400  # of the braking; the walls have not yet reached the middle
    exact = 0.1 / 6400 * -math.expm1(-2 * rate) / rate
    u, error = (each["probes"][0]["u"][0] for each in (last, last["estimated_errors"]))
    assert error == pytest.approx(abs(u - exact) / 2, rel=0.1)  # for a scheme of first order
    (units,) = table("out/field=0.02/history_units.csv")
    assert list(units) == list(table("out/field=0.02/history.csv")[0])
    columns = ["t", "probe_u_x(0 0)", "force_y(ymax)", "section_p(x=0.005)", "linear_iterations"]
    assert [units[name] for name in columns] == ["s", "m/s", "N/m", "Pa", ""]


def test_a_richer_solve_that_does_not_fit_leaves_the_solution(monkeypatch, caplog):
    solver = pymhd.Solver(pymhd.read_case("channel.toml"), estimate_error=True, threads=1)
    solver.monitor = lambda progress: monkeypatch.setattr(memory, "available_bytes", lambda: 10**6)
    summary = pymhd.record(solver, "out").summary
    assert summary["converged"]
    assert summary["estimated_errors"] is None
    assert "not estimated" in caplog.text
    assert "GiB of memory" in caplog.text


def test_every_result_in_si_units_shows_its_unit(capsys):
    assert main(["channel.toml", "--estimate-error", "--quiet", "--threads", "1"]) == 0
    (line,) = [each for each in capsys.readouterr().out.splitlines() if "p at" in each]
    assert line.split()[-3::2] == ["±", "Pa"]
    solution = pymhd.Solver(pymhd.read_case("channel.toml"), threads=1).solve()
    summary = solution.summary
    plain = [
        each.key for each in entries(summary) if not each.unit and each.key in results(summary)
    ]
    assert sorted(plain) == ["Ha", "N", "Re", "Rem", "S", "power_gap"]
    ax = pymhd.plot_field(solution, "u_x", Figure().subplots(), lines=False)
    labels = [ax.get_xlabel(), ax.child_axes[0].get_ylabel() or ax.child_axes[0].get_xlabel()]
    assert labels == ["$x$ [m]", "$u_x$ [m/s]"]


def test_ranks_find_the_serial_sweep_and_mark_the_solids(tmp_path, capsys):
    command = "duct.toml --degree 1 --set field=1,1.2,1.4 --estimate-error"
    serial = summaries(command, capsys)[-1]
    job = run_cli(*command.split(), "--json", "--output", "out", ranks=2, cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    parallel = json.loads(job.stdout.splitlines()[-1])
    for part in lambda summary: summary, lambda summary: summary["estimated_errors"]:
        assert part(parallel)["kinetic_energy"] == pytest.approx(part(serial)["kinetic_energy"])
    assert len(table("out/sweep.csv")) == 3

    folder = tmp_path / "out/field=1.4"
    for rank in 0, 1:
        frame = meshio.read(folder / f"solution/000000_{rank}.vtu")
        centres = frame.points[frame.cells[0].data].mean(axis=1)
        assert np.array_equal(frame.cell_data["solid"][0], centres[:, 1] > 1 / 3)
    pieces = [meshio.read(folder / f"estimated_errors/cells_{rank}.vtu") for rank in (0, 1)]
    assert sum(len(piece.cell_data["error_phi"][0]) for piece in pieces) == serial["cells"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("channel.toml --set feild=1", "did you mean 'field'"),
        ("channel.toml --set field", "needs a name and values"),
        ("channel.toml --set field=1,,2", "--set field: formula '': it is empty"),
        ("channel.toml --set field=1 --set Field=2", "given twice"),
        ("channel.toml --set Re=1", "give --Re"),
        ("channel.toml --set n=8,2.5", "must be a whole number"),
        ("ldc2d --set field=1", "needs a case file"),
    ],
)
def test_bad_values_are_refused_before_any_solve(command, message, capsys):
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
