"""The ways in which a run can end early, and the checks that every layer applies to its input."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """The input is wrong, or too large for this machine. The message is one line that names the cause."""


class ConvergenceError(RuntimeError):
    """A solve did not converge. The message says how far it got and what to try."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run, after its state was saved. The message says where."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


def printable(text: object) -> str:
    """The text with every character escaped that could break a line or steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest and all the known ones."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name), known, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    listed = ", ".join(map(printable, known)) or "none"
    return InputError(f"unknown {what} {name!r}{hint}; known: {listed}")


def keyword(what: str, value: object, known: Iterable[str]) -> str:
    """The one of `known` that `value` spells, in any letter case."""
    spellings = {name.casefold(): name for name in known}
    if not isinstance(value, str) or value.strip().casefold() not in spellings:
        raise unknown(what, value, spellings.values())
    return spellings[value.strip().casefold()]


def number(what: str, value: object, *, zero: bool = False) -> float:
    """`value` as a finite positive float, or a non-negative one if `zero` is allowed."""
    try:
        result = (
            float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        )
    except OverflowError:
        result = math.inf
    if not math.isfinite(result) or result < 0 or (result == 0 and not zero):
        raise InputError(
            f"{what} must be a finite {'non-negative' if zero else 'positive'} number, not {value!r}"
        )
    return result


def integer(what: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as a whole number within bounds."""
    result = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None
    if result is None or result < least or (most is not None and result > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{what} must be a whole number {bounds}, not {value!r}")
    return result
