"""Finding the MPI job that this process belongs to, and ending it when a rank fails."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

from pymhd.errors import InputError

SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "PMI_ID")
UNKNOWN = 0  # the size of a job whose launcher does not state it
GRACE = 3.0  # seconds that a failing rank waits for the others to fail too
POLLING_INTERVAL = 0.001  # seconds
OUTPUT_DELAY = 0.2  # seconds; at an abort, the launcher drops output that it has not passed on yet

_alarm: list[Any] = []  # a communicator that only failing ranks use


def _from_environment(names: Sequence[str], default: int) -> int:
    """Return the number in the first of these environment variables that holds one."""
    for name in names:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return default


def own_rank() -> int:
    """Return this process's rank in the whole job, without loading MPI."""
    return _alarm[0].Get_rank() if _alarm else _from_environment(RANK_VARIABLES, 0)


def notice(message: str, *values: object) -> None:
    """Tell the user something before there is a communicator, once however many ranks run."""
    if own_rank() == 0:
        logging.getLogger("pymhd").warning(message, *values)


def world() -> Any:
    """Return the communicator of the whole job under a launcher such as mpiexec, otherwise None."""
    size = _stated_size()
    comm = _imported_world() if size == 1 else _started_world(size)
    tasks = _from_environment(["SLURM_STEP_NUM_TASKS"], 1)
    is_alone = comm is None or comm.Get_size() == 1
    if is_alone and tasks > 1 and not any(name in os.environ for name in SIZE_VARIABLES):
        _warn_of_copies(
            f"srun started {tasks} tasks without MPI",
            "to share one solve, use `srun --mpi=pmix` or `--mpi=pmi2`",
        )
    return comm


def _stated_size() -> int:
    """Return the number of ranks that an MPI launcher has started: 1 if none has, or UNKNOWN."""
    if size := max(_from_environment([name], UNKNOWN) for name in SIZE_VARIABLES):
        return size
    if "PMI_PORT" in os.environ:
        return UNKNOWN
    if "PMIX_RANK" in os.environ:
        return _from_environment(["SLURM_STEP_NUM_TASKS"], UNKNOWN)
    return 1


def _imported_world() -> Any:
    """Return the world if the script has started MPI. One task never starts it: it may abort."""
    MPI = sys.modules.get("mpi4py.MPI")
    return MPI.COMM_WORLD if MPI and MPI.Is_initialized() and not MPI.Is_finalized() else None


def _started_world(size: int) -> Any:
    """Start MPI, and check that it has found the launcher's other ranks."""
    if "PMIX_RANK" in os.environ and "mpi4py.MPI" not in sys.modules:
        _warn_of_mpich_wheel()
    try:
        # mpi4py warns of a mismatched launcher, which is explained below.
        with warnings.catch_warnings(action="ignore"):
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = f"mpi4py cannot be loaded ({str(error).splitlines()[0]})"
        advice = "install it with `pip install mpi4py`, and an MPI library"
        if size != UNKNOWN:
            raise InputError(f"started on {size} ranks, but {reason}; {advice}") from None
        _warn_of_copies(f"started by an MPI launcher, but {reason}", advice)
        return None
    size = size or _from_environment(["MPI_LOCALNRANKS"], 1)  # those on this machine, at least
    if size > 1 and MPI.COMM_WORLD.Get_size() == 1:
        library = " ".join(MPI.Get_library_version().split()[:3])
        raise InputError(
            f"the launcher started {size} ranks, but each is alone: it belongs to another MPI "
            f"than mpi4py's ({library}); use that library's mpiexec"
        )
    return MPI.COMM_WORLD


def _warn_of_mpich_wheel() -> None:
    """Explain beforehand, since that library aborts the process as it starts."""
    from importlib.metadata import distributions

    if "MPI4PY_LIBMPI" not in os.environ and any(distributions(name="mpich")):
        notice(
            "the package mpich is installed, which cannot join this launcher's job; if MPI aborts, "
            "`pip uninstall mpich`, or use that package's own mpiexec"
        )


@cache
def _warn_of_copies(cause: str, advice: str) -> None:
    """Say once, in the first task, that the tasks do not share their work. A task farm means to."""
    if _from_environment(["SLURM_PROCID"], 0) == 0:
        notice("%s, so each task solves its whole problem alone; %s", cause, advice)


def watch(comm: Any) -> None:
    """Prepare for `all_ranks_fail`. Every rank calls this."""
    if comm is not None and comm.Get_size() > 1:
        _alarm[:] = [comm.Dup()]


def all_ranks_fail() -> bool:
    """Return, on a failing rank, whether all the others call this too within a few seconds."""
    if not _alarm:
        return True
    request = _alarm[0].Ibarrier()
    deadline = time.monotonic() + GRACE
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(POLLING_INTERVAL)
    return True


@cache
def end_job_on_uncaught_errors() -> None:
    """Make an uncaught exception abort the job, or the other ranks would wait for ever."""
    report = sys.excepthook

    def report_and_abort(*error: Any) -> None:
        report(*error)
        abort(1)

    sys.excepthook = report_and_abort


def abort(status: int) -> None:
    """End every process of the job."""
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(OUTPUT_DELAY)
    sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)
