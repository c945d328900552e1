"""Pictures of fields that are known exactly, and of meshes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from launch import run_script
from matplotlib.figure import Figure
from PIL import Image
from samples import holed

import pymhd
from pymhd import InputError, plot_field, plot_mesh, plot_profile, save_animation
from pymhd.discrete.data import Data
from pymhd.fem.meshes.slicing import cut_cells, subdivide
from pymhd.plots import animation, section
from pymhd.plots.plane import chosen_planes
from pymhd.plots.streamlines import field_lines
from pymhd.plots.tracing import Flow, trace
from pymhd.solve.transient.schemes import TimeLevel

pytestmark = pytest.mark.filterwarnings("error")
CUBE = pymhd.box([[0, 1]] * 3, 2)


@pytest.fixture(autouse=True)
def few_triangles(monkeypatch):
    monkeypatch.setattr(section, "TRIANGLES", 1000)


def axes():
    return Figure().subplots()


def state(problem, **fields):
    """A solution that holds the interpolants of some formulas."""
    solver = pymhd.Solver(problem, threads=1)
    system = solver.hierarchy.finest
    x = np.zeros(system.size)
    for name, formulas in fields.items():
        system.interpolate(x, name, Data(name, formulas, len(formulas), system.mesh.dim), 0.0)
    states = [TimeLevel(t=0.0, x=x)]
    return pymhd.Solution(
        problem=problem,
        physics=system.model,
        system=system,
        settings=solver.settings,
        coefficients=None,
        time_levels=states,
        reports=None,
    )


@cache
def known():
    problem = pymhd.Problem(CUBE, B0=[0, 2, 0])
    return state(problem, u=["y^2", "z", "x"], B=["z", 2, "x"], p=["x + 2 * y"])


def shading(ax):
    """The points, along the plane's axes, and the values that colour a picture."""
    drawn = ax.collections[0]
    return drawn._triangulation.x, drawn._triangulation.y, np.asarray(drawn.get_array())


@pytest.mark.parametrize(
    "field, exact",
    [
        ("u", lambda x, y, z: np.sqrt(y**4 + z**2 + x**2)),
        ("U_X", lambda x, y, z: y**2),
        ("p", lambda x, y, z: x + 2 * y),
        ("induced", lambda x, y, z: np.hypot(x, z)),
        ("j_z", lambda x, y, z: 2 * y**2 - z**2),
    ],
)
def test_colours_are_the_field_on_an_oblique_plane(field, exact):
    where = {"normal": [3, 0, 4], "point": [0.5, 0.1, 0.25]}
    ax = plot_field(known(), field, axes(), lines=False, **where)
    along, y, values = shading(ax)
    assert values == pytest.approx(exact(0.3 + 0.8 * along, y, 0.4 - 0.6 * along), abs=1e-9)
    assert ax.get_title().endswith("$0.6x + 0.8z = 0.5$")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$0.8x - 0.6z$", "$y$")


def test_the_induced_field_leaves_out_the_error_of_a_magnet():
    problem = pymhd.Problem(pymhd.box([[0, 1]] * 2, 2), magnet=[0, "exp(x)"])
    solution = state(problem, B=["1e-9", 0])
    x = solution.x + solution.system.reference()
    solution = replace(solution, time_levels=[TimeLevel(t=0.0, x=x)])
    assert shading(plot_field(solution, "induced", axes()))[2] == pytest.approx(1e-9, rel=1e-3)


def test_the_induced_field_leaves_out_the_error_of_a_current_sheet():
    problem = pymhd.Problem(pymhd.box([[-1, 1]] * 2, 2), B0=["tanh(5 * y)", 0])
    solution = state(problem, B=["tanh(5 * y)", "1e-6"])
    assert shading(plot_field(solution, "induced", axes()))[2] == pytest.approx(1e-6, rel=1e-6)
    profile = plot_profile(solution, "induced_x", [0.1, -1], [0.1, 1], axes()).lines[0]
    assert profile.get_ydata() == pytest.approx(0, abs=1e-12)


def test_several_planes_share_one_scale():
    panels = plot_field(known(), "p", Figure().subplots(1, 2), normal="y", at=[0, 1])
    assert [ax.collections[0].get_clim() for ax in panels] == [pytest.approx((0, 3))] * 2
    assert len(panels[0].figure.axes) == 3
    assert plot_field(known(), "p", axes(), limits=(1, 2)).collections[0].get_clim() == (1, 2)


def test_a_thin_layer_is_resolved_in_slices_and_profiles(monkeypatch):
    monkeypatch.undo()
    solution = state(pymhd.problems.duct(base=12, Ha=1000), u=[0, 0, "1 - exp(1000 * (y - 1))"])
    _, y, values = shading(plot_field(solution, "u_z", axes()))
    profile = plot_profile(solution, "u_z", [0.1, -1, 0.5], [0.1, 1, 0.5], axes()).lines[0]
    for places, found in (y, values), profile.get_data():
        assert len(np.unique(places[places > 0.998].round(9))) >= 8
        assert found == pytest.approx(1 - np.exp(1000 * (places - 1)), abs=0.08)


