"""Users' terms and fields go through all of the package."""

import math
import pickle
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from samples import (
    SOLVERS,
    assert_same_fields,
    cavity,
    distorted,
    heated,
    norms,
    random,
    solve,
    system_of,
    transport,
    unit_box,
)
from scipy.special import erf
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import pymhd
from pymhd import Boundary, Field, InputError, Problem, Term
from pymhd.fem import cross, dot, inner

PAGE = (Path(__file__).parents[2] / "docs" / "own-terms.md").read_text(encoding="utf-8")
TUTORIALS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
TORUS = unit_box(2, 2, periodic="xy")
CHANNEL = unit_box(2, 2, periodic="x")
SLIP = dict.fromkeys(["ymin", "ymax"], Boundary(velocity="slip"))


def drag(v, u):
    return 2 * dot(u.value, v.value)


def diffusion(w, c):
    return dot(c.grad, w.grad)


def mild_cavity(dim=2, **options):
    return cavity(dim, **{"Re": 5, "Rem": 1, "S": 1, **options})


@pytest.fixture(scope="module", params=TUTORIALS, ids=["Coriolis", "Forchheimer", "reaction"])
def tutorial(request):
    names = {}
    exec(request.param, names)
    return names["solution"]


def test_a_tutorial_converges_at_third_order(tutorial, caplog):
    coarse = solve(replace(tutorial.problem, levels=tutorial.problem.levels - 1))
    for name, error in tutorial.summary["errors"].items():
        assert error < 1e-4
        assert np.log2(coarse.summary["errors"][name] / error) > 2.8
    assert abs(tutorial.summary["power_gap"]) < 1e-3
    assert tutorial.linear_iterations < 30
    assert not caplog.text


def test_newtons_method_is_quadratic_in_a_tutorial(tutorial):
    """The start has eddies, as advection would otherwise leave the first tutorial linear."""
    dim = tutorial.problem.mesh.dim
    eddies = ["5 * sin(2*pi*y)", "5 * sin(2*pi*x)", 0][:dim]
    problem = replace(tutorial.problem, levels=0, initial_velocity=eddies)
    updates = [step.update for step in solve(problem, solver="direct", tolerance=1e-11).convergence]
    near = [(before, after) for before, after in pairwise(updates) if 1e-6 < before < 0.1]
    assert near
    assert all(after < 2 * before**2 for before, after in near), updates


def of_flow(v, u, c, x, k):
    a, b = u.value[0], c.value
    smooth = np.exp(np.sin(a) * np.tanh(b)) + np.log(2 + np.cos(a)) * (1 + b**2) ** k + 2**a / 3
    rough = np.where(a > b, abs(a) ** 1.5, np.maximum(b, x)) + np.minimum(a, 0.3) / (1 + b**6)
    return (smooth + rough + np.sqrt(dot(u.value, u.value))) * dot(u.value, v.value)


def of_scalar(w, c, j, B, vorticity):
    source = inner(j.value, j.value) + inner(vorticity.value, vorticity.value) * dot(
        B.value, c.grad
    )
    return np.arctan(c.value) * dot(c.grad, w.grad) - source * w.value


def upwind_flux(w, c, u, n, h):
    speed = dot(u.value, n)
    return speed * np.where(speed > 0, c.plus.value, c.minus.value) * (w.jump.value + h * w.value)


@pytest.mark.parametrize(("dim", "Rem"), [(2, 1), (3, 0)])
def test_the_jacobian_matches_finite_differences(dim, Rem):
    terms = [
        Term(of_flow, quadrature=3),
        Term(of_scalar, "c"),
        Term(upwind_flux, "c", interior_facets=True, boundary="xmin"),
    ]
    added = {"terms": terms, "fields": {"c": Field("DG")}, "parameters": {"k": -0.7}}
    system = system_of(Problem(distorted(dim), Rem=Rem, B0=[0, 1, 0][:dim], **added), degree=1)
    c = system.model.coefficients({}, rate=5).updated(gamma=1)
    x, direction = 0.1 * random(2, system.size)
    step = 1e-7 * direction * system.active
    blocks = system.jacobian(x, c)
    difference = (system.residual(x + step, c) - system.residual(x - step, c)) / 2
    for block in "u", "c":
        row = {column: matrix for (name, column), matrix in blocks.items() if name == block}
        found = sum(matrix @ step[system.slices[column]] for column, matrix in row.items())
        expected = difference[system.slices[block]]
        assert np.linalg.norm(found - expected) < 1e-7 * np.linalg.norm(expected)


