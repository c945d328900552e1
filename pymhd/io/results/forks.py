"""Keeping a run's handling of signals out of the processes that a user's function forks.

A child inherits the handlers, and the socket that wakes the watchdog. So the SIGTERM with which a
`multiprocessing.Pool` ends its workers would be ignored by them, and would end the run.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_undoings: list[Callable[[], object]] = []
_forking = threading.local()  # `mask` has the signals that a thread blocked before its fork


@contextmanager
def undone_in_children(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` in each child that is forked in this context, before it takes any signal."""
    _undoings.append(undo)
    try:
        yield
    finally:
        if undo in _undoings:  # in a child it is not
            _undoings.remove(undo)


def _block_signals() -> None:
    if _undoings:
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())


def _unblock_signals() -> None:
    mask = vars(_forking).pop("mask", None)
    if mask is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start_child() -> None:
    while _undoings:
        _undoings.pop()()
    _unblock_signals()


if hasattr(os, "register_at_fork"):  # Windows does not fork
    os.register_at_fork(
        before=_block_signals, after_in_parent=_unblock_signals, after_in_child=_start_child
    )
