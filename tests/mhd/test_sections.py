"""Sections and lines, against integrals and values that are known in closed form."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from launch import run_script
from samples import distorted, holed, random, solve, system_of, unit_box

import pymhd
from pymhd.discrete.sampling import profile_points, values_at
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.fem.meshes.cuts import Plane
from pymhd.mhd.reports import diagnostics
from pymhd.mhd.reports.requested import Section
from pymhd.run import main

EXAMPLES = Path(__file__).parents[2] / "examples"
CHANNEL = """
[mesh]
box = [[0, 4], [-1, 1]]
cells = [3, 2]
[physics]
S = 0
[boundary.xmin]
velocity = ["1 - y**2", 0]
[boundary.xmax]
velocity = ["1 - y**2", 0]
[report]
"""
ON_RANKS = """
import json, pymhd
from dataclasses import replace
planes = [("x", -1), ("x", 0), ("x", 0.3), ("y", 0.5), ("y", 1)]
problem = pymhd.problems.island(base=2, levels=1, Re=20, Rem=20, t_end=0.05)
solution = pymhd.Solver(replace(problem, sections=planes), threads=1).solve()
values = [each[key] for each in solution.summary["sections"] for key in ("area", "flux", "p")]
for ends in ([0, -1], [0, 1]), ([-2, -0.7], [0.9, 0.4]):
    profile = solution.line(*ends)
    values += [*profile["distance"], *profile["p"], *profile["j"]]
if solution.system.ranks.rank == 0:
    print(json.dumps(values))
