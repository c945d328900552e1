"""Threads for kernels that release the GIL. Results never depend on their timing."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pymhd.linalg import control_groups
from pymhd.linalg.arrays import Array

SMALLEST_SHARE = 600_000  # operations that repay the waking of a thread
# BLAS needs this many times more, as it is faster, and wakes its threads for each of many fronts.
BLAS_ADVANTAGE = 1e5
CHUNK_WORK = 500_000  # operations that repay some calls of NumPy
ENTRY_WORK = 4  # operations for each number that such a call reads or writes
MOST_THREADS = 1024  # the pool starts them only as they are needed
POLLING_INTERVAL = 0.05  # seconds

_count = ContextVar("threads", default=1)
_blas_count: ContextVar[int | None] = ContextVar("blas_threads", default=None)


def cores() -> int:
    """Return the number of cores that this process may run on, and has the quota to keep busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(allowed or 1, control_groups.cpu_quota()))


def count() -> int:
    """Return the number of threads that `using` has set, or 1."""
    return _count.get()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the pool of a process. Each has its own, because threads do not survive a fork."""
    return ThreadPoolExecutor(MOST_THREADS, "pymhd")


def _submit(job: Callable[[], Any]) -> Future[Any]:
    """Start a job on the pool, with this thread's context variables and its limit on BLAS."""
    pool = _pool(os.getpid())
    try:
        return pool.submit(copy_context().run, _with_blas_limit, job)
    except KeyboardInterrupt:
        # The pool may have lost track of a new thread, for which Python would wait at its exit.
        _pool.cache_clear()
        pool.shutdown(wait=False)
        raise


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _limited_by_thread() -> list[Any]:
    """Return the BLAS libraries in which a limit holds only for the thread that sets it."""
    either = _libraries().select(internal_api="mkl", threading_layer="openmp")
    return either.lib_controllers


def _with_blas_limit(job: Callable[[], Any]) -> Any:
    """Run a job on a thread of the pool, under the limit of the thread that submitted it."""
    if limit := _blas_count.get():
        for library in _limited_by_thread():
            library.set_num_threads(limit)
    return job()


@contextmanager
def _blas_limit(threads: int) -> Iterator[None]:
    token = _blas_count.set(threads)
    try:
        with _libraries().limit(limits=threads, user_api="blas"):
            yield
    finally:
        _blas_count.reset(token)


@contextmanager
def using(threads: int) -> Iterator[None]:
    """Run kernels on this many threads, and BLAS beneath them on one."""
    token = _count.set(threads)
    try:
        with _blas_limit(1):
            yield
    finally:
        _count.reset(token)


def threaded_blas(work: float) -> AbstractContextManager[Any]:
    """Return a context in which BLAS has the threads that this many operations repay."""
    return _blas_limit(shares(work / BLAS_ADVANTAGE))


def shares(work: float) -> int:
    """Return the number of threads among which this many operations are worth sharing."""
    return int(max(1, min(count(), work // SMALLEST_SHARE)))


def balanced(totals: Array, unit: int = 1) -> list[int]:
    """Return the bounds of a thread partition with equal work in each part.

    totals[i] is the work of the items before item i, and totals[-1] that of all, in this unit.
    """
    items = len(totals) - 1
    parts = shares(unit * totals[-1])
    if parts == 1:
        return [0, items]
    targets = np.arange(1, parts) * int(totals[-1]) // parts
    return [0, *np.searchsorted(totals, targets).tolist(), items]


def even(items: int, work: float) -> list[int]:
    """Return the bounds of a thread partition of items that cost the same, and `work` in all."""
    parts = shares(work)
    return [items * i // parts for i in range(parts + 1)]


def together(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run the jobs at the same time, and return their results.

    The first runs on this thread. All see its context variables, such as `np.errstate`.
    """
    if len(jobs) == 1:
        return [jobs[0]()]
    futures = [_submit(job) for job in jobs[1:]]
    try:
        return [jobs[0](), *(future.result() for future in futures)]
    except BaseException:
        wait(futures)
        raise


def in_background(job: Callable[[], Any], poll: Callable[[], None]) -> None:
    """Run a long kernel on another thread, as Python handles no signal while this one is in it.

    `poll` is called meanwhile. If it or a signal handler raises, the kernel is left running.
    """
    future = _submit(job)
    while wait([future], POLLING_INTERVAL).not_done:
        poll()
    future.result()


def over(bounds: Sequence[int], function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """Return function(*arguments, start, stop) for each part of a thread partition."""
    jobs = [partial(function, *arguments, start, stop) for start, stop in pairwise(bounds)]
    return together(jobs)


def each(job: Callable[[Any], Any], items: Sequence[Any], work: float) -> list[Any]:
    """Return job(item) for a few independent items, which take `work` operations in all."""
    used = min(shares(work), len(items))

    def share(thread: int) -> list[Any]:
        return [job(item) for item in items[thread::used]]

    done = together([partial(share, thread) for thread in range(used)])
    return [done[i % used][i // used] for i in range(len(items))]


def in_chunks(job: Callable[[slice], Any], items: int, work: float) -> list[Any]:
    """Return job(chunk) for successive slices of many items, which take `work` operations each.

    NumPy's temporary arrays then stay in the cache.
    """
    size = max(1, int(CHUNK_WORK / work))
    chunks = [slice(start, start + size) for start in range(0, max(items, 1), size)]
    return each(job, chunks, items * work)


def along_last_axis(function: Callable[..., Array], *arrays: Array) -> Array:
    """Return function(*arrays), in chunks of the last axis, whose items are independent."""
    items = arrays[0].shape[-1]
    example = function(*(array[..., :1] for array in arrays))
    result = np.empty((*example.shape[:-1], items), example.dtype)

    def compute(chunk: slice) -> None:
        result[..., chunk] = function(*(array[..., chunk] for array in arrays))

    entries = sum(math.prod(array.shape[:-1]) for array in (*arrays, result))
    in_chunks(compute, items, ENTRY_WORK * entries)
    return result


def elementwise(function: Callable[..., Any], *vectors: Array, out: Array | None = None) -> Array:
    """Return a NumPy ufunc of vectors of doubles, computed on the threads."""
    result = np.empty(len(vectors[0])) if out is None else out

    def compute(start: int, stop: int) -> None:
        function(*(vector[start:stop] for vector in vectors), out=result[start:stop])

    over(even(len(result), 2 * len(result)), compute)
    return result


def copy(vector: Array, into: Array | None = None) -> Array:
    """Return a copy of a vector, made on the threads."""
    return elementwise(lambda part, out: np.copyto(out, part), vector, out=into)


def assign(y: Array, values: Array) -> Array:
    """Set y to some values, or to zero if there are none."""
    return copy(values if len(values) else np.broadcast_to(0.0, len(y)), into=y)


def take(vector: Array, places: Array) -> Array:
    """Return vector[places], copied on the threads."""
    return elementwise(partial(vector.take, mode="clip"), places)  # the default mode buffers


def put(vector: Array, places: Array, values: Array | float) -> Array:
    """Set vector[places] = values on the threads, and return the vector."""
    each_value = np.broadcast_to(values, len(places))

    def put_some(some: slice) -> None:
        vector[places[some]] = each_value[some]

    in_chunks(put_some, len(places), 2 * ENTRY_WORK)
    return vector
