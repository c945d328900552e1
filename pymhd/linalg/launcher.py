"""Finding the MPI job that this process belongs to, and ending it when a rank fails."""

import os
import sys
import time
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

from pymhd.errors import InputError

SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK")
GRACE = 3.0  # seconds that a failing rank waits for the others to fail too

_alarm: list[Any] = []  # a communicator that only failing ranks use


def _stated(names: Sequence[str], default: int) -> int:
    return next(
        (int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), default
    )


def own_rank() -> int:
    return _alarm[0].Get_rank() if _alarm else _stated(RANK_VARIABLES, 0)


def world() -> Any:
    """The communicator of the whole job under a launcher such as mpiexec, otherwise None."""
    size = _stated(
        SIZE_VARIABLES, _stated(["SLURM_STEP_NUM_TASKS"], 1) if "PMIX_RANK" in os.environ else 1
    )
    if size == 1 and "PMIX_RANK" not in os.environ and "mpi4py.MPI" not in sys.modules:
        return None
    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # of a mismatched launcher, which is explained below
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if size == 1:
            return None
        raise InputError(
            f"started on {size} ranks, but mpi4py cannot be loaded ({str(error).splitlines()[0]}); "
            "install it with `pip install mpi4py`, and an MPI library"
        ) from None
    if size > 1 and MPI.COMM_WORLD.Get_size() == 1:
        library = " ".join(MPI.Get_library_version().split()[:3])
        raise InputError(
            f"the launcher started {size} ranks, but each is alone: it belongs to another MPI than "
            f"mpi4py's ({library}); use that library's mpiexec"
        )
    return MPI.COMM_WORLD


def watch(comm: Any) -> None:
    """Prepare for `all_ranks_fail`. Every rank calls this."""
    if comm is not None and comm.Get_size() > 1:
        _alarm[:] = [comm.Dup()]


def all_ranks_fail() -> bool:
    """Called by a failing rank: whether the others call it too, within a few seconds."""
    if not _alarm:
        return True
    request, deadline = _alarm[0].Ibarrier(), time.monotonic() + GRACE
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


@cache
def end_job_on_uncaught_errors() -> None:
    """An exception on one rank would leave the others waiting for ever."""
    report = sys.excepthook

    def report_and_abort(*error: Any) -> None:
        report(*error)
        abort(1)

    sys.excepthook = report_and_abort


def abort(status: int) -> None:
    """End every process of the job."""
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.2)  # the launcher drops output that it has not passed on yet
    sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)
