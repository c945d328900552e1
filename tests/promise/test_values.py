"""Each release's commands and case files give its JSON keys, and its values to 1e-6."""

import math
from collections import defaultdict

import pytest
from promise.comparison import differences
from promise.release import RELEASES, failed_line, json_lines


def distinct_runs():
    """Return each command once, with the lines that each release expects of it."""
    runs = defaultdict(dict)
    for release in RELEASES:
        for command, lines in release.stored("values.json")["commands"].items():
            files = release if ".toml" in command else None
            runs[release.today(command), files][release] = lines
    return [
        pytest.param(command, expected, id=f"{'+'.join(map(str, expected))} {command}")
        for (command, _), expected in runs.items()
    ]


@pytest.mark.parametrize(("command", "expected"), distinct_runs())
def test_a_command_gives_the_same_values(command, expected, monkeypatch):
    monkeypatch.chdir(next(iter(expected)).folder)
    found = json_lines(command)
    for release, lines in expected.items():
        if "--time-tolerance" in command:  # the number of steps is then the solver's choice
            lines = [old | {"steps": new["steps"]} for old, new in zip(lines, found, strict=True)]
        assert differences(found, lines) == [], release


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_failed_solve_gives_the_same_keys(release):
    assert differences(failed_line(), release.stored("values.json")["failed"]) == []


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
