"""Each release's public names, parameters, members and flags are all still there."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from promise.release import OPTIONS, RELEASES, parameters, resolve
from scipy.sparse.linalg import LinearOperator

import pymhd
from pymhd.inspection import AdditiveSchwarz, Fgmres, Matrices
from pymhd.run import main

OPERATORS = (
    *("F", "D", "J", "J~", "D1~", "D2~", "BT", "M_E", "G", "G~", "A", "AT", "C", "B"),
    *("J̃", "D̃1", "D̃2", "G̃"),
)
IN_NO_MANUAL = [("pymhd.Problem", "extension")]  # and marked as no part of the interface
RECORD = ("level", "dofs", "Re", "Rem", "S", "t", "iteration", "update", "residuals")


@pytest.fixture(scope="module")
def solver():
    return pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1), threads=1)


@pytest.fixture(scope="module")
def solution(solver):
    return solver.solve()


def missing(owner, names):
    return [name for name in names if not hasattr(owner, name)]


def entries(key):
    """Return the parameters (name, entry) for one table of every release's interface."""
    return [
        pytest.param(name, entry, id=f"{release} {name}")
        for release in RELEASES
        for name, entry in release.stored("interface.json")[key].items()
    ]


@pytest.mark.parametrize(("module", "names"), entries("names"))
def test_names_stay_public(module, names):
    assert set(names) <= set(resolve(module).__all__)
    assert missing(resolve(module), names) == []


@pytest.mark.parametrize(("name", "before"), entries("signatures"))
def test_every_call_is_still_accepted(name, before):
    now = parameters(resolve(name))
    for parameter, old in before.items():
        if (name, parameter) in IN_NO_MANUAL:
            continue
        assert parameter in now
        new = now[parameter]
        assert new["by name"], parameter
        assert old["position"] in (None, new["position"]), parameter
        if "default" in old:
            assert new.get("default") == old["default"], parameter
    for parameter, new in now.items():
        if new["required"]:
            assert before.get(parameter, {}).get("required"), f"{parameter} is now required"


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_solver_takes_every_setting(release, solver):
    settings = release.stored("interface.json")["signatures"]["pymhd.Settings"]
    defaults = {name: each.get("default") for name, each in settings.items()}
    assert pymhd.Solver(solver.problem, **defaults).solve().summary["converged"]


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_flags_stay_and_each_is_used_by_a_stored_command(release, capsys):
    flags = set(release.stored("interface.json")["flags"])
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    assert flags <= set(re.findall(r"-[\w-]+", capsys.readouterr().out))
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["pymhd", pymhd.__version__]

    continued = [output["command"] for output in release.outputs().values()]
    used = " ".join([*release.stored("values.json")["commands"], *continued, OPTIONS]).split()
    assert flags - set(used) == {"-h", "--help", "--version"}


def test_bad_input_is_reported_as_before():
    assert main(["ldc2d", "--Re", "-1"]) == 2
    with pytest.raises(pymhd.InputError):
        pymhd.problems.ldc2d(Re=-1)
    assert issubclass(pymhd.InputError, ValueError)
    assert issubclass(pymhd.ConvergenceError, RuntimeError)


def test_read_case_keeps_its_long_name():
    from pymhd.io.case import read_case

    problem = read_case(RELEASES[0].folder / "cases" / "channel.toml", Re=50)
    assert isinstance(problem, pymhd.Problem)
    assert (problem.levels, problem.Re, problem.Rem) == (2, 50, 1)
    assert pytest.approx(20**2 / 50) == problem.S


def test_members_of_a_mesh():
    points = [[0, 0], [1, 0], [1, 1], [0, 1]]
    mesh = pymhd.mesh_from_arrays(points, [[0, 1, 2], [0, 2, 3]], {"floor": [[0, 1]]})
    assert isinstance(mesh, pymhd.Mesh)
    assert (mesh.dim, mesh.points.shape, mesh.cells.shape) == (2, (4, 2), (2, 3))
    assert "floor" in mesh.boundary_names


def test_members_of_a_solution_and_of_the_monitors_records(solver, solution):
    assert isinstance(solution, pymhd.Solution)
    assert missing(solution, ["problem", "t", "steps", "history", "linear_iterations"]) == []
    values = solution.at([[0, 0], [0.1, 0.2], [0.3, 0]])
    shapes = {"u": (3, 2), "p": (3,), "E": (3,), "B": (3, 2), "j": (3,)}
    assert {name: values[name].shape for name in shapes} == shapes
    assert len(solution.force("ymax")) == 2
    assert solution.flux("ymax") == pytest.approx(0, abs=1e-12)

    records = []
    stronger = replace(solver.problem, S=20)
    last = pymhd.Solver(stronger, monitor=records.append, threads=1).solve(start=solution)
    assert missing(records[-1], RECORD) == []
    assert missing(last.convergence[-1], RECORD) == []


def test_sections_lines_and_pickles_of_a_solution(solution):
    assert solution.section("x", 0.1).keys() >= {"axis", "at", "area", "flux", "p"}
    assert solution.line([0, -0.5], [0, 0.5]).keys() >= {"distance", "point", *"upEBj"}
    assert pickle.loads(pickle.dumps(solution)).summary == solution.summary


def test_members_without_induction():
    solver = pymhd.Solver(pymhd.problems.duct(base=2, Rem=0, Ha=2), threads=1)
    solution = solver.solve()
    assert solution.at([[0, 0, 0]])["phi"].shape == (1,)
    m = Matrices(solver, solution)
    assert m.slices.keys() >= {"u", "p", "phi", "E0"}
    assert m["M_E"].nnz
    assert missing(m.levels("phi")[-1], ["matrix", "prolongation", "patches"]) == []


def test_members_of_a_function_space():
    space = pymhd.fem.FunctionSpace(pymhd.box([[0, 1], [0, 1]], 1), "CG", 1, fixed=True)
    assert isinstance(space.mesh, pymhd.Mesh)
    assert (space.family, space.degree, space.size, space.free.sum()) == ("CG", 1, 5, 1)


def test_members_of_the_matrices(solver, solution):
    m = Matrices(solver, solution)
    size = len(m.state)
    assert [name for name in OPERATORS if not m[name].nnz] == []
    assert m.jacobian.shape == m.preconditioner.shape == (size, size)
    assert isinstance(m.preconditioner, LinearOperator)
    assert m.residual.shape == (size,)
    rows = np.arange(size)
    assert np.array_equal(np.concatenate([rows[m.slices[field]] for field in "upEB"]), rows)
    assert sum(m.block("up", "EB").shape) == size
    assert m.mass("B").shape == m["C"].shape
    assert abs(m.derivative("div") @ m.derivative("curl")).max() < 1e-10
    assert missing(m.coefficients, ["nu", "gamma", "gamma_B"]) == []
    assert missing(m.unknowns("B"), ["values", "free", "entity", "number", "position"]) == []
    for level in m.levels("EB")[-1], m.levels("u", stars=1)[-1]:
        assert missing(level, ["matrix", "prolongation", "patches"]) == []


def test_the_papers_smoother_can_be_spelled_out(solver, solution):
    def smoother(matrix, stars):
        assert matrix.to_scipy().shape == matrix.shape
        return Fgmres(matrix, AdditiveSchwarz(matrix, stars), matrix.rows.ranks, iterations=6)

    def recipe(jacobian):
        return pymhd.paper_preconditioner(jacobian, smoother=smoother)

    found = pymhd.Solver(solver.problem, preconditioner=recipe, threads=1).solve().summary
    assert found["kinetic_energy"] == pytest.approx(solution.summary["kinetic_energy"], rel=1e-6)