def test_a_profile_has_a_gap_in_a_hole():
    solution = state(pymhd.Problem(holed(2)), p=["x"])
    x, p = plot_profile(solution, "p", [0, 0.5], [1, 0.5], axes()).lines[0].get_data()
    gap = np.isnan(p)
    assert (x[gap].min(), x[gap].max()) == pytest.approx((1 / 3, 2 / 3), abs=1e-5)
    assert p[~gap] == pytest.approx(x[~gap])


def holed_slice():
    mesh = holed(3)
    (plane,) = chosen_planes(mesh)
    pieces = cut_cells(mesh, plane)
    return subdivide(plane, pieces.corners, pieces.carriers, 6)


def test_traced_paths_follow_a_spiral():
    cut = holed_slice()
    points = cut.on_nodes(cut.points)
    flow = Flow(points, cut.nodes[cut.triangles], (points - 0.5) @ [[0.1, 1], [-1, 0.1]])
    paths = (trace(flow, np.arange(0, len(cut.triangles), 40)) - 0.5) @ [1, 1j]
    angles = np.unwrap(np.angle(paths))
    assert np.ptp(angles, axis=1).max() > np.pi
    assert np.ptp(np.log(abs(paths)) - 0.1 * angles, axis=1).max() < 0.005
    ends = np.maximum(abs(paths[:, -1].real), abs(paths[:, -1].imag))
    on_outline = np.isclose(ends, 0.5) | np.isclose(ends, 1 / 6)
    assert (on_outline | (paths[:, -1] != paths[:, -2])).all()  # none is stuck


@pytest.mark.parametrize("seed", range(4))
def test_lines_stay_in_the_domain_and_follow_the_field(seed):
    cut = holed_slice()
    gradient = np.random.default_rng(seed).normal(size=(2, 3))
    gradient[1, 1] = -gradient[0, 0] + seed % 2 * 2  # with and without a stream function
    lines = field_lines(cut, (cut.points - 0.4) @ gradient)
    assert len(lines) > 10
    middles = np.vstack([(line[1:] + line[:-1]) / 2 for line in lines])
    steps = np.vstack([np.diff(line, axis=0) for line in lines]) @ [1, 1j]
    distances = np.abs(middles - 0.5).max(axis=1)
    assert distances.min() > 1 / 6 - 1e-9 and distances.max() < 0.5 + 1e-9
    directions = (middles - 0.4) @ gradient[:, :2] @ [1, 1j]
    assert np.average(abs(np.angle(steps / directions)), weights=abs(steps)) < 0.05


def test_lines_keep_out_of_a_part_at_rest():
    cut = holed_slice()
    moves = cut.points[:, 1] > 0.75
    lines = field_lines(cut, np.outer(moves, [1.0, 0.0]))
    assert np.vstack(lines)[:, 1].min() > 0.7


def test_a_long_duct_has_a_figure_of_its_shape():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    solution = state(pymhd.Problem(pymhd.box([[0, 100], [0, 1]], 2)), p=["x"])
    ax = plot_field(solution, "p")
    ax.figure.draw_without_rendering()
    pyplot.close(ax.figure)
    assert ax.bbox.width / ax.bbox.height == pytest.approx(6)
    assert ax.bbox.width * ax.bbox.height > 0.4 * ax.figure.bbox.width * ax.figure.bbox.height


@pytest.mark.parametrize("dim, plane", [(2, {}), (3, {}), (3, {"normal": "z"})])
def test_names_in_a_mesh_are_text(dim, plane):
    box = pymhd.box([[0, 1]] * dim, 2)
    names = {r"$\bad{$": lambda *x: x[0] < 1e-9, "_lid": lambda *x: x[1] > 1 - 1e-9}
    mesh = pymhd.mesh_from_arrays(box.points, box.cells, names)
    mesh = replace(mesh, cell_groups={"steel\n$1$": np.arange(len(mesh.cells))})
    ax = plot_mesh(mesh, axes(), **plane)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().texts] == [*names, r"steel\n$1$"]
    if ax.name != "3d":
        lid = next(line for line in ax.lines[2:] if np.nanmin(line.get_ydata()) == 1)
        assert (np.nanmin(lid.get_xdata()), np.nanmax(lid.get_xdata())) == (0, 1)


def test_periodic_sides_close_the_surface_of_a_mesh():
    ax = plot_mesh(pymhd.box([[0, 1]] * 3, [2, 2, 1], periodic="z"), axes())
    ax.figure.draw_without_rendering()
    assert len(ax.collections[0].get_paths()) == 2 * (2 * 4 + 4 * 2)


