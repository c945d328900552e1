"""Threads for kernels that release the GIL. Results never depend on their timing."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pymhd.linalg.arrays import Array

SMALLEST_SHARE = 150_000  # operations that repay the waking of a thread
BLAS_ADVANTAGE = (
    1e5  # a factorisation wakes its threads for each of its many fronts, and does more in the time
)

_count = ContextVar("threads", default=1)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def count() -> int:
    return _count.get()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(1024, "pymhd")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def using(threads: int) -> Iterator[None]:
    """Run kernels on this many threads, and BLAS beneath them on one."""
    token = _count.set(threads)
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _count.reset(token)


def threaded_blas(work: float) -> AbstractContextManager[Any]:
    """Hand the threads to BLAS for a job of this many operations, if its products are large enough to share."""
    return _libraries().limit(limits=shares(work / BLAS_ADVANTAGE), user_api="blas")


def shares(work: float) -> int:
    """Among how many threads this many operations are worth sharing."""
    return int(max(1, min(count(), work // SMALLEST_SHARE)))


def balanced(totals: Array) -> list[int]:
    """Bounds that share items evenly among threads, given the running total of their work from zero."""
    pieces = shares(totals[-1])
    inner = (
        np.searchsorted(totals, np.arange(1, pieces) * int(totals[-1]) // pieces).tolist()
        if pieces > 1
        else []
    )
    return [0, *inner, len(totals) - 1]


def even(items: int, work: float) -> list[int]:
    """Bounds that share items of like cost among threads."""
    pieces = shares(work)
    return [items * i // pieces for i in range(pieces + 1)]


def together(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run jobs at the same time, the first on this thread. All see its context, such as `np.errstate`."""
    if len(jobs) == 1:
        return [jobs[0]()]
    futures = [_pool(os.getpid()).submit(copy_context().run, job) for job in jobs[1:]]
    try:
        return [jobs[0](), *(future.result() for future in futures)]
    except BaseException:
        wait(futures)
        raise


def over(bounds: Sequence[int], function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """Call function(*arguments, start, stop) for each pair of consecutive bounds, at the same time."""
    return together(
        [partial(function, *arguments, start, stop) for start, stop in pairwise(bounds)]
    )


def each(job: Callable[[Any], Any], items: Sequence[Any], work: float) -> list[Any]:
    """job(item) for a few independent items, which together take this many operations."""
    count = min(shares(work), len(items))
    done = together([partial(list, map(job, items[first::count])) for first in range(count)])
    return [done[i % count][i // count] for i in range(len(items))]


def elementwise(function: Callable[..., Any], *vectors: Array, out: Array | None = None) -> Array:
    """A NumPy ufunc of vectors of doubles."""
    result = np.empty(len(vectors[0])) if out is None else out
    over(
        even(len(result), 2 * len(result)),
        lambda start, stop: function(
            *(vector[start:stop] for vector in vectors), out=result[start:stop]
        ),
    )
    return result


def copy(vector: Array, into: Array) -> Array:
    return elementwise(lambda part, out: np.copyto(out, part), vector, out=into)
