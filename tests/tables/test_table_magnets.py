"""A table as the magnet of a problem or a case file."""

import pickle
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from launch import run_script

import pymhd
from pymhd import InputError, Problem
from pymhd.fem.meshes.curved import curved
from pymhd.fem.meshes.refinement import refine

SQUARE = pymhd.box([[0, 1], [0, 1]], 2)
CUBE = pymhd.box([[0, 1]] * 3, 1)
CUBIC = "x,By\n" + "".join(f"{x},{2 - x**3}\n" for x in (0, 0.25, 0.5, 0.75, 1))
CASE = """
[mesh]
box = [[0, 1], [0, 1]]
cells = 2
levels = 1
[physics]
Ha = 6
magnet = 'maps\\map.csv'
[boundary.ymax]
velocity = [1, 0]
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="map.csv"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return name


def summary(problem):
    return pymhd.Solver(problem, threads=1).solve().summary


@pytest.mark.parametrize("mesh", [SQUARE, CUBE], ids=["2D", "3D"])
def test_a_table_gives_the_flow_of_its_formula(mesh):
    lid = {"ymax": pymhd.Boundary(velocity=[1, 0, 0][: mesh.dim])}
    tabled = Problem(mesh, Ha=6, magnet=Path(saved(CUBIC)), boundaries=lid)
    found = summary(tabled)
    expected = summary(replace(tabled, magnet=[0, "2 - x^3", 0][: mesh.dim]))
    assert found["S"] == pytest.approx(9)
    for key in ("kinetic_energy", "magnetic_energy"):
        assert found[key] == pytest.approx(expected[key], rel=1e-7)


def test_a_case_finds_its_table_beside_it_on_any_number_of_ranks():
    saved(CUBIC, "case/maps/map.csv")
    problem = pymhd.read_case(saved(CASE, "case/case.toml"))
    expected = summary(replace(problem, magnet=[0, "2 - x^3"]))["kinetic_energy"]
    assert pytest.approx(9) == problem.S
    script = """import pymhd
solver = pymhd.Solver(pymhd.read_case("case/case.toml"))
energy = solver.solve().summary["kinetic_energy"]
if solver.ranks.rank == 1:
    print(energy)"""
    job = run_script(script, ranks=2, env={"PYTHONPATH": str(Path(pymhd.__file__).parents[1])})
    assert job.returncode == 0, job.stderr
    assert float(job.stdout) == pytest.approx(expected, rel=1e-6)


def test_a_problem_keeps_its_field_without_the_file(monkeypatch):
    problem = Problem(SQUARE, magnet=saved(CUBIC))
    saved("x,By\n0,7\n1,7")
    monkeypatch.chdir("..")
    for other in (problem, replace(problem, Re=5), pickle.loads(pickle.dumps(problem))):
        assert other.data["B0"](np.array([[0.1], [0.3]]))[:, 0] == pytest.approx([0, 1.999])
    assert replace(problem, mesh=CUBE).data["B0"](np.ones((3, 1)))[:, 0].tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="from x = 0 to 2, outside the table, which covers 0 to 1"):
        replace(problem, mesh=pymhd.box([[0, 2], [0, 1]], 1))


def test_the_mesh_may_overhang_by_rounding_only():
    mesh = pymhd.box([[0, 2 * np.pi], [0, 1]], 3, periodic="x")
    field = Problem(mesh, magnet=saved("x,By\n0,1\n6.283,2")).data["B0"]
    assert field(mesh.corners.T).max() == pytest.approx(2, abs=1e-14)
    with pytest.raises(InputError, match="outside the table"):
        Problem(mesh, magnet=saved("x,By\n0,1\n6.27,2"))


@pytest.mark.parametrize("turn", [0.1, 0.3, np.pi / 6])
def test_a_table_must_cover_a_curved_wall_and_no_more(turn):
    angles = turn + np.arange(12) * np.pi / 6
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rim = [[i, (i + 1) % 6] for i in range(6)]
    hexagon = pymhd.mesh_from_arrays([*circle[::2], [0, 0]], [[*edge, 6] for edge in rim])
    disk = curved(hexagon, circle[::2][rim], circle[1::2])

    def of_radius(radius):
        corners = product([-radius, radius], repeat=2)
        return saved("x,y,By\n" + "".join(f"{x},{y},1\n" for x, y in corners))

    field = Problem(disk, magnet=of_radius(1)).data["B0"]
    assert np.allclose(field(refine(refine(disk)).points.T)[1], 1)
    with pytest.raises(InputError, match="outside the table"):
        Problem(disk, magnet=of_radius(0.95))


def test_a_bulge_beyond_the_corners_is_refused():
    square = pymhd.box([[0, 1], [0, 1]], 1)
    bent = curved(square, np.array([[[1.0, 0], [1, 1]]]), np.array([[1.1, 0.5]]))
    with pytest.raises(InputError, match=r"x = 0 to 1\.1, outside"):
        Problem(bent, magnet=saved(CUBIC))


@pytest.mark.parametrize(
    "text",
    [
        "x,z,By,Bz\n0,-1,0,-1\n1,-1,2,-1\n0,1,2,1\n1,1,4,1",
        "x,z,By,Bz\n0,5,1,0\n1,5,3,1e-9",
        "z,By\n0,2",
    ],
)
def test_a_2d_problem_takes_one_plane(text):
    field = Problem(SQUARE, magnet=saved(text)).data["B0"]
    assert field(np.full((2, 1), 0.5))[:, 0] == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,By,Bz\n0,1,1\n1,1,0", "Bz reaches 1, but a 2D problem"),
        ("x,y,By\n0,0,1\n1,0,1\n0,1,1", "no row for x = 1, y = 1"),
        ("z,By\n1,1\n2,1", "lies at z = 0"),
        ("x,y,By\n0,0,1\n1,0,1", "only y = 0; leave that column out"),
    ],
)
def test_a_table_must_suit_the_mesh(text, message):
    with pytest.raises(InputError, match=message):
        Problem(SQUARE, magnet=saved(text))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("magnet", "lost.csv", "lost.csv: there is no such file"),
        ("magnet", "1 - 0.5*x", "a list with a formula for each component"),
        ("magnet", [0, "map.csv"], "the whole of magnet"),
        ("B0", "map.csv", "the whole of magnet"),
    ],
)
def test_slips_are_explained(key, value, message):
    saved(CUBIC)
    with pytest.raises(InputError, match=message):
        Problem(SQUARE, **{key: value})
    case = CASE.replace("magnet = 'maps\\map.csv'", f"{key} = {value!r}")
    with pytest.raises(InputError, match=rf"\[physics\] {key}: .*{message}"):
        pymhd.read_case(saved(case, "case.toml"))
