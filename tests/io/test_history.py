"""The columns of the history, and how a folder with other ones is continued."""

import csv
import math
import shutil
from dataclasses import replace
from unittest.mock import patch

import pytest
from promise.release import Release
from samples import solve, unit_box

import pymhd
from pymhd.discrete import sampling
from pymhd.mhd.reports import requested as reports


def island(t_end, **options):
    problem = pymhd.problems.island(base=3, levels=0, Re=100, Rem=100, dt=0.05, t_end=t_end)
    return replace(problem, **options)


def record(problem, folder, start=None):
    return pymhd.record(pymhd.Solver(problem, threads=1), folder, start=start)


def table(folder, delimiter=","):
    with (folder / "history.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def test_each_row_has_the_reports_of_its_time_after_the_first_columns():
    problem = island(
        0.1,
        probes=[[0.5, -0.1]],
        forces=["YMIN"],
        fluxes=["ymax"],
        sections=[("x", 0.2)],
    )
    for solution in pymhd.Solver(problem, threads=1).steps():
        row = solution.history[-1]
        assert list(row)[7:11] == [
            "reconnection_rate",
            "joule_heating",
            "viscous_dissipation",
            "probe_u_x(0.5 -0.1)",
        ]
        assert row["probe_B_y(0.5 -0.1)"] == solution.at([[0.5, -0.1]])["B"][0, 1]
        assert row["force_y(ymin)"] == solution.force("ymin")[1]
        assert row["flux(ymax)"] == solution.flux("ymax")
        assert row["section_p(x=0.2)"] == solution.section("x", 0.2)["p"]


def test_a_folder_of_the_release_continues_with_whole_rows(tmp_path):
    folder = shutil.copytree(Release("0.1.0").folder / "output", tmp_path / "output")
    old = table(folder)
    record(island(0.2, probes=[[0, 0.5]]), folder, start=folder)
    new = table(folder)
    assert [row[: len(old[0])] for row in new[: len(old)]] == old
    assert {len(row) for row in new} == {len(new[0])}
    assert [row[-1] == "nan" for row in new[1:]] == [True, True, False, False, False]


def test_a_probe_keeps_its_column_when_others_come_and_go(tmp_path):
    record(island(0.05, probes=[[0, 0.5], [0.3, 0]]), tmp_path)
    record(island(0.1, probes=[[0.3, 0]]), tmp_path, start=tmp_path)
    solution = record(island(0.15, probes=[[0.7, 0], [0.3, 0]]), tmp_path, start=tmp_path)
    header, *rows = table(tmp_path)
    assert [list(map(str, row.values())) for row in solution.history] == rows
    assert all(list(row) == header for row in solution.history)

    def recorded(place):
        return [not math.isnan(row[f"probe_j({place})"]) for row in solution.history]

    assert recorded("0 0.5") == [True, True, False, False]
    assert recorded("0.3 0") == [True, True, True, True]
    assert recorded("0.7 0") == [False, False, True, True]


def test_the_names_of_boundaries_stay_text(tmp_path):
    names = ["=1+1", 'a,"b"', "c\n@d", "c\\n@d", "e;=1", "f\t-1", "é"]
    square = unit_box(2, 1)
    sides = dict.fromkeys(names, lambda x, y: y > 0.99)
    mesh = pymhd.mesh_from_arrays(square.points, square.cells, sides)
    record(pymhd.Problem(mesh, fluxes=names, dt=1, t_end=1), tmp_path)
    record(pymhd.Problem(mesh, fluxes=names, dt=1, t_end=2), tmp_path, start=tmp_path)
    header, *rows = table(tmp_path)
    assert len(rows) == 3 and {len(row) for row in rows} == {len(header)}
    assert header[-len(names) :][:2] == ["flux(=1+1)", 'flux(a,"b")']
    for delimiter in ",;\t":
        assert all(cell[0] not in "=+-@" for cell in table(tmp_path, delimiter)[0])


def test_solutions_share_their_rows_but_each_sees_only_its_own():
    solutions = list(pymhd.Solver(island(0.15), threads=1).steps())
    assert len({id(solution.log) for solution in solutions}) == 1
    histories = [solution.history for solution in solutions]
    assert [len(history) for history in histories] == [1, 2, 3, 4]
    assert histories[1] == histories[3][:2] and isinstance(histories[1], list)


@pytest.mark.parametrize(
    ("module", "name", "calls"),
    [(reports, "locate", 1), (sampling, "locate", 0), (reports, "weighted_cut", 1)],
)
def test_the_geometry_is_worked_out_once(module, name, calls):
    with patch.object(module, name, wraps=getattr(module, name)) as spy:
        assert solve(island(0.15, probes=[[0, 0]], sections=[("y", 0)])).summary["probes"]
    assert spy.call_count == calls
