"""Systems without METIS, Unix's modules or UTF-8, and what is required of them."""

import configparser
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launch import run_script
from packaging.requirements import Requirement
from samples import unit_box
from scipy import sparse
from scipy.sparse import csgraph

import pymhd
from pymhd.fem.meshes.partition import partition
from pymhd.linalg.direct import multifrontal
from pymhd.linalg.direct.dissection import plan_fronts
from pymhd.linalg.direct.separators import dissection_order
from pymhd.run import main

BARE = """
import os, signal, sys
import filelock, psutil, scipy.sparse.linalg  # they use other modules on Windows
sys.modules.update(dict.fromkeys(["pymetis", "mpi4py", "fcntl", "resource"]))
for module, name in (os, "sched_getaffinity"), (signal, "SIGUSR1"), (signal, "SIGPIPE"):
    vars(module).pop(name, None)
from pymhd.run import main
sys.exit(main())
"""


def required(system, machine):
    config = configparser.ConfigParser()
    config.read(Path(__file__).parents[2] / "setup.cfg", encoding="utf-8")
    listed = map(Requirement, config["options"]["install_requires"].strip().splitlines())
    platform = {"sys_platform": system, "platform_machine": machine}
    return [each for each in listed if not each.marker or each.marker.evaluate(platform)]


@pytest.mark.parametrize(
    ("system", "machine", "has_wheels"),
    [
        ("win32", "AMD64", 0),
        ("linux", "aarch64", 0),
        ("linux", "x86_64", 1),
        ("darwin", "arm64", 1),
    ],
)
def test_pymetis_is_required_only_where_it_has_wheels(system, machine, has_wheels):
    assert [each.name for each in required(system, machine)].count("pymetis") == has_wheels


@pytest.mark.parametrize(("name", "version"), [("meshio", "5.3.4"), ("matplotlib", "3.8.3")])
def test_versions_from_before_numpy_2_are_excluded(name, version):
    (requirement,) = (each for each in required("linux", "x86_64") if each.name == name)
    assert version not in requirement.specifier


def test_a_serial_run_needs_neither_metis_nor_unix(tmp_path):
    options = ["ldc2d", "--base", 3, "--levels", 1, "--Re", 1, "--json", "--output", tmp_path]
    done = run_script(BARE, *options)
    assert done.returncode == 0, done.stderr
    usual = pymhd.Solver(pymhd.problems.ldc2d(base=3, levels=1, Re=1), threads=1).solve().summary
    assert json.loads(done.stdout)["kinetic_energy"] == pytest.approx(usual["kinetic_energy"], 1e-6)


@pytest.mark.parametrize(("dim", "cells"), [(2, 16), (3, 5)])
def test_the_fill_without_metis_is_near_that_with_it(monkeypatch, dim, cells):
    pytest.importorskip("pymetis")
    facets = unit_box(dim, cells).entities[-2]
    holders = np.repeat(np.arange(len(facets)), dim + 1)
    incidence = sparse.csr_array((np.ones(facets.size), (holders, facets.ravel())))
    graph = (incidence.T @ incidence).tocsr()
    sizes = np.full(graph.shape[0], 3)
    with_metis = plan_fronts(graph, sizes).entries.sum()
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert plan_fronts(graph, sizes).entries.sum() < 1.25 * with_metis


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.integers(1, 40), st.sampled_from([0, 0.03, 0.2, 1]), st.integers(0, 99))
def test_any_graph_gets_an_order_of_all_its_nodes(count, density, seed):
    random = np.random.default_rng(seed)
    links = np.triu(random.random((count, count)) < density, 1)
    order = dissection_order(sparse.csr_array(links | links.T), random.integers(1, 20, count))
    assert sorted(order) == list(range(count))


def test_the_order_without_metis_suits_a_scipy_before_1_15(monkeypatch):
    def only_32_bits(graph, dijkstra=csgraph.dijkstra, **options):
        assert graph.indices.dtype == graph.indptr.dtype == np.int32
        return dijkstra(graph, **options)

    monkeypatch.setattr(csgraph, "dijkstra", only_32_bits)
    nodes = np.arange(20, dtype=np.int64)
    path = sparse.csr_array((np.ones(19), (nodes[:-1], nodes[1:])), (20, 20))
    assert sorted(dissection_order(path + path.T, np.ones_like(nodes))) == list(nodes)


@pytest.mark.parametrize(("dim", "cells", "parts"), [(2, 16, 2), (2, 16, 7), (3, 6, 3), (3, 6, 8)])
def test_a_partition_without_metis_is_balanced_and_cuts_little(monkeypatch, dim, cells, parts):
    pytest.importorskip("pymetis")
    mesh = unit_box(dim, cells)
    by_metis = partition(mesh, parts)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    owners = partition(mesh, parts)
    assert np.ptp(np.bincount(owners, minlength=parts)) <= 1
    cut, metis_cut = ((each[mesh.neighbours] != each[:, None]).sum() for each in (owners, by_metis))
    assert cut <= 1.5 * metis_cut


def test_a_partition_without_metis_spares_the_lines(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    mesh = pymhd.box([[0, 1], [0, 0.01], [0, 1]], [4, 12, 4])
    upper = mesh.corners[:, :, 1].mean(axis=1) > 0.005
    assert partition(mesh, 2)[upper].mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.parametrize("options", [[], ["--Re", "1", "2", "--profile"]])
def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path, monkeypatch, encoding, options):
    (tmp_path / "Ω.toml").write_text("[mesh]\nbox = [[0, 1], [0, 1]]\ncells = [2, 2]\n")
    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", terminal)
    assert main([str(tmp_path / "Ω.toml"), "--threads", "1", *options]) == 0
    assert rb"\u03a9" in terminal.buffer.getvalue()
    assert b"kinetic_energy" in terminal.buffer.getvalue()


def test_a_billion_combinations_are_refused(capsys):
    values = [str(value) for value in range(1, 1001)]
    assert main(["ldc2d", "--Re", *values, "--Rem", *values, "--S", *values]) == 2
    assert "1,000,000,000 combinations; the limit is 100,000" in capsys.readouterr().err


def test_a_factorisation_that_breaks_down_is_a_failure_to_converge(monkeypatch, capsys):
    def singular(entries, *arguments, kernel=multifrontal._factorise):
        entries.values[:] = 0
        kernel(entries, *arguments)

    monkeypatch.setattr(multifrontal, "_factorise", singular)
    assert main(["ldc2d", "--base", "2", "--levels", "0", "--solver", "direct", "--quiet"]) == 1
    message = capsys.readouterr().err
    assert "not converged" in message and "Traceback" not in message
