"""Against the values that a separate program on NGSolve finds for the same discrete problems."""

import json

import pytest
from samples import DATA, NORMS

from pymhd.run import main

OPTIONS = "--current pointwise --json --threads 1"
LINES = [json.loads(line) for line in (DATA / "cavity.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("line", LINES, ids=[line["arguments"] for line in LINES])
def test_reference_values(line, capsys):
    assert main([*line["arguments"].split(), *OPTIONS.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["dofs"] == line["dofs"]
    for key in NORMS:
        assert found[key] == pytest.approx(line[key], rel=2e-4, abs=0 if line[key] else 1e-8), key
    assert max(found["div_u"], found["div_B"]) < 1e-8
