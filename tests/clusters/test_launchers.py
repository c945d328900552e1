"""The variables of launchers that are not here, and an MPI that only records its use."""

import importlib.metadata
import sys
from types import SimpleNamespace

import pytest

from pymhd import InputError
from pymhd.linalg.parallel import launcher

OTHERS = ("PMI_PORT", "MPI_LOCALNRANKS", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "MPI4PY_LIBMPI")


@pytest.fixture
def world(monkeypatch):
    """Return launcher.world() under these variables, with an MPI of this size, or with none."""

    def world(size, **variables):
        for name in (*launcher.SIZE_VARIABLES, *launcher.RANK_VARIABLES, *OTHERS):
            monkeypatch.delenv(name, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))
        comm = SimpleNamespace(Get_size=lambda: size)
        MPI = SimpleNamespace(COMM_WORLD=comm, Get_library_version=lambda: "Mock MPI")
        monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=MPI) if size else None)
        monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
        return launcher.world()

    monkeypatch.setattr(importlib.metadata, "distributions", lambda name: [])
    launcher._warn_of_copies.cache_clear()
    return world


@pytest.mark.parametrize("name", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS", "PMI_SIZE"])
def test_one_task_in_a_pmix_step_does_not_start_mpi(world, caplog, name):
    assert world(1, PMIX_RANK=0, **{name: 1}) is None
    assert not caplog.text


@pytest.mark.parametrize(
    "variables",
    [
        {"PMI_PORT": "given", "PMI_ID": 0},
        {"PMIX_RANK": 0},
        {"PMIX_RANK": 0, "SLURM_STEP_NUM_TASKS": 4},
        {"OMPI_COMM_WORLD_SIZE": 4, "PMI_SIZE": 1, "SLURM_STEP_NUM_TASKS": 1},
    ],
)
def test_every_launcher_of_mpi_is_recognised(world, caplog, variables):
    assert world(4, **variables).Get_size() == 4
    assert not caplog.text


def test_the_mpich_wheel_under_pmix_is_explained_before_it_aborts(world, monkeypatch, caplog):
    monkeypatch.setattr(importlib.metadata, "distributions", lambda name: [name])
    world(2, PMIX_RANK=0, OMPI_COMM_WORLD_SIZE=2)
    assert "pip uninstall mpich" in caplog.text


def test_a_port_launcher_of_another_mpi_is_explained(world):
    with pytest.raises(InputError, match="another MPI"):
        world(1, PMI_PORT="given", MPI_LOCALNRANKS=2)


def test_tasks_of_a_plain_srun_are_warned_once(world, caplog):
    assert world(1, SLURM_STEP_NUM_TASKS=64) is None
    launcher.world()
    assert caplog.text.count("64 tasks without MPI, so each task solves its whole problem") == 1


def test_only_the_first_task_warns(world, caplog):
    assert world(1, SLURM_STEP_NUM_TASKS=64, SLURM_PROCID=5) is None
    assert not caplog.text


def test_a_launcher_of_unknown_size_without_mpi4py_is_warned_of(world, caplog):
    assert world(None, PMI_PORT="given") is None
    assert "pip install mpi4py" in caplog.text
