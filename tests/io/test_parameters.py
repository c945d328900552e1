"""Named numbers in formulas and in case files."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import pymhd
from pymhd import InputError

CASE = """
[parameters]
field = 2
lambda = 0.5
Half_Width = "1/field^0"
c = "lambda*field"

[mesh]
box = [[0, 1], ["-half_width", "half_width"]]
cells = 3

[physics]
Re = "10*lambda"
Ha = "field^2"
B0 = [0, "field*(1 + 0*y)"]
force = ["-c^2*y", "1e3*lambda"]

[boundary.ymax]
magnetic = "c"

[report]
probes = [["lambda", 0]]
"""
POINT = np.array([[0.0], [1.0]])


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(CASE)
    return path


@pytest.mark.parametrize("way", ["read", "replace", "pickle"])
def test_all_that_depends_on_a_parameter_follows_it(case, way):
    first = pymhd.read_case(case)
    if way == "read":
        problem = pymhd.read_case(case, levels=1, parameters={"FIELD": -3, "lambda": 1, "c": 3})
    else:
        first = pickle.loads(pickle.dumps(first)) if way == "pickle" else first
        problem = replace(first, levels=1, parameters={"field": -3, "c": 3})
        problem = replace(problem, parameters={**problem.parameters, "lambda": 1})
        assert problem.mesh is first.mesh
    assert problem.parameters == {"field": -3, "lambda": 1, "Half_Width": 1, "c": 3}
    assert (problem.levels, problem.Re, problem.probes) == (1, 10, [[1, 0]])
    assert pytest.approx(81 / 10 / 9) == problem.S
    assert problem.data["B0"](POINT).ravel().tolist() == [0, -3]
    assert problem.data["force"](POINT).ravel().tolist() == [-9, 1000]
    assert problem.conditions[problem.mesh.parts_named("ymax")[0]].conductance == 3


def test_other_parameters_and_the_mesh_follow(case):
    first = pymhd.read_case(case)
    problem = replace(first, parameters={**first.parameters, "field": 6, "Half_Width": 2})
    assert problem.parameters["c"] == 3
    assert problem.mesh.points[:, 1].max() == 2


def test_formulas_in_python_follow_their_parameters():
    lid = pymhd.Boundary(velocity=["U*x", 0])
    outlet = pymhd.Boundary(velocity="outflow")
    walls = {"ymax": lid, "xmax": outlet}
    parameters = {"U": 2, "outflow": 1, "B": 3}
    square = pymhd.box([[0, 1], [0, 1]], 2)
    problem = pymhd.Problem(square, B0=[0, "B"], Ha=6, boundaries=walls, parameters=parameters)
    problem = replace(problem, parameters={"U": -4, "B": 2})
    assert problem.S == 9
    top = problem.conditions[square.parts_named("ymax")[0]]
    assert top.velocity(np.ones((2, 1)))[0, 0] == -4
    assert problem.conditions[square.parts_named("xmax")[0]].flow == "outflow"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("T = 1", "'T', which is a variable"),
        ("e = 1", "'e', which is a constant"),
        ("arcsin = 1", "which is a function"),
        ("Ha = 1", "a number of the equations"),
        ("FIELD = 1", "differ only in letter case"),
        ('"a/b" = 1', "needs a name"),
        ('a = "x"', "cannot depend on x"),
        ('a = "c"', "unknown name 'c'"),
        ('a = "feild"', "did you mean 'field'"),
        ('a = "2field"', "write a product as"),
        ('a = "field(2)"', r"a \* is missing"),
        ("a = inf", "must be a finite number"),
    ],
)
def test_bad_parameters_are_refused(case, line, message):
    case.write_text(CASE.replace("lambda = 0.5", f"lambda = 0.5\n{line}"))
    with pytest.raises(InputError, match=message):
        pymhd.read_case(case)


def test_only_the_files_parameters_can_be_set(case):
    with pytest.raises(InputError, match="unknown parameter 'feild'"):
        pymhd.read_case(case, parameters={"feild": 1})
