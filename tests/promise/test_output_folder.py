"""Each output folder that a release wrote is opened, plotted and continued.

States are compared by their summaries and their values at points, since bases may change.
"""

import csv
import json
import shutil
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest
from promise.comparison import differences
from promise.release import RELEASES, header, json_lines, resolve

import pymhd

OUTPUTS = [
    pytest.param((release, name), id=f"{release} {name}")
    for release in RELEASES
    for name in release.outputs()
]


class Continued(NamedTuple):
    old: Path  # the release's output folder
    new: Path  # a copy of it, continued today
    line: dict  # of JSON, from today's run
    expected: dict  # what the release made of the same


@pytest.fixture(scope="module", params=OUTPUTS)
def continued(request, tmp_path_factory):
    release, name = request.param
    expected = release.outputs()[name]
    folder = tmp_path_factory.mktemp("continued")
    shutil.copytree(release.folder / name, folder / "output")
    shutil.copytree(release.folder / "cases", folder / "cases")
    with chdir(folder):
        (line,) = json_lines(release.today(expected["command"]))
    return Continued(release.folder / name, folder / "output", line, expected)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def history(output):
    with (output / "history.csv").open(encoding="utf-8", newline="") as file:
        return [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]


def frames(output):
    """Return the series of an output folder: time → file."""
    entries = ElementTree.parse(output / "solution.pvd").iter("DataSet")
    return {float(entry.get("timestep")): output / entry.get("file") for entry in entries}


def point_arrays(frame):
    """Return the point arrays of a .vtu: name → number of components."""
    text = frame.read_bytes().partition(b"<PointData")[2].partition(b"</PointData>")[0]
    arrays = ElementTree.fromstring(b"<PointData" + text + b"</PointData>")
    return {array.get("Name"): array.get("NumberOfComponents", "1") for array in arrays}


@pytest.mark.parametrize("output", OUTPUTS)
def test_the_checkpoint_opens_with_the_stored_values(output, empty_folder):
    release, name = output
    stored = release.outputs()[name]
    with chdir(release.folder):
        problem = resolve(stored["function"])(**stored["arguments"])
    settings = stored["settings"] | release.settings(stored["command"])
    solver = pymhd.Solver(problem, threads=1, **settings)
    state = next(solver.steps(pymhd.load_checkpoint(release.folder / name)))
    assert differences(state.summary, release.stored(f"{name}/summary.json")) == []
    if "--plot" in stored["command"]:
        assert pymhd.plot_streamlines(state, "B").has_data()


def test_the_run_goes_on_to_the_same_values(continued):
    expected = continued.expected["line"]
    assert differences(continued.line, expected) == []
    assert differences(read_json(continued.new / "summary.json"), expected) == []


def test_the_history_keeps_its_rows(continued):
    old = history(continued.old)
    new = history(continued.new)
    assert [row["t"] for row in new] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    for before, after in zip(old, new[: len(old)], strict=True):
        assert before.items() <= after.items()
    for name in {"kinetic_energy", "reconnection_rate", "joule_heating"} & old[0].keys():
        assert new[-1][name] == pytest.approx(continued.line[name])
    columns = header(continued.old / "history.csv")
    assert header(continued.new / "history.csv")[: len(columns)] == columns


def test_the_series_keeps_its_frames(continued):
    old = frames(continued.old)
    new = frames(continued.new)
    assert list(new) == pytest.approx([0, 0.1, 0.2])
    assert new[0].read_bytes() == old[0].read_bytes()
    assert point_arrays(old[0]).keys() >= {"u", "p", "E", "B", "j"}
    for frame in new.values():
        assert point_arrays(old[0]).items() <= point_arrays(frame).items()


def test_the_files_keep_their_names_and_keys(continued):
    folder = continued.new.parent
    assert [name for name in continued.expected["files"] if not (folder / name).is_file()] == []
    if columns := continued.expected.get("columns of key.csv"):
        assert header(folder / "matrices" / "key.csv")[: len(columns)] == columns
    for line in continued.old.glob("lines/*.csv"):
        columns = header(line)
        assert header(continued.new / "lines" / line.name)[: len(columns)] == columns
    old = read_json(continued.old / "checkpoint" / "manifest.json")
    new = read_json(continued.new / "checkpoint" / "manifest.json")
    assert old.keys() <= new.keys()
    assert old["segments"][0].keys() <= new["segments"][0].keys()
