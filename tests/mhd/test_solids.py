"""Solid regions, which conduct but do not move."""

from dataclasses import replace

import numpy as np
import pytest
from samples import shuffled, solve, unit_box, walled_duct

import pymhd
from pymhd import Boundary, InputError, Problem, Region, Solver
from pymhd.fem.meshes.topology import build_mesh

INSULATING = Boundary(magnetic="insulating")


def flow_rate(solution):
    return solution.summary["mean_velocity"][0] * solution.summary["measure"]


def test_a_duct_with_solid_walls_has_the_flow_rate_of_its_series():
    solution = solve(walled_duct(thickness=0.5, Ha=100, cells=16, forces=["top", "bottom"]))
    assert flow_rate(solution) == pytest.approx(2.568629e-3, rel=0.01)
    summary = solution.summary
    heat = summary["joule_heating"] + summary["viscous_dissipation"]
    assert heat == pytest.approx(flow_rate(solution), rel=0.01)
    inside = solution.at([[0.5, 1.2, 0.1]])
    assert not inside["u"].any()
    assert inside["j"] == pytest.approx(inside["E"])
    assert summary["forces"]["top"][0] == pytest.approx(summary["forces"]["bottom"][0], rel=0.01)


@pytest.mark.parametrize("ratio, thickness", [(1e-6, 0.1), (100, 1e-3), (1e6, 0.1)])
def test_solids_tend_to_insulating_thin_and_conducting_walls(ratio, thickness):
    walled = walled_duct(ratio, thickness)
    mesh = walled.mesh
    ticks = [np.unique(mesh.corners[mesh.is_fluid][..., axis]) for axis in range(3)]
    bare = pymhd.box(x=ticks[0], y=ticks[1], z=ticks[2], periodic="x")
    thin = Boundary(magnetic=ratio * thickness)
    walls = {"ymin": thin, "ymax": thin, "zmin": INSULATING, "zmax": INSULATING}
    expected = flow_rate(solve(replace(walled, mesh=bare, regions={}, boundaries=walls)))
    assert flow_rate(solve(walled)) == pytest.approx(expected, rel=2e-4)


def test_no_ratio_slows_multigrid_much():
    def count(ratio):
        solution = solve(walled_duct(ratio, cells=4, levels=1))
        assert solution.factorised_dofs < solution.system.total / 4
        return solution.linear_iterations

    assert max(count(1e-6), count(1e6)) <= 2 * count(1)


def test_resistances_in_series_add_up():
    mesh = shuffled(pymhd.box(x=[0, 1, 2, 4], y=[0, 1], z=[0, 0.5, 1]))
    boundaries = dict.fromkeys(mesh.boundary_names, INSULATING)
    boundaries |= {"xmin": Boundary(potential=7), "xmax": Boundary(potential=0)}
    regions = {"a": Region(conductivity=0.2, x=[0, 1]), "b": Region(conductivity=2, x=[2, 4])}
    solution = solve(Problem(mesh, levels=1, Rem=0, boundaries=boundaries, regions=regions))
    assert solution.summary["currents"] == pytest.approx({"xmin": -1, "xmax": 1}, rel=1e-6)
    values = solution.at([[0.5, 0.3, 0.3], [1.5, 0.3, 0.3], [3, 0.3, 0.3]])
    assert values["phi"] == pytest.approx([4.5, 1.5, 0.5], rel=1e-6)
    assert values["j"][:, 0] == pytest.approx([1, 1, 1], rel=1e-6)


def two_channels(right_end, **settings):
    """A solid parts two channels. Fluid is pushed through the lower one."""
    mesh = pymhd.box(x=[0, 1, 2], y=[-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5])
    inflow = Boundary(velocity=["step(-y - 1) * (y + 2) * (-1 - y)", 0], magnetic="insulating")
    boundaries = {"xmin": inflow, "xmax": right_end or inflow}
    regions = {"plate": Region(conductivity=3, y=[-1, -0.5])}
    problem = Problem(mesh, levels=1, Rem=0, S=0, boundaries=boundaries, regions=regions)
    return solve(problem, **settings)