"""


def section_of(system, axis, at):
    return Section(system, Plane.on_axis(axis, at, system.coarse))


def state(system, **functions):
    x = np.zeros(system.size)
    for name, function in functions.items():
        block = system.split(x)[name]
        block += interpolate(system.spaces[name], name, lambda x, f=function: np.array(f(*x)))
    return x


def measured(system, x, axis, at):
    section = section_of(system, axis, at).measure(x, 0.0)
    return [section[key] for key in ("area", "flux", "p")]


def stepped(system):
    """A state whose pressure is 1 in the cells left of x = 1/2, and 3 in the others."""
    return state(system, p=lambda x, *_: [np.where(x < 0.5, 1.0, 3.0)])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", ["regular", "distorted", "stretched"])
def test_polynomials_are_integrated_exactly_on_any_plane(dim, kind):
    meshes = {
        "regular": unit_box(dim, 2),
        "distorted": distorted(dim),
        "stretched": unit_box(dim, 3, grading=1e4),
    }
    system = system_of(pymhd.Problem(meshes[kind]))
    x = state(
        system,
        u=lambda *x: [x[a] ** 2 + 3 * x[a - 1] ** 2 for a in range(dim)],
        p=lambda *x: [sum(x)],
    )
    for axis in range(dim):
        vertices = np.unique(system.mesh.points[:, axis])
        for at in [*vertices, *np.random.default_rng(axis).random(3), 0.5 + 1e-7, 1 + 1e-15]:
            expected = [1, at**2 + 1, at + (dim - 1) / 2]
            assert measured(system, x, axis, at) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_plane_on_the_boundary_has_the_boundarys_flux(dim):
    system = system_of(pymhd.Problem(distorted(dim)), degree=3)
    x = random(system.size)
    assert measured(system, x, 0, 0)[1] == pytest.approx(-diagnostics.flux(system, x, "xmin"))
    assert measured(system, x, 1, 1)[1] == pytest.approx(diagnostics.flux(system, x, "ymax"))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_pressure_between_cells_is_the_mean_also_across_a_periodic_side(dim):
    system = system_of(pymhd.Problem(unit_box(dim, 2, periodic="x")))
    for at, p in {0: 2, 0.25: 1, 0.5: 2, 0.75: 3, 1: 2}.items():
        assert measured(system, stepped(system), 0, at) == pytest.approx([1, 0, p])


def test_only_fluid_cells_count():
    regions = {"right": pymhd.Region(conductivity=1, x=[0.5, 1])}
    system = system_of(pymhd.Problem(unit_box(3, 2), Rem=0, regions=regions))
    assert measured(system, stepped(system), 0, 0.5) == pytest.approx([1, 0, 1])
    assert measured(system, stepped(system), 1, 0.3) == pytest.approx([0.5, 0, 1])
    with pytest.raises(pymhd.InputError, match="cuts no fluid"):
        section_of(system, 0, 0.7)


@pytest.mark.parametrize("dim", [2, 3])
def test_holes_are_left_out(dim):
    system = system_of(pymhd.Problem(holed(dim)))
    assert section_of(system, 0, 0.5).area == pytest.approx(1 - 3.0 ** (1 - dim))
    assert section_of(system, 0, 1 / 3).area == pytest.approx(1)
    start, end = np.full((2, dim), 0.5)
    start[0], end[0] = -1, 2
    along = profile_points(system, start, end)[1][:, 0]
    gap = np.diff(along).argmax()
    assert along[[0, gap, gap + 1, -1]] == pytest.approx([0, 1 / 3, 2 / 3, 1])


def test_a_curved_pipe_has_the_area_of_its_refined_mesh():
    mesh = pymhd.read_mesh(EXAMPLES / "pipe.msh", curved=True)
    axis = int(np.ptp(mesh.points, axis=0).argmax())
    errors = []
    for levels in 0, 1:
        system = pymhd.Solver(pymhd.Problem(mesh, levels=levels), degree=1).hierarchy.finest
        middle = mesh.points[:, axis].mean()
        radius = np.linalg.norm(np.delete(mesh.points, axis, axis=1), axis=1).max()
        errors.append(np.pi * radius**2 - section_of(system, axis, middle).area)
    assert 0 < errors[1] < errors[0] / 3


@pytest.mark.parametrize("dim", [2, 3])
def test_a_line_covers_its_segment_along_edges_walls_and_at_random(dim):
    rng = np.random.default_rng(dim)
    for mesh in unit_box(dim, 2), distorted(dim), unit_box(dim, 3, grading=1e4):
        system = system_of(pymhd.Problem(mesh))
        x = state(system, u=lambda *x: [x[0] * x[1]] * dim)
        vertices = [mesh.points[rng.choice(len(mesh.points), 2, replace=False)] for _ in range(15)]
        for start, end in [*vertices, *rng.random((5, 2, dim))]:
            distances, points = profile_points(system, start, end)
            assert (np.diff(distances) > 0).all()
            assert points[[0, -1]] == pytest.approx(np.array([start, end]), abs=1e-8)
            # Two ends and whole cells: a gap would have ends of its own.
            assert len(distances) % 5 == 2
            found = values_at(system, x, 0.0, points)["u"][:, 0]
            assert found == pytest.approx(points[:, 0] * points[:, 1], abs=1e-9)


def test_a_line_resolves_a_thin_layer():
    system = system_of(pymhd.Problem(pymhd.box(x=[0, 1], y=[0, 1e-6, 1])))
    distances, _ = profile_points(system, np.array([0.0, 0.0]), np.array([0.0, 1.0]))
    assert np.count_nonzero(distances < 1e-6) == 6


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ({"sections": [("x", 1.01)]}, "misses the mesh, whose x runs from 0 to 1"),
        ({"sections": [("z", 0.5)]}, "unknown axis"),
        ({"sections": [("x", np.nan)]}, "finite number"),
        ({"sections": [("x", "1")]}, "finite number"),
        ({"sections": ["x", 0.5]}, "list of pairs"),
        ({"sections": None}, "list of pairs"),
        ({"lines": [[[0, 0], [0, 0]]]}, "no length"),
        ({"lines": [[[1, 1], [2, 3]]]}, "misses the mesh"),
        ({"lines": [[[0, 0], [1e9, 0]]]}, "away from it"),
        ({"lines": [[[0, 0, 0], [1, 1, 1]]]}, "2 finite coordinates"),
        ({"lines": [[[0, 0]]]}, "list of pairs"),
    ],
)
def test_bad_requests_are_refused_with_the_problem(report, message):
    with pytest.raises(pymhd.InputError, match=message):
        pymhd.Problem(unit_box(2, 2), **report)


def test_a_plane_that_touches_only_a_corner_is_refused():
    triangle = pymhd.mesh_from_arrays([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    with pytest.raises(pymhd.InputError, match="misses"):
        pymhd.Problem(triangle, sections=[("x", 1)])


def test_poiseuille_flow_from_a_case_file(tmp_path, capsys):
    case = tmp_path / "channel.toml"
    case.write_text(CHANNEL + 'sections = [["X", 3], ["x", "1/2"]]\nlines = [[1, -1], [1, 1]]')
    case.write_text(case.read_text() + '\npressures = ["xmin", "XMAX"]')
    assert main([str(case), "--threads", "1", "--output", str(tmp_path / "out")]) == 0
    assert "section x = 0.5: flux" in capsys.readouterr().out
    found = json.loads((tmp_path / "out/summary.json").read_text())["sections"]
    for section, at in zip(found, (3, 0.5), strict=True):
        expected = {"axis": "x", "at": at, "area": 2, "flux": 4 / 3, "p": 4 - 2 * at}
        (channel,) = section.pop("channels")
        assert section == pytest.approx(expected)
        assert channel.pop("centre") == pytest.approx([at, 0])
        assert channel == pytest.approx({key: expected[key] for key in ("area", "flux", "p")})
    table = np.genfromtxt(tmp_path / "out/lines/1.csv", delimiter=",", names=True)
    assert table.dtype.names[:6] == ("distance", "x", "y", "u_x", "u_y", "p")
    assert table["u_x"] == pytest.approx(1 - table["y"] ** 2, abs=1e-6)
    solution = solve(pymhd.read_case(case))
    assert solution.section("x", 3)["p"] == pytest.approx(found[0]["p"])
    assert solution.summary["pressures"] == pytest.approx({"xmin": 4, "xmax": -4})


def test_the_files_of_lines_follow_the_problem(tmp_path):
    lines = [[[0, 0], [0, 1]], [[0, 0], [1, 0]]]
    for count in 2, 1:
        island = pymhd.problems.island(base=2, levels=0, Re=20, Rem=20, t_end=0.15 - 0.05 * count)
        solver = pymhd.Solver(replace(island, lines=lines[:count]), threads=1)
        solution = pymhd.record(solver, tmp_path, start=tmp_path if count == 1 else None)
        assert len(list((tmp_path / "lines").iterdir())) == count
    table = np.genfromtxt(tmp_path / "lines/1.csv", delimiter=",", names=True)
    assert table["j"].tolist() == solution.line(*lines[0])["j"].tolist()


def test_ranks_find_the_serial_values(capsys):
    job = run_script(ON_RANKS, ranks=3)
    assert job.returncode == 0, job.stderr
    exec(ON_RANKS, {})
    serial = json.loads(capsys.readouterr().out)
    assert json.loads(job.stdout) == pytest.approx(serial, rel=1e-5, abs=1e-6)
