"""Where the time and the memory go, by phase and level."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

import psutil

Key = tuple[str, int | None]  # the phase, and the level if it has one


class Profile:
    """Seconds, calls and growth of resident memory. What a phase spends in another counts for that one only."""

    def __init__(self) -> None:
        self.seconds: Counter[Key] = Counter()
        self.bytes: Counter[Key] = Counter()
        self.calls: Counter[Key] = Counter()
        self._open: list[Key] = [("other", None)]
        self._process = psutil.Process()
        self._last = perf_counter(), self._process.memory_info().rss

    def _book(self) -> None:
        now = perf_counter(), self._process.memory_info().rss
        self.seconds[self._open[-1]] += now[0] - self._last[0]  # type: ignore[assignment]
        self.bytes[self._open[-1]] += now[1] - self._last[1]
        self._last = now


_current: ContextVar[Profile | None] = ContextVar("profile", default=None)


@contextmanager
def recording() -> Iterator[Profile]:
    profile = Profile()
    token = _current.set(profile)
    try:
        yield profile
    finally:
        profile._book()
        _current.reset(token)


@contextmanager
def phase(name: str, level: int | None = None) -> Iterator[None]:
    """Mark a phase. Unless a profile is being recorded, this does nothing."""
    profile = _current.get()
    if profile is None:
        yield
        return
    profile._book()
    profile._open.append((name, level))
    profile.calls[name, level] += 1
    try:
        yield
    finally:
        profile._book()
        profile._open.pop()
