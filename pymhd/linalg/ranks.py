"""The processes that share a solve. Serial is the case of one rank, and needs no MPI."""

import os
import platform
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array

SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")


class Ranks:
    """Collective operations on an mpi4py communicator, or on none, with a count of the traffic."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.traffic: Counter[str] = Counter()
        if self.size > 1:
            _end_job_on_uncaught_errors()

    def sum(self, values: Any) -> Any:
        """The sum over the ranks of a number or an array."""
        self.traffic["reductions"] += 1
        if self.size == 1:
            return values
        mine = np.array(values, dtype=float, order="C")
        total = np.empty_like(mine)
        self.comm.Allreduce(mine, total)
        return total if total.ndim else float(total)

    def max(self, value: Any) -> Any:
        return max(self.everyones(value))

    def everyones(self, value: Any) -> list[Any]:
        return [value] if self.size == 1 else self.comm.allgather(value)

    def broadcast(self, value: Any) -> Any:
        return value if self.size == 1 else self.comm.bcast(value)

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value on rank 0; an empty list elsewhere."""
        return [value] if self.size == 1 else self.comm.gather(value) or []

    def collect(self, part: Array, starts: Array) -> Array:
        """On rank 0, the vector whose entries from starts[rank] on are that rank's part; elsewhere an empty one."""
        if self.size == 1:
            return part
        whole = np.empty(0 if self.rank else starts[-1])
        self.comm.Gatherv(part, None if self.rank else (whole, np.diff(starts)))
        self.traffic["gathers"] += 1
        return whole

    def hand_out(self, whole: Array, starts: Array) -> Array:
        """The reverse of `collect`."""
        if self.size == 1:
            return whole
        part = np.empty(starts[self.rank + 1] - starts[self.rank])
        self.comm.Scatterv(None if self.rank else (whole, np.diff(starts)), part)
        return part

    def swap(self, parcels: Sequence[Any]) -> list[Any]:
        """Send parcel i to rank i, and return what each rank sent here."""
        return list(parcels) if self.size == 1 else self.comm.alltoall(parcels)

    def exchange(self, outgoing: dict[int, Array], incoming: dict[int, Array]) -> None:
        """Send and receive buffers, by the rank at the other end, all at once."""
        requests = [self.comm.Irecv(buffer, rank, tag=7301) for rank, buffer in incoming.items()]
        requests += [self.comm.Isend(buffer, rank, tag=7301) for rank, buffer in outgoing.items()]
        self.traffic.update(messages=len(outgoing), bytes=sum(buffer.nbytes for buffer in outgoing.values()))
        if requests:
            requests[0].Waitall(requests)

    @contextmanager
    def agreeing(self) -> Iterator[None]:
        """Raise on every rank the InputError that any one meets. What runs inside must not communicate."""
        message = None
        try:
            yield
        except InputError as error:
            message = str(error)
        if message := next(filter(None, self.everyones(message)), None):
            raise InputError(message)

    @property
    def on_this_machine(self) -> int:
        """How many of the ranks share this one's memory."""
        return self.everyones(platform.node()).count(platform.node())


def launched() -> tuple[int, int]:
    """This process's rank and the size of the job, as the launcher's environment states them."""
    def first(names: Sequence[str], default: int) -> int:
        return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), default)
    return first(RANK_VARIABLES, 0), first(SIZE_VARIABLES, 1)


@cache
def world() -> Any:
    """The communicator of the whole job under a launcher such as mpiexec, otherwise None."""
    size = launched()[1]
    if size == 1 and "PMIX_RANK" not in os.environ and "mpi4py.MPI" not in sys.modules:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if size == 1:
            return None
        raise InputError(f"started on {size} ranks, but mpi4py cannot be loaded ({str(error).splitlines()[0]}); "
                         "install it with `pip install mpi4py`, and an MPI library") from None
    if size > 1 and MPI.COMM_WORLD.Get_size() == 1:
        library = " ".join(MPI.Get_library_version().split()[:3])
        raise InputError(f"the launcher started {size} ranks, but each is alone: it belongs to another MPI than "
                         f"mpi4py's ({library}); use that library's mpiexec")
    return MPI.COMM_WORLD


@cache
def _end_job_on_uncaught_errors() -> None:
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
