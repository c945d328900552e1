"""The processes that share a solve. Serial is the case of one rank, and needs no MPI."""

from __future__ import annotations

import logging
import platform
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from signal import SIGINT
from typing import Any

import numpy as np

from pymhd.errors import InputError, Interrupted
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.launcher import end_job_on_uncaught_errors

GHOST_TAG = 7301  # keeps the messages of `exchange` apart from a user's own on the communicator
ABANDONED = "abandoned"  # in place of an error's message


class _Abandoned(BaseException):
    """A rank has left its work, to tell the others of a signal."""


def interruption(number: int) -> Interrupted:
    """Return the exception for a signal."""
    return Interrupted("interrupted" if number == SIGINT else "terminated", number)


class Ranks:
    """The processes that share a solve, and their collective operations.

    A smoother finds them as `matrix.rows.ranks`. Every rank must make the same calls.

    Parameters
    ----------
    comm : mpi4py.MPI.Comm, optional
        The communicator. Without one there is a single rank, and MPI is not needed.

    Attributes
    ----------
    rank, size : int
        The number of this process, and how many there are.
    traffic : collections.Counter
        The number of reductions, gathers, messages and bytes so far.

    Examples
    --------
    The dot product of distributed residuals is a local one, summed over the ranks.

    >>> from pymhd.linalg.parallel.ranks import Ranks
    >>> ranks = Ranks()
    >>> r = np.array([3.0, 4.0])
    >>> float(ranks.sum(r @ r))
    25.0
    """

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.traffic: Counter[str] = Counter()
        self._signal = 0  # the number of one that has reached this rank
        self._is_stoppable = False
        self._bulk = comm  # for objects of any size
        if self.size > 1:
            from mpi4py.util import pkl5

            self._bulk = pkl5.Intracomm(comm)  # plain pickles end at 2 GiB in some MPIs
            end_job_on_uncaught_errors()

    def __repr__(self) -> str:
        return f"<Ranks: rank {self.rank} of {self.size}>"

    def notice(self, message: str) -> None:
        """Log a warning, on rank 0 only."""
        if self.rank == 0:
            logging.getLogger("pymhd").warning("%s", message)

    def sum(self, values: Any) -> Any:
        """Return the sum over the ranks of a number or an array."""
        self.traffic["reductions"] += 1
        if self.size == 1:
            if self._signal and self._is_stoppable:  # a library has swallowed the handler's error
                self.stop_if_signalled()
            return values
        mine = np.append(np.asarray(values, dtype=float), self._signal)  # which travels for free
        totals = np.empty_like(mine)
        self.comm.Allreduce(mine, totals)
        if totals[-1] and self._is_stoppable:
            self.stop_if_signalled()
        total = totals[:-1].reshape(np.shape(values))
        return total if total.ndim else float(total)

    def max(self, value: Any) -> Any:
        """Return the largest of the ranks' values."""
        return max(self.allgather(value))

    def allgather(self, value: Any) -> list[Any]:
        """Return the list of all ranks' values, on every rank. They must be small."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def broadcast(self, value: Any) -> Any:
        """Return the value of rank 0, on every rank."""
        return value if self.size == 1 else self._bulk.bcast(value)

    def gather(self, value: Any) -> list[Any]:
        """Return the list of all ranks' values on rank 0, and an empty list elsewhere."""
        return [value] if self.size == 1 else self._bulk.gather(value) or []

    def gatherv(self, part: Array, starts: Array) -> Array:
        """Return the ranks' parts as one vector on rank 0, and an empty vector elsewhere.

        The part of each rank begins at starts[rank].
        """
        if self.size == 1:
            return part
        whole = np.empty(0 if self.rank else starts[-1])
        self.comm.Gatherv(part, None if self.rank else (whole, np.diff(starts)))
        self.traffic["gathers"] += 1
        return whole

    def scatterv(self, whole: Array, starts: Array) -> Array:
        """Return this rank's part of the vector on rank 0: the reverse of `gatherv`."""
        if self.size == 1:
            return whole
        part = np.empty(starts[self.rank + 1] - starts[self.rank])
        self.comm.Scatterv(None if self.rank else (whole, np.diff(starts)), part)
        return part

    def alltoall(self, parcels: Sequence[Any]) -> list[Any]:
        """Send parcel i to rank i, and return what each rank sent here."""
        return list(parcels) if self.size == 1 else self._bulk.alltoall(parcels)

    def exchange(self, outgoing: dict[int, Array], incoming: dict[int, Array]) -> None:
        """Send and receive buffers, by the rank at the other end, all at once."""
        requests = [self.comm.Irecv(buffer, rank, GHOST_TAG) for rank, buffer in incoming.items()]
        requests += [self.comm.Isend(buffer, rank, GHOST_TAG) for rank, buffer in outgoing.items()]
        self.traffic["messages"] += len(outgoing)
        self.traffic["bytes"] += sum(buffer.nbytes for buffer in outgoing.values())
        if requests:
            requests[0].Waitall(requests)

    @contextmanager
    def agreeing(self) -> Iterator[None]:
        """Raise on every rank an InputError that any of them meets within a `with` block.

        The block must not communicate.
        """
        message = None
        try:
            yield
        except InputError as error:
            message = str(error)
        except _Abandoned:
            message = ABANDONED
        messages = self.allgather(message)
        if ABANDONED in messages:
            self.stop_if_signalled()
        if message := next(filter(None, messages), None):
            raise InputError(message)

    def note_signal(self, number: int) -> None:
        """Remember that a signal has asked this rank to stop, or forget it if the number is 0."""
        self._signal = number

    def stop_if_signalled(self) -> None:
        """Raise Interrupted on every rank if any has had a signal."""
        if number := self.max(self._signal):
            raise interruption(number)

    @contextmanager
    def stoppable(self, allowed: bool = True) -> Iterator[None]:
        """Let a signal on any rank stop them all together, at their next sum."""
        before = self._is_stoppable
        self._is_stoppable = allowed
        try:
            yield
        finally:
            self._is_stoppable = before

    def poll(self) -> None:
        """Give up long work of this rank alone, if it is to stop. Call this within `agreeing`."""
        if self._signal and self._is_stoppable:
            raise _Abandoned

    @property
    def on_this_machine(self) -> int:
        """How many of the ranks share this one's memory."""
        return self.allgather(platform.node()).count(platform.node())