def test_a_form_has_the_value_that_numpy_gives_it():
    problem = heated(mild_cavity(base=2, levels=0))
    solution = solve(problem)
    more = replace(
        problem,
        terms=[*problem.terms, Term(of_flow, quadrature=5)],
        parameters={**problem.parameters, "k": -0.7},
    )
    before, after = (pymhd.Solver(each).residual(solution)["u"] for each in (problem, more))
    known = {name: solution.function(name) for name in "uc"}
    V = known["u"][0]
    expected = pymhd.fem.vector(
        lambda v, u, c, x: of_flow(v, u, c, x, -0.7), V, quadrature=5, **known
    )
    is_free = after != 0
    assert is_free.mean() > 0.5
    np.testing.assert_allclose((after - before)[is_free], expected[is_free], atol=1e-12)


@pytest.mark.parametrize(
    ("dim", "options"), [(2, {}), (2, {"Rem": 0, "dt": 0.5, "t_end": 1}), (3, {"Rem": 0})], ids=str
)
def test_all_solvers_agree_without_a_fallback(dim, options, caplog):
    problem = heated(mild_cavity(dim, **options))
    first, *others = (solve(problem, solver=name) for name in SOLVERS)
    for other in others:
        assert norms(other) == pytest.approx(norms(first), rel=1e-6, abs=1e-8)
        assert other.at([[0.1] * dim])["c"] == pytest.approx(first.at([[0.1] * dim])["c"], rel=1e-6)
    assert "stalled" not in caplog.text


def test_a_coefficient_that_jumps_needs_no_fallback(caplog):
    def obstacle(v, u, x, y):
        return np.where(x**2 + y**2 < 0.04, 1e4, 0) * dot(u.value, v.value)

    solution = solve(replace(mild_cavity(levels=2), terms=[Term(obstacle)]))
    assert abs(solution.at([[0, 0]])["u"]).max() < 1e-3
    assert not caplog.text


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("cn", 2), ("bdf2", 2)])
def test_each_scheme_has_its_order(scheme, order):
    """The elements hold this solution exactly. The field a does not evolve, and starts wrong."""
    terms = [
        Term(lambda w, a, c: (a.value - c.value) * w.value, "a"),
        Term(lambda w, a, t: (a.value - np.cos(t) + np.sin(t)) * w.value, "c"),
    ]
    fields = {"c": Field(initial=1), "a": Field(evolves=False)}
    problem = Problem(TORUS, terms=terms, fields=fields, exact={"c": "cos(t)"}, dt=1, t_end=0.4)
    long, short = (
        solve(replace(problem, scheme=scheme, dt=dt)).summary["errors"]["c"] for dt in (0.05, 0.025)
    )
    assert np.log2(long / short) == pytest.approx(order, abs=0.25)


def test_a_field_that_others_drive_may_have_any_size(caplog):
    def joule(w, c, j, k):
        return diffusion(w, c) - k * dot(j.value, j.value) * w.value

    added = {"terms": [Term(joule, "c")], "fields": {"c": Field(fixed={"xmin": 0})}}
    tiny, huge = (
        solve(replace(mild_cavity(3, Rem=0), parameters={"k": k}, **added)).at([[0, 0, 0]])["c"] / k
        for k in (1e-12, 1e12)
    )
    assert tiny == pytest.approx(huge, rel=1e-6)
    assert "stalled" not in caplog.text


@pytest.mark.parametrize(
    ("form", "mean_velocity"),
    [
        (drag, [0.5, 0]),
        (lambda v, u: cross(u.value, v.value), [0, -1]),
        (lambda v, u: u.value[0] * v.value[0], [1, 3]),
        (lambda v, y: (1 + np.sin(2 * np.pi * y)) * v.value[0], [2, 3]),
    ],
    ids=["drag", "Coriolis", "drag along x", "a force without a mean"],
)
def test_momentum_is_conserved_only_where_nothing_resists(form, mean_velocity):
    problem = Problem(TORUS, levels=1, force=[1, 0], initial_velocity=[2, 3], terms=[Term(form)])
    assert solve(problem).summary["mean_velocity"] == pytest.approx(mean_velocity, abs=1e-6)


def test_a_net_force_that_nothing_resists_is_refused():
    with pytest.raises(InputError, match=r"nothing resists the net force along \(-1, 0\)"):
        solve(Problem(TORUS, terms=[Term(lambda v: v.value[0])]))


def test_friction_on_a_wall_is_in_its_force_and_in_the_power(caplog):
    """Navier's slip, in SI units."""
    water = {"density": 1e3, "kinematic_viscosity": 1e-3, "conductivity": 1, "induction": False}
    terms = [Term(drag, boundary=True)]
    exact = {"u": ["1/4 + y * (1 - y) / 2", 0]}
    solution = solve(
        Problem(CHANNEL, force=[1, 0], boundaries=SLIP, terms=terms, exact=exact, **water)
    )
    assert solution.summary["errors"]["u"] < 1e-8
    assert solution.force("ymin")[0] == pytest.approx(1 / 2)
    assert solution.summary["power_input"] == pytest.approx(1 / 12)
    assert not caplog.text


