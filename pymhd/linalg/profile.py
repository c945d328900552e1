"""Where the time and the memory go, by phase and level."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

import psutil

Key = tuple[str, int | None]  # the phase, and the level if it has one


class Profile:
    """The seconds, calls and growth of resident memory of each phase.

    They are exclusive: what is spent in a nested phase counts for that one only.
    """

    def __init__(self) -> None:
        self.seconds: Counter[Key] = Counter()
        self.bytes: Counter[Key] = Counter()
        self.calls: Counter[Key] = Counter()
        self._open: list[Key] = [("other", None)]
        self._process = psutil.Process()
        self._time = perf_counter()
        self._resident = self._process.memory_info().rss

    def enter(self, key: Key) -> None:
        """Begin a phase inside the present one."""
        self.update()
        self._open.append(key)
        self.calls[key] += 1

    def leave(self) -> None:
        """End the present phase."""
        self.update()
        self._open.pop()

    def update(self) -> None:
        """Charge the time and the memory since the last update to the present phase."""
        time = perf_counter()
        resident = self._process.memory_info().rss
        present = self._open[-1]
        self.seconds[present] += time - self._time  # type: ignore[assignment]
        self.bytes[present] += resident - self._resident
        self._time = time
        self._resident = resident


_current: ContextVar[Profile | None] = ContextVar("profile", default=None)


@contextmanager
def recording() -> Iterator[Profile]:
    """Record the phases within a `with` block in a new profile."""
    profile = Profile()
    token = _current.set(profile)
    try:
        yield profile
    finally:
        profile.update()
        _current.reset(token)


@contextmanager
def phase(name: str, level: int | None = None) -> Iterator[None]:
    """Mark a phase. Unless a profile is being recorded, this does nothing."""
    profile = _current.get()
    if profile is None:
        yield
        return
    profile.enter((name, level))
    try:
        yield
    finally:
        profile.leave()
