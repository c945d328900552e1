"""What VTK's own readers make of our files, and the export through meshio."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from launch import run_script

import pymhd
from pymhd.io.results.nodes import lattice

vtk = pytest.importorskip("vtk")
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy  # noqa: E402

WRITE = """
import json, sys
import numpy as np
import pymhd
square = pymhd.problems.ldc2d(base=2, levels=1)
cube = pymhd.problems.ldc3d(base=1, levels=1, Re=1, Rem=1)
for problem in square, cube:
    solution = pymhd.Solver(problem, threads=1).solve()
    path = pymhd.write_vtk(solution, f"{problem.name} <&'é.vtu")
    pymhd.export_mesh(solution, f"{problem.name}.vtk")
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (40, problem.mesh.dim))
    values = {name: rows.tolist() for name, rows in solution.at(points).items()}
    if solution.system.ranks.rank == 0:
        cells = solution.system.mesh.totals[-1]
        print(json.dumps([problem.name, str(path), cells, points.tolist(), values]))
"""


@pytest.fixture(scope="module")
def cavity():
    return pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1), threads=1).solve()


def read(path):
    reader = (
        vtk.vtkXMLPUnstructuredGridReader()
        if path.suffix == ".pvtu"
        else vtk.vtkXMLUnstructuredGridReader()
    )
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def padded(rows):
    rows = np.asarray(rows)
    return rows if rows.ndim == 1 else np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


def check_probes(grid, points, expected):
    cloud, probe = vtk.vtkPolyData(), vtk.vtkProbeFilter()
    cloud.SetPoints(vtk.vtkPoints())
    cloud.GetPoints().SetData(numpy_to_vtk(padded(points), deep=True))
    probe.SetInputData(cloud)
    probe.SetSourceData(grid)
    probe.SetComputeTolerance(False)
    probe.SetTolerance(1e-12)
    probe.Update()
    for name in "upEBj":
        found = vtk_to_numpy(probe.GetOutput().GetPointData().GetArray(name))
        np.testing.assert_allclose(found, padded(expected[name]), rtol=0, atol=1e-10, err_msg=name)


def signed_volumes(corners):
    dim = corners.shape[1] - 1
    return np.linalg.det(corners[:, 1:, :dim] - corners[:, :1, :dim]) / (2 if dim == 2 else 6)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_reader_returns_the_probe_values(tmp_path, ranks):
    run = run_script(WRITE, ranks=ranks, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert len(run.stdout.splitlines()) == 2
    for name, path, cells, points, values in map(json.loads, run.stdout.splitlines()):
        assert path.endswith(".pvtu" if ranks > 1 else ".vtu")
        grid, exported = read(tmp_path / path), meshio.read(tmp_path / f"{name}.vtk")
        assert grid.GetNumberOfCells() == cells
        check_probes(grid, points, values)
        corners = vtk_to_numpy(grid.GetPoints().GetData()).reshape(cells, -1, 3)[
            :, : len(points[0]) + 1
        ]
        for volumes in (
            signed_volumes(corners),
            signed_volumes(exported.points[exported.cells[0].data]),
        ):
            assert volumes.min() > 0 and volumes.sum() == pytest.approx(1)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("degree", range(1, 11))
def test_nodes_are_in_vtks_order(dim, degree):
    nodes, cell = (
        lattice(dim, degree),
        vtk.vtkLagrangeTriangle() if dim == 2 else vtk.vtkLagrangeTetra(),
    )
    cell.GetPointIds().SetNumberOfIds(len(nodes))
    cell.GetPoints().SetNumberOfPoints(len(nodes))
    cell.Initialize()
    for i, node in enumerate(nodes):
        weights = np.zeros(len(nodes))
        cell.InterpolateFunctions(padded([node[1:] / degree])[0], weights)
        assert weights[i] == pytest.approx(1)


def test_batches_join_up(cavity, tmp_path, monkeypatch):
    whole = pymhd.write_vtk(cavity, tmp_path / "whole.vtu")
    monkeypatch.setattr("pymhd.io.results.nodes.BATCH_NODES", 100)
    path = pymhd.write_vtk(cavity, tmp_path / "batches.vtu")
    assert path.stat().st_size == whole.stat().st_size
    points = np.random.default_rng(1).uniform(-0.5, 0.5, (40, 2))
    check_probes(read(path), points, cavity.at(points))
    assert meshio.read(path).point_data["u"].shape == (64 * 15, 3)


def test_a_series_gains_times_and_loses_later_ones(cavity, tmp_path):
    path = tmp_path / 'a "b" & c.pvd'
    for step in 0, 1, 2, 3, 1:
        moment = cavity.time_levels[-1]._replace(t=step / 10)
        pymhd.write_vtk(replace(cavity, time_levels=[moment], steps=step), path, degree=1)
    frames = [frame.attrib for frame in ElementTree.parse(path).iter("DataSet")]
    assert [frame["timestep"] for frame in frames] == ["0.0", "0.1"]
    assert [tmp_path / frame["file"] for frame in frames] == sorted(path.with_suffix("").iterdir())
    assert read(tmp_path / frames[-1]["file"]).GetNumberOfPoints() == 64 * 3


@pytest.mark.parametrize("suffix", [".vtk", ".vtu", ".msh"])
def test_the_export_holds_the_fields(cavity, tmp_path, suffix):
    pymhd.export_mesh(cavity, tmp_path / f"flow{suffix}")
    mesh = meshio.read(tmp_path / f"flow{suffix}")
    assert set("upEBj") <= set(mesh.point_data)
    corners = mesh.points[mesh.cells[0].data]
    pressure = mesh.point_data["p"].ravel()[mesh.cells[0].data]
    np.testing.assert_allclose(
        pressure.mean(axis=1), cavity.at(corners.mean(axis=1)[:, :2])["p"], atol=1e-12
    )


def test_refusals(cavity, tmp_path):
    with pytest.raises(pymhd.InputError, match="must end in"):
        pymhd.write_vtk(cavity, tmp_path / "flow.txt")
    with pytest.raises(pymhd.InputError, match="meshio cannot write"):
        pymhd.export_mesh(cavity, tmp_path / "flow.unknown")
    (tmp_path / "file").touch()
    with pytest.raises(pymhd.InputError, match="cannot write"):
        pymhd.write_vtk(cavity, tmp_path / "file" / "flow.vtu")
