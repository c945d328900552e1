"""Errors in the words of the command line. The library names arguments; users type flags."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pymhd.errors import InputError, printable, shortened

NOT_VALUES = ("problem", "output", "restart", "export_matrices")  # errors quote these as typed
# What the library calls an option's value, besides the option's own name.
OTHER_NAMES = {"wall_conductance": r"the conductance ratio on boundary '\w+'"}
# Errors about a consequence of some options: words in the message, and those options.
CONSEQUENCES = {
    r"^a (box|solve) .* of memory": ("base", "levels", "degree", "solver"),
    r"too few for \d+ ranks": ("base", "levels"),
    r"^S (must|=)": ("Ha", "Re"),
    r"^Ha = ": ("S", "Re"),
    r"^Scott.Vogelius|^slip walls need": ("velocity_element", "degree"),
    r"steps to the end time|end time must be later": ("dt", "t_end"),
}
REPHRASED = {"a time step dt and an end time": "--dt and --t-end"}


@contextmanager
def naming_options(options: Namespace) -> Iterator[None]:
    """Let any InputError name the options that caused it."""
    try:
        yield
    except InputError as error:
        raise InputError(_reworded(str(error), options)) from None


def _reworded(message: str, options: Namespace) -> str:
    given = {
        name: value
        for name, value in vars(options).items()
        if value is not None and not isinstance(value, bool) and name not in NOT_VALUES
    }
    file = re.escape(printable(Path(options.problem)))
    place = re.match(rf"{file}: (\[mesh\]: )?", message)
    before = place[0] if place else ""
    cause = message.removeprefix(before)

    for name in given:
        spellings = [name, name.replace("_", " "), OTHER_NAMES.get(name, name)]
        subject = rf"^(unknown )?(?:{'|'.join(spellings)})(?= (must|is|sets|needs|=|['\"]))"
        renamed, count = re.subn(subject, rf"\1{flag(name)}", cause)
        if count:
            return before + renamed
    for words, names in CONSEQUENCES.items():
        typed = [_as_typed(name, given[name]) for name in names if name in given]
        if typed and re.search(words, cause):
            return f"{before}with {' '.join(typed)}, {cause}"
    for words, flags in REPHRASED.items():
        cause = cause.replace(words, flags)
    return before + cause


def flag(name: str) -> str:
    """Return an option's name as it is typed."""
    return "--" + name.replace("_", "-")


def _as_typed(name: str, value: object) -> str:
    """Return an option with its value or values."""
    values = value if isinstance(value, list) else [value]
    words = [f"{each:g}" if isinstance(each, float) else str(each) for each in values]
    return shortened(" ".join([flag(name), *words]), 60)