def test_forces_that_cancel_leave_the_fluid_at_rest(caplog):
    terms = [Term(diffusion, "c"), Term(lambda v, c: 100 * (c.value - 300) * v.value[1])]
    fields = {"c": Field(fixed={"ymin": 300}, initial=300)}
    solution = solve(Problem(unit_box(2, 2), levels=1, terms=terms, fields=fields))
    assert solution.summary["kinetic_energy"] < 1e-20
    assert not caplog.text


def test_a_field_reaches_all_results(tmp_path):
    solution = solve(replace(heated(mild_cavity(base=2)), probes=[[-0.5, 0]]))
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(pymhd.write_vtk(solution, tmp_path / "heated.vtu")))
    reader.Update()
    points = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())[::7, :2]
    written = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("c"))[::7]
    assert np.ptp(written) > 0.99
    np.testing.assert_allclose(written, solution.at(points)["c"], atol=1e-12)
    assert solution.summary["probes"][0]["c"] == pytest.approx(1)
    assert solution.line([0.5, -0.5], [0.5, 0.5])["c"] == pytest.approx(0)
    assert pymhd.plot_field(solution, "c").get_title().startswith("c")
    loaded = pickle.loads(pickle.dumps(solution))
    assert loaded.at(points)["c"] == pytest.approx(written)


def test_a_run_restarts_from_its_folder(tmp_path):
    whole = heated(mild_cavity(base=2, dt=0.05, t_end=0.2))
    pymhd.record(pymhd.Solver(replace(whole, t_end=0.1)), tmp_path)
    continued = pymhd.record(pymhd.Solver(whole), tmp_path, start=tmp_path)
    assert continued.steps == 4
    assert_same_fields(continued, solve(whole), 2e-7, "upEBc")


def test_a_state_starts_a_run_of_more_or_fewer_fields(caplog):
    plain = cavity(base=2, levels=0, dt=0.05, t_end=0.05)
    stored = solve(plain)
    more = next(pymhd.Solver(heated(replace(plain, t_end=0.1))).steps(stored))
    assert "has no 'c', so its initial value is used" in caplog.text
    assert more.at([[0.1, 0.2]])["c"] == pytest.approx(0.4)
    fewer = next(pymhd.Solver(replace(plain, t_end=0.1)).steps(more))
    assert "has 'c', which this problem leaves out" in caplog.text
    assert_same_fields(fewer, stored, 1e-13, "uB")


def test_a_stress_without_its_facets_gets_a_notice(caplog):
    pymhd.Solver(Problem(CHANNEL, terms=[Term(lambda v, u: inner(u.grad, v.grad))]))
    assert "is not consistent" in caplog.text


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda v, x: v.value[0] if x > 0 else 0, "cannot branch on a value"),
        (lambda v, x: math.sqrt(x) * v.value[0], "math's functions take no arrays"),
        (lambda v, x: erf(x) * v.value[0], "erf is not among the functions"),
        (lambda v, u: u.value * v.value, "must return a scalar, not a vector"),
        (lambda v: dot([1, 0, 0], v.value), "dot cannot multiply a vector of 3"),
        (lambda v: dot(v.value, v.value), "not linear in its test function"),
        (lambda v: v.value[0] + 1, "not linear in its test function"),
        (lambda v: 1j * v.value[0], "must be real"),
        (lambda v, T: T.value * v.value[0], "unknown argument of the form 'T'"),
        (lambda v, p: p.value * v.value[0], "cannot read p"),
        (lambda v, t: t * v.value[0], "the problem is steady"),
        (lambda v, n: dot(n, v.value), "exists on facets only"),
        (lambda v, u: np.log(u.value[0]) * v.value[0], "not finite at the initial state"),
    ],
)
def test_a_bad_form_is_refused(form, message):
    with pytest.raises(InputError, match=rf"terms\[1\] .*{message}"):
        pymhd.Solver(Problem(CHANNEL, terms=[Term(drag), Term(form)]))


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ({"terms": [drag]}, "must be a list of pymhd.Term"),
        ({"terms": [Term(transport, "c")]}, "can test u or one of the problem's fields"),
        ({"fields": {"B": Field()}}, "cannot be named 'B'"),
        ({"fields": {"B0": Field()}}, "cannot be named 'B0'"),
        ({"fields": {"u_x": Field()}}, "cannot be named 'u_x'"),
        ({"fields": {"c": Field()}, "parameters": {"c": 1}}, "cannot be named 'c'"),
        ({"parameters": {"Re": 1}}, "cannot be named 'Re'"),
        ({"parameters": {"k": np.nan}}, "must be a finite number"),
        ({"fields": {"c": Field()}}, "nothing determines c"),
        ({"fields": {"c": Field()}, "terms": [Term(diffusion, "c")]}, "nothing sets its level"),
    ],
)
def test_bad_additions_are_refused(added, message):
    with pytest.raises(InputError, match=message):
        pymhd.Solver(Problem(CHANNEL, **added))
