"""The release's commands and case files give its JSON keys, and its values to 1e-6."""

import math

import pytest
from promise.comparison import differences
from promise.release import RELEASE, RELEASED_MU, failed_line, json_lines, stored

VALUES = stored("values.json")


@pytest.mark.parametrize("command", VALUES["commands"])
def test_a_command_gives_the_same_values(command, monkeypatch):
    monkeypatch.chdir(RELEASE)
    options = f"--mu {RELEASED_MU}" if ".toml" in command else ""
    assert differences(json_lines(f"{command} {options}"), VALUES["commands"][command]) == []


def test_a_failed_solve_gives_the_same_keys():
    assert differences(failed_line(), VALUES["failed"]) == []


@pytest.mark.parametrize(
    "change",
    [
        {"l2_p": 1 + 2e-6},
        {"l2_p": math.nan},
        {"l2_p": [1.0]},
        {"forces": {}},
        {"forces": {"wall": [1.0, 2e-6]}},
        {"probes": []},
        {"probes": [{"p": -1.0}]},
        {"converged": False},
        {"seconds": "1"},
    ],
    ids=str,
)
def test_the_comparison_finds_a_change(change):
    line = {
        "l2_p": 1.0,
        "forces": {"wall": [1.0, 0.0]},
        "probes": [{"p": 1.0}],
        "converged": True,
        "seconds": 1.0,
    }
    assert differences({**line, "seconds": 2.0, "new": 0}, line) == []
    assert len(differences({**line, **change}, line)) == 1