@pytest.mark.parametrize("element", ["bdm", "sv"])
def test_each_enclosed_channel_has_its_own_mean_pressure(element):
    values = two_channels(None, velocity_element=element).at([[0.5, -1.5], [0.5, 0.7]])
    assert values["p"] == pytest.approx([1, 0], abs=1e-6)
    assert values["u"][:, 0] == pytest.approx([0.25, 0], abs=1e-6)


def test_fluid_cannot_leave_through_another_channel():
    upper = Boundary(velocity=["step(y + 0.5) * (y + 0.5) * (1.5 - y) / 8", 0])
    with pytest.raises(InputError, match="net inflow"):
        two_channels(upper)


def test_an_initial_velocity_stays_out_of_the_solids():
    problem = walled_duct(cells=2, dt=0.1, t_end=0.1, initial_velocity=[1, 0, 0])
    for solution in Solver(problem, threads=1).steps():
        assert not solution.at([[0.5, 1.05, 0.1]])["u"].any()


def grouped(**boundaries):
    """A channel under a slab, as a mesher writes it: the group "walls" has the face between."""
    box = pymhd.box(x=[0, 1, 2], y=[0, 0.5, 1, 1.5])
    edges = box.entity_vertices(1)
    heights = box.points[edges][..., 1]
    groups = {
        "walls": edges[(heights == 0).all(axis=1) | (heights == 1).all(axis=1)],
        "baffle": edges[(heights == 0.5).all(axis=1)],
        "inlet": lambda x: x == 0,
        "outlet": lambda x: x == 2,
    }
    slab = np.flatnonzero(box.corners[..., 1].min(axis=1) >= 1)
    mesh, _ = build_mesh(box.points, box.cells, groups, {"Slab": slab})
    ends = {"inlet": Boundary(velocity=["4*y*(1 - y)", 0]), "outlet": Boundary(velocity="outflow")}
    regions = {"slab": Region(conductivity=1)}
    return Problem(mesh, Rem=0, boundaries=ends | boundaries, regions=regions)


def test_a_group_of_cells_is_a_region_and_its_face_a_wall():
    solution = solve(grouped(walls=Boundary(velocity="no-slip")))
    assert solution.at([[0, 0.25]])["p"] == pytest.approx(16)
    assert solution.force("slab")[0] == pytest.approx(8)
    assert solution.force("walls")[0] == pytest.approx(16)
    assert solution.flux("outlet") == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "boundaries, message",
    [
        ({"walls": INSULATING}, "cannot set magnetic"),
        ({"slab": Boundary(velocity="slip")}, "cannot set velocity"),
        ({"baffle": Boundary()}, "lie inside the mesh"),
    ],
)
def test_a_face_between_cells_takes_no_other_condition(boundaries, message):
    with pytest.raises(InputError, match=message):
        grouped(**boundaries)


@pytest.mark.parametrize(
    "regions, message",
    [
        ({"a": Region(conductivity=1, y=[0.4, 1])}, "cut through the cell"),
        ({"a": Region(conductivity=1, y=[2, 3])}, "holds no cell"),
        ({"a": Region(conductivity=1, y=[1, 0])}, r"a pair \[low, high\]"),
        ({"a": Region(conductivity=1, z=[0, 1])}, "the mesh is 2D"),
        ({"a": Region(conductivity=1, y=[0, 1])}, "leave no fluid"),
        ({"a": Region(conductivity=0, y=[0.5, 1])}, "as good as an insulator"),
        ({"a": Region(conductivity=1)}, "needs bounds"),
        ({"a": 2.0}, "must be a Region"),
        (
            {"a": Region(conductivity=1, y=[0.5, 1]), "b": Region(conductivity=2, x=[0.5, 1])},
            "differ in conductivity",
        ),
    ],
)
def test_bad_regions_are_refused(regions, message):
    with pytest.raises(InputError, match=message):
        Problem(unit_box(2, 2), Rem=0, regions=regions)


def test_solids_are_refused_with_induction():
    with pytest.raises(InputError, match="need the model without induction"):
        walled_duct(Rem=1e-3)


def test_a_solid_that_is_grounded_by_default_gets_a_notice(caplog):
    Solver(replace(walled_duct(Ha=1), boundaries={}))
    assert "short-circuit the solid" in caplog.text
