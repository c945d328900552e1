"""When a checkpoint is due by the clock, so that a run that is killed loses little."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from pymhd.linalg.parallel.ranks import Ranks

SHARE_AT_RISK = 0.1  # of the run so far
SHORTEST_INTERVAL = 1.0  # seconds
LONGEST_INTERVAL = 600.0
SHARE_FOR_SAVING = 0.02  # of the time; a slow disk lengthens the intervals


class Schedule:
    """The intervals grow with the run. The clock of rank 0 decides for all."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._started = monotonic()
        self._next = self._started + SHORTEST_INTERVAL

    def is_due(self) -> bool:
        return self._ranks.broadcast(monotonic() >= self._next)

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Time the writing of a checkpoint, and plan the next one."""
        before = monotonic()
        yield
        now = monotonic()
        at_risk = min(SHARE_AT_RISK * (now - self._started), LONGEST_INTERVAL)
        self._next = now + max(SHORTEST_INTERVAL, at_risk, (now - before) / SHARE_FOR_SAVING)