def test_an_animation_has_one_scale_and_a_bounded_number_of_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "MOST_FRAMES", 4)
    drawn = []
    draw = animation.draw_view
    monkeypatch.setattr(animation, "draw_view", lambda *given: drawn.append(given) or draw(*given))
    first = state(pymhd.Problem(pymhd.box([[0, 1]] * 2, 2), dt=1, t_end=9), p=["x"])
    states = [replace(first, time_levels=[TimeLevel(t=t, x=t * first.x)]) for t in range(6)]
    assert save_animation(iter(states), tmp_path / "p.gif", "p", fps=5) is states[-1]
    assert [view.values.max() for _, view, _ in drawn] == pytest.approx([0, 2, 4, 5])
    assert all(scale[:2] == pytest.approx((0, 5)) for *_, scale in drawn)
    with Image.open(tmp_path / "p.gif") as film:
        assert (film.n_frames, film.info["duration"]) == (4, 200)


def test_a_recorded_animation_survives_a_restart(tmp_path):
    def record(t_end, **options):
        problem = pymhd.problems.ldc2d(base=2, levels=0, dt=0.1, t_end=t_end)
        pymhd.record(pymhd.Solver(problem, threads=1), tmp_path, every=2, **options)

    with pytest.raises(InputError, match="unknown field"):
        record(0.3, animate="speed")
    assert not list(tmp_path.iterdir())
    record(0.3, animate="p")
    record(0.4, animate="p", start=tmp_path)
    for name, frames in ("animation.gif", 3), ("animation-from-3.gif", 2):
        with Image.open(tmp_path / name) as film:
            assert film.n_frames == frames


SLICES = """
import sys, numpy as np, pymhd
from pymhd.discrete.data import Data
from pymhd.plots.plane import chosen_planes
from pymhd.plots.section import Section
from pymhd.solve.transient.schemes import TimeLevel
solver = pymhd.Solver(pymhd.Problem(pymhd.box([[0, 4], [0, 1], [0, 1]], [4, 2, 2])), threads=1)
system = solver.hierarchy.finest
x = np.zeros(system.size)
system.interpolate(x, "u", Data("u", ["y", "z", "x^2"], 3, 3), 0.0)
states = [TimeLevel(t=0.0, x=x)]
solution = pymhd.Solution(
    problem=solver.problem, physics=system.model, system=system, settings=None,
    coefficients=None, time_levels=states, reports=None
)
for normal, at in ("z", 0.5), ("x", 0.2), ("x", 2):  # the second misses one rank
    cut = Section(system, *chosen_planes(system.coarse, normal, at))
    X, Y, Z = cut.slice.plane.embed(cut.slice.points).T
    assert np.allclose(cut.values(solution, {"u"})["u"].T, [Y, Z, X**2])
    length = np.linalg.norm(np.diff(cut.slice.outline(), axis=1), axis=2).sum()
    assert np.isclose(length, 10 if normal == "z" else 4)
"""


def test_every_rank_gets_the_whole_slice():
    run = run_script(SLICES, ranks=2)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(
    "message, call",
    [
        ("unknown field 'phi'", lambda: plot_field(known(), "phi")),
        ("unknown field for lines", lambda: plot_field(known(), lines="p")),
        ("z = 2 misses the mesh.* from 0 to 1", lambda: plot_field(known(), at=2)),
        ("not both", lambda: plot_field(known(), at=0, point=[0, 0, 0])),
        ("at must be", lambda: plot_field(known(), at=np.nan)),
        ("at must be", lambda: plot_field(known(), at=[])),
        ("must not be zero", lambda: plot_field(known(), normal=[0, 0, 0])),
        ("limits must be", lambda: plot_field(known(), limits=(1, 1))),
        ("one for each plane", lambda: plot_field(known(), "p", axes(), at=[0, 1])),
        ("expected a Solution", lambda: plot_field(CUBE)),
        ("expected a Mesh", lambda: plot_mesh(known())),
        ("drawn whole", lambda: plot_mesh(holed(2), at=0)),
        ("no length", lambda: plot_profile(known(), "p", [0, 0, 0], [0, 0, 0])),
        ("misses the mesh", lambda: plot_profile(known(), "p", [2, 0, 0], [3, 0, 0])),
        ("ends in .gif", lambda: save_animation([known()], "u.mp4")),
        ("several solutions", lambda: save_animation(known(), "u.gif")),
        ("no solutions", lambda: save_animation([], "u.gif")),
        ("fps", lambda: save_animation([known()], "u.gif", fps=0)),
        ("steady", lambda: pymhd.record(pymhd.Solver(known().problem), "out", animate="u")),
    ],
)
def test_bad_input(message, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        call()
