"""The processes that share a solve. Serial is the case of one rank, and needs no MPI."""

import logging
import platform
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array
from pymhd.linalg.launcher import end_job_on_uncaught_errors


class Ranks:
    """Collective operations on an mpi4py communicator, or on none, with a count of the traffic."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.traffic: Counter[str] = Counter()
        if self.size > 1:
            end_job_on_uncaught_errors()

    def notice(self, message: str) -> None:
        """Tell the user, from rank 0 only."""
        if self.rank == 0:
            logging.getLogger("pymhd").warning("%s", message)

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
        self.traffic.update(
            messages=len(outgoing), bytes=sum(buffer.nbytes for buffer in outgoing.values())
        )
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
