"""Moving to a stronger preconditioner when one stalls."""

from collections.abc import Callable, Iterator

from pymhd.precond.methods import Method
from pymhd.solve.newton.failures import Stalled


class Ladder:
    """Methods from the cheapest to the strongest. `announce` is called when one is first needed.

    A stall at a wild iterate says little about the next attempt. So after a failed solve the
    ladder goes back to the method that served for its first step.
    """

    def __init__(self, methods: Iterator[Method], announce: Callable[[Method], None]) -> None:
        self._unseen = methods
        self._announce = announce
        self._methods = [next(methods)]
        self._rung = 0
        self._trusted = 0

    @property
    def method(self) -> Method:
        return self._methods[self._rung]

    def climb(self) -> None:
        """Move to the next method, or raise Stalled."""
        if self._rung + 1 == len(self._methods):
            stronger = next(self._unseen, None)
            if stronger is None:
                raise Stalled
            self._methods.append(stronger)
            self._announce(stronger)
        self._rung += 1

    def trust(self) -> None:
        """Make the present method the one to go back to."""
        self._trusted = self._rung

    def go_back(self) -> None:
        self._rung = self._trusted
