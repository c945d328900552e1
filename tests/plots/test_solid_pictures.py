"""Pictures of the model with Rem = 0, and of solid regions."""

from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import pump, solve, walled_duct

import pymhd
from pymhd import Boundary, InputError, Problem, Region, plot_field, plot_profile
from pymhd.plots import section
from pymhd.plots.folder import save_pictures

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def few_triangles(monkeypatch):
    monkeypatch.setattr(section, "TRIANGLES", 1000)


def axes():
    return Figure().subplots()


@cache
def slabs():
    """Fluid at rest under p = 10 − y, between solids at y < 0 and y > 1. And φ = y."""
    mesh = pymhd.box(x=[0, 1], y=[-1, 0, 1, 2], z=[0, 1])
    boundaries = dict.fromkeys(mesh.boundary_names, Boundary(magnetic="insulating"))
    boundaries["xmin"] = Boundary(pressure="10 - y", magnetic="insulating")
    boundaries |= {"ymin": Boundary(potential=-1), "ymax": Boundary(potential=2)}
    regions = {"low": Region(conductivity=1, y=[-1, 0]), "high": Region(conductivity=1, y=[1, 2])}
    return solve(Problem(mesh, Rem=0, force=[0, -1, 0], boundaries=boundaries, regions=regions))


def coloured(ax):
    """The heights and the values of the points that have a colour."""
    drawn = ax.collections[0]
    points = np.unique(drawn._triangulation.get_masked_triangles())
    return drawn._triangulation.y[points], np.asarray(drawn.get_array())[points]


def test_solids_stay_out_of_the_pressures_colours():
    ax = plot_field(slabs(), "p", axes())
    y, values = coloured(ax)
    assert (y.min(), y.max()) == pytest.approx((0, 1))
    assert values == pytest.approx(10 - y)
    assert ax.collections[0].get_clim() == pytest.approx((9, 10))


def test_the_potential_goes_on_through_outlined_solids():
    ax = plot_field(slabs(), "phi", axes())
    y, values = coloured(ax)
    assert (y.min(), y.max()) == pytest.approx((-1, 2))
    assert values == pytest.approx(y, abs=1e-6)
    rim = ax.lines[0].get_xydata().reshape(-1, 3, 2)
    assert np.linalg.norm(rim[:, 1] - rim[:, 0], axis=1).sum() == pytest.approx(8)


@pytest.mark.parametrize("y", [0, 1])
def test_a_solids_face_shows_the_fluids_side(y):
    _, values = coloured(plot_field(slabs(), "p", axes(), normal="y", at=y))
    assert len(values)
    assert values == pytest.approx(10 - y)


@pytest.mark.parametrize("field", ["u", "p"])
def test_a_plane_within_a_solid_is_grey(field, tmp_path):
    ax = plot_field(slabs(), field, axes(), normal="y", at=1.5)
    assert not len(coloured(ax)[1])
    ax.figure.savefig(tmp_path / "grey.png", dpi=20)


def test_a_profile_of_the_pressure_leaves_out_the_solids():
    y, p = plot_profile(slabs(), "p", [0.5, -1, 0.5], [0.5, 2, 0.5], axes()).lines[0].get_data()
    is_wet = ~np.isnan(p)
    assert y[is_wet][[0, -1]] == pytest.approx([0, 1], abs=1e-5)
    assert p[is_wet] == pytest.approx(10 - y[is_wet])
    with pytest.raises(InputError, match="misses the fluid"):
        plot_profile(slabs(), "p", [0, 1.5, 0], [1, 1.5, 1], axes())


def test_current_paths_close_through_the_walls():
    ax = plot_field(solve(walled_duct(thickness=0.5)), "u", axes(), normal="x", lines="j")
    paths = ax.collections[2].get_segments()
    crossing = [each for each in paths if abs(each[:, 0]).min() < 0.9 < 1.1 < abs(each[:, 0]).max()]
    assert sum(np.allclose(each[0], each[-1]) for each in crossing) >= 5


def test_a_folder_gets_the_potential(tmp_path):
    save_pictures(solve(pump(levels=0)), tmp_path)
    assert (tmp_path / "phi.png").stat().st_size
