"""An output folder that the release wrote is opened, plotted and continued."""

import csv
import json
import shutil
from contextlib import chdir
from xml.etree import ElementTree

import pytest
from promise.comparison import differences
from promise.release import RELEASE, header, json_lines, stored

import pymhd

WRITTEN = RELEASE / "output"
CONTINUED = stored("values.json")["continued"]


@pytest.fixture(scope="module")
def continued(tmp_path_factory):
    """The folder that holds a continued copy of the output, and the run's line of JSON."""
    folder = tmp_path_factory.mktemp("continued")
    shutil.copytree(WRITTEN, folder / "output")
    with chdir(folder):
        (line,) = json_lines(CONTINUED["command"])
    return folder, line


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


def test_the_checkpoint_opens_with_the_stored_values_and_is_plotted(empty_folder):
    summary = stored("output/summary.json")
    problem = pymhd.problems.island(base=3, levels=0, Re=100, Rem=100, dt=0.05, t_end=0.2)
    state = next(pymhd.Solver(problem, threads=1).steps(pymhd.load_checkpoint(WRITTEN)))
    assert differences(state.summary, summary) == []
    assert pymhd.plot_streamlines(state, "B").has_data()


def test_the_run_goes_on_to_the_same_values(continued):
    folder, line = continued
    assert differences(line, CONTINUED["line"]) == []
    summary = json.loads((folder / "output" / "summary.json").read_text(encoding="utf-8"))
    assert differences(summary, CONTINUED["line"]) == []


def test_the_history_keeps_its_rows(continued):
    folder, line = continued
    old = history(WRITTEN)
    new = history(folder / "output")
    assert [row["t"] for row in new] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    for before, after in zip(old, new[: len(old)], strict=True):
        assert before.items() <= after.items()
    assert new[-1]["reconnection_rate"] == pytest.approx(line["reconnection_rate"])
    columns = header(WRITTEN / "history.csv")
    assert header(folder / "output" / "history.csv")[: len(columns)] == columns


def test_the_series_keeps_its_frames(continued):
    folder, _ = continued
    old = frames(WRITTEN)
    new = frames(folder / "output")
    assert list(new) == pytest.approx([0, 0.1, 0.2])
    assert new[0].read_bytes() == old[0].read_bytes()
    assert point_arrays(old[0]).keys() == {"u", "p", "E", "B", "j"}
    for frame in new.values():
        assert point_arrays(old[0]).items() <= point_arrays(frame).items()


def test_the_files_keep_their_names_and_keys(continued):
    folder, _ = continued
    assert [name for name in CONTINUED["files"] if not (folder / name).is_file()] == []
    columns = CONTINUED["columns of key.csv"]
    assert header(folder / "matrices" / "key.csv")[: len(columns)] == columns
    old = stored("output/checkpoint/manifest.json")
    new = json.loads((folder / "output/checkpoint/manifest.json").read_text(encoding="utf-8"))
    assert old.keys() <= new.keys()
    assert old["segments"][0].keys() <= new["segments"][0].keys()
