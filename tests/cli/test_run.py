import json
import re

import pytest
from samples import fail_newton

import pymhd
from pymhd.cli.arguments import PROBLEMS
from pymhd.run import main

TINY = "ldc2d --base 2 --levels 1"
KEYS = {
    "problem",
    "Re",
    "Rem",
    "S",
    "converged",
    "ranks",
    "threads",
    "dofs",
    "cells",
    "measure",
    "boundaries",
    "nonlinear_iterations",
    "linear_iterations",
    "kinetic_energy",
    "magnetic_energy",
    "l2_p",
    "l2_E",
    "div_u",
    "div_B",
    "seconds",
    "peak_mb",
    "probes",
    "forces",
    "fluxes",
    "mean_velocity",
}
CASE = """
[mesh]
box = [[0, 2], [0, 1]]
cells = [2, 2]
[physics]
Re = 4
[boundary.xmin]
velocity = ["6*y*(1 - y)", 0]
[boundary.xmax]
velocity = "outflow"
[report]
probes = [[1, 0.5], [0, 0]]
forces = ["ymin"]
fluxes = ["xmax"]
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        found = main(["--threads", "1", *arguments.split()])
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def lines(output):
    return [json.loads(line, parse_constant=pytest.fail) for line in output.out.splitlines()]


def test_a_steady_json_line(run, tmp_path):
    output = run(f"{TINY} --re 3 --rem 2 --s 0 --json")
    (line,) = lines(output)
    assert line.keys() >= KEYS and not line.keys() & {"t", "steps", "errors"}
    expected = {
        "problem": "ldc2d",
        "Re": 3,
        "Rem": 2,
        "S": 0,
        "converged": True,
        "ranks": 1,
        "threads": 1,
        "cells": 64,
        "measure": pytest.approx(1),
        "boundaries": dict.fromkeys(["xmin", "xmax", "ymin", "ymax"], 2),
    }
    assert {key: line[key] for key in expected} == expected
    assert "iteration 1" in output.err
    assert not list(tmp_path.iterdir())


def test_a_transient_json_line_with_errors(run):
    (line,) = lines(run("mms2d --base 2 --levels 0 --dt 0.1 --t-end 0.2 --json"))
    assert line.keys() >= KEYS
    assert (line["t"], line["steps"], set(line["errors"])) == (0.2, 2, set("upEB"))


def test_a_case_file_with_an_option_over_it(run, tmp_path):
    (tmp_path / "channel.toml").write_text(CASE)
    (line,) = lines(run("channel.toml --Re 2 --levels 1 --json"))
    assert [set(probe) for probe in line["probes"]] == [{"point", *"upEBj", "vorticity"}] * 2
    assert [probe["p"] for probe in line["probes"]] == pytest.approx([6, 12])
    assert line["forces"] == {"ymin": pytest.approx([6, -12])}
    assert line["fluxes"] == {"xmax": pytest.approx(1)}
    assert re.search(r"fluxes: xmax +(1|0\.9999999)", run("channel.toml").out)


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_problem_runs(run, name):
    output = run(f"{name} --base 2 --levels 0 --degree 1 --dt 0.01 --t-end 0.01 --quiet")
    assert re.search(rf"^problem +{name}$", output.out, re.MULTILINE)
    for line in output.err.splitlines():
        on_two_cells = "Hartmann layer", "thermal layer", "power_gap", "a false drag"
        assert any(words in line for words in on_two_cells)


def test_the_hartmann_number_sets_the_coupling(run):
    assert lines(run(f"{TINY} --Re 4 --Ha 6 --json"))[0]["S"] == 9


def test_a_table_has_the_papers_layout(run):
    arguments = "ldc2d --base 2 --levels 0 --Re 1 30 --S 2 2000"
    summaries, table = lines(run(f"{arguments} --json")), run(arguments).out
    assert [(each["S"], each["Re"]) for each in summaries] == [
        (2, 1),
        (2, 30),
        (2000, 1),
        (2000, 30),
    ]
    counts = [(each["nonlinear_iterations"], each["linear_iterations"]) for each in summaries]
    cells = [re.escape(f"({outer}) {inner / outer:.1f}") for outer, inner in counts]
    assert re.search(r"S \\ Re +1 +30\W+2 +{} +{}\s+2,000 +{} +{}".format(*cells), table)


def test_a_failure_marks_its_cell_and_the_rest_goes_on(run, monkeypatch):
    fail_newton(monkeypatch, lambda c: c.nu < 1 / 5)
    arguments = "ldc2d --base 2 --levels 0 --Re 1 10 2"
    assert [each["converged"] for each in lines(run(f"{arguments} --json", status=1))] == [
        True,
        False,
        True,
    ]
    output = run(arguments, status=1)
    assert re.search(r"\(\d+\) [\d.]+ +failed +\(\d+\)", output.out)
    assert "continuation reached Re = " in output.err


@pytest.mark.parametrize(
    "arguments",
    [
        "--Re 1e-300",
        "--Rem 1e-300",
        "--S 1e300",
        "--Re 1e-320",
        "--gamma 1e300",
        "--sigma 1e300",
        "--dt 1e-300",
        "--dt 1e300",
    ],
)
def test_extreme_numbers_end_without_a_traceback_or_a_nan(arguments, capsys):
    status = main(f"ldc2d --base 1 --levels 0 --threads 1 --json --quiet {arguments}".split())
    output = capsys.readouterr()
    assert "Traceback" not in output.err
    assert [each["converged"] for each in lines(output)] == {0: [True], 1: [False], 2: []}[status]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "PROBLEM"),
        ("ldc2", "did you mean 'ldc2d'"),
        ("missing.toml", "missing.toml"),
        ("ldc2d --reynolds 1", "--reynolds"),
        ("ldc2d --Re x", "--Re"),
        ("ldc2d --Re 0", "Re must"),
        ("ldc2d --Re 1 -1", "Re must"),
        ("ldc2d --Re -1e3", "Re"),
        ("ldc2d --Rem nan", "Rem must"),
        ("ldc2d --S inf", "S must"),
        ("ldc2d --S 1e999", "S must"),
        ("ldc2d --S 1 --Ha 1", "not both"),
        ("ldc2d --Ha 1e200", "must be a finite"),
        ("ldc2d --gamma -1", "gamma"),
        ("ldc2d --sigma 0", "sigma"),
        ("ldc2d --mu nan", "mu"),
        ("ldc2d --tolerance 0", "tolerance"),
        ("ldc2d --threads 0", "threads"),
        ("ldc2d --degree 0", "degree"),
        ("ldc2d --degree 1000", "degree"),
        ("ldc2d --levels -1", "levels"),
        ("ldc2d --solver fats", "did you mean 'fast'"),
        ("ldc2d --scheme rk4", "bdf2, cn, euler"),
        ("ldc2d --eliminate p", "up, EB"),
        ("ldc2d --linearization x", "newton, picard"),
        ("ldc3d --velocity-element sv", "degree 3"),
        ("ldc2d --wall-conductance 1", "duct"),
        ("ldc2d --grading 2", "island"),
        ("island --grading 0.5", "grading"),
        ("duct --wall-conductance -1", "conductance"),
        ("duct --wall-conductance nan", "conductance"),
        ("ldc2d --dt 0", "dt"),
        ("ldc2d --dt -1", "dt"),
        ("ldc2d --dt nan", "dt"),
        ("ldc2d --t-end 1", "dt"),
        ("island --t-end -1", "end time"),
        ("island --dt 1e-300", "steps"),
        ("ldc2d --plot", "--output"),
        ("ldc2d --levels 15", "memory"),
        ("ldc3d --levels 20", "memory"),
        ("ldc2d --levels 1000000000", "levels"),
        ("ldc2d --base 1000000", "memory"),
        ("ldc3d --solver direct --levels 7", "memory"),
        *(
            (f"{name} --base {base}", "cells|base|memory")
            for name in ("ldc2d", "hartmann", "duct")
            for base in (0, -2, 10**30, 10**400)
        ),
        *((f"{name} --Ha {Ha}", "") for name in ("hartmann", "duct") for Ha in (1e100, 1e200)),
    ],
    ids=lambda text: text[:40],
)
def test_bad_input_gets_one_line_and_status_2(run, arguments, cause):
    output = run(arguments, status=2)
    assert re.fullmatch(r"pymhd: error: .+\n", output.err)
    assert re.search(cause, output.err)
    assert not output.out


BAD_OPTIONS = [
    *("--base 0", "--base 100000000", "--levels -1", "--levels 15", "--degree 0", "--threads 0"),
    *("--Re 0", "--Re 1e-300", "--Rem -1", "--S -1", "--S 1e300", "--Ha -1", "--Ha 1e100"),
    *("--wall-conductance -1", "--grading 0.5", "--sigma 0", "--mu -1", "--gamma -1"),
    *("--velocity-element x", "--velocity-element sv --degree 1", "--tolerance 1"),
    *("--dt 0", "--dt 1e-300 --t-end 1", "--t-end -1", "--scheme x", "--halvings -1"),
    *("--solver x", "--linearization x", "--eliminate x", "--every 0"),
]


@pytest.mark.parametrize("problem", ["island", "duct", "channel.toml"])
def test_an_error_names_the_option_as_typed(run, problem, tmp_path):
    (tmp_path / "channel.toml").write_text(CASE)
    for options in BAD_OPTIONS:
        message = run(f"{problem} {options}", status=2).err
        assert options.split()[0] in message.replace(",", " ").split(), message


def test_an_error_in_a_case_file_is_not_blamed_on_an_option(run, tmp_path):
    (tmp_path / "channel.toml").write_text(CASE.replace("Re = 4", "Re = -4"))
    assert "--" not in run("channel.toml --Re 1", status=2).err


@pytest.mark.parametrize(
    ("option", "expected"), [("--help", [*PROBLEMS, "--Re"]), ("--version", [pymhd.__version__])]
)
def test_help_and_version(option, expected, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([option])
    output = capsys.readouterr().out
    assert all(word in output for word in expected)
