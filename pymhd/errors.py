"""The ways in which a run can end early, and the checks that every layer applies to its input.

In each check, `what` is the name of the value in the error message.
"""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """The input is wrong, or too large for this machine.

    The message is one line that names the cause. The command prints it and exits with status 2.

    Examples
    --------
    >>> try:
    ...     pymhd.problems.ldc2d(Re=-1)
    ... except pymhd.InputError as error:
    ...     print(error)
    Re must be a finite positive number, not -1
    """


class ConvergenceError(RuntimeError):
    """A solve did not converge.

    The message says how far it got and what to try. The command prints it and exits with status 1.
    A solve that fails returns nothing, so a `Solution` has always converged.

    Examples
    --------
    A function for a sweep that should go on after a failure:

    >>> def solve_or_none(problem):
    ...     try:
    ...         return pymhd.Solver(problem).solve()
    ...     except pymhd.ConvergenceError as error:
    ...         print(f"Re = {problem.Re:g}: {error}")
    ...         return None
    """


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run, after its state was saved. The message says where."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


def printable(text: object) -> str:
    """Return the text with every character escaped that could break a line or steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def shortened(text: str, length: int) -> str:
    """Return the text, cut with "..." to at most `length` characters."""
    return text if len(text) <= length else text[: length - len("...")] + "..."


def listing(names: Iterable[object], most: int = 8) -> str:
    """Return the first few names in quotes, and the number of the others."""
    quoted = [repr(shortened(str(name), 60)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, which lists the nearest and all the known ones."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name), known, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    listed = ", ".join(map(printable, known)) or "none"
    return InputError(f"unknown {what} {name!r}{hint}; known: {listed}")


def keyword(what: str, value: object, known: Iterable[str]) -> str:
    """Return the one of `known` that `value` spells, in any letter case."""
    known = list(known)
    if isinstance(value, str) and value in known:  # such as "B" beside a user's field "b"
        return value
    spellings = {name.casefold(): name for name in known}
    if not isinstance(value, str) or value.strip().casefold() not in spellings:
        raise unknown(what, value, spellings.values())
    return spellings[value.strip().casefold()]


def number(what: str, value: object, *, zero: bool = False) -> float:
    """Return `value` as a finite positive float, or a non-negative one if `zero` is allowed."""
    result = _as_float(value)
    has_right_sign = result >= 0 if zero else result > 0
    if not (math.isfinite(result) and has_right_sign):
        sign = "non-negative" if zero else "positive"
        raise InputError(f"{what} must be a finite {sign} number, not {value!r}")
    return result


def integer(what: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        result = int(value)
        if least <= result and (most is None or result <= most):
            return result
    bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{what} must be a whole number {bounds}, not {value!r}")


def switch(what: str, value: object) -> bool:
    """Return `value` as a bool. A word such as "false" is refused, since it would count as true."""
    if isinstance(value, Iterable) or value not in (True, False):
        raise InputError(f"{what} must be true or false, not {shortened(repr(value), 80)}")
    return bool(value)


def _as_float(value: object) -> float:
    """Return a real number as a float, and anything else as nan."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.inf
