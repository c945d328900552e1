"""TOML as people type and save it: in any encoding, with keys in any letter case and numbers in quotes."""

import math
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pymhd.errors import InputError, printable, unknown
from pymhd.io.files import decode, file_size, read_bytes
from pymhd.mhd.formula import Formula

MOST_BYTES = 2**20
MOST_DEPTH = 10  # of brackets, and of dots in a key
MOST_WORD = 300  # characters in a number or key without quotes

TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z) | \'\'\'.*?(?:'{3,5}|\Z)  # strings of several lines
                     | "(?:\\.|[^"\\\n])*+"? | '[^'\n]*'? | \#[^\n]*             # other strings, and comments
                     | (?P<word>\w+) | (?P<mark>[][{}.,=\n]) | (?P<space>[^\S ])''',
    re.VERBOSE | re.DOTALL,
)
HINTS = {
    r"[“”‘’„]": 'use straight quotes, "like these"',
    r'"[^"]*\\': "write a path with / in place of \\",
    r"=\s*[-+]?\d+,\d": "write decimals with a point, and a list in [brackets]",
    r"[\s=[,+-]\.\d|\d\.(?!\w)": "a number needs digits on both sides of its point, as in 0.5 and 1.0",
    r"""=[^"']*(?:[*/^(]|(?<![\d.])[A-Za-z])""": "put words and formulas in quotes",
}

Reader = Callable[
    [str, Any], Any
]  # from a key's name, for messages, and its value to what the value means


def read_toml(path: Path) -> dict[str, Any]:
    if (size := file_size(path)) > MOST_BYTES:
        raise InputError(
            f"the file has {size:,} bytes; the limit for a case file is {MOST_BYTES:,}"
        )
    lines = [decode(line) for line in read_bytes(path).splitlines()]
    # Text pasted from a web page has no-break spaces.
    text = TOKEN.sub(lambda token: " " if token["space"] else token[0], "\n".join(lines) + "\n")
    _check_limits(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), lines) from None


def _check_limits(text: str) -> None:
    """The parser recurses on brackets, and takes quadratic time on dotted keys and long numbers."""
    depth = dots = 0
    for token in TOKEN.finditer(text):
        if mark := token["mark"]:
            depth += (mark in "[{") - (mark in "]}")
            dots = dots + 1 if mark == "." else 0
        if max(depth, dots) > MOST_DEPTH:
            cause = f"brackets or dotted keys are nested deeper than the limit of {MOST_DEPTH}"
        elif len(token["word"] or "") > MOST_WORD:
            cause = f"a number or key is longer than the limit of {MOST_WORD} characters"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise InputError(f"line {line}: {cause}")


def _syntax_error(message: str, lines: list[str]) -> InputError:
    cause, _, place = message.rpartition(" (at ")
    cause = printable(cause[:1].lower() + cause[1:200])
    if not (numbered := re.match(r"line (\d+)", place)):
        return InputError(
            f"line {len(lines)}: {cause} at the end of the file; a bracket or quote may be left open"
        )
    line = lines[int(numbered[1]) - 1].strip()[:200]
    if cause.startswith(("cannot overwrite", "cannot declare")):
        return InputError(f"{numbered[0]}: {shown(line)} repeats a key or table")
    hints = [
        f"; {hint}" for pattern, hint in HINTS.items() if re.search(pattern, line.partition("#")[0])
    ]
    return InputError(f"{numbered[0]}: {cause} in {shown(line)}{hints[0] if hints else ''}")


class Table:
    """The entries of one table under the proper spellings of their keys. Other keys are refused.

    `homes` tells in which table a key belongs, for the message about one that has strayed.
    """

    def __init__(
        self, name: str, entries: dict[str, Any], keys: Sequence[str], homes: Mapping[str, str]
    ) -> None:
        self.name = name
        self._entries: dict[str, Any] = {}
        spellings = {key.casefold(): key for key in keys}
        for typed, value in entries.items():
            key = spellings.get(typed.strip().casefold())
            if key is None:
                hint = "".join(
                    f"; {stray} belongs in {home}"
                    for stray, home in homes.items()
                    if stray.casefold() == typed.casefold()
                )
                raise InputError(
                    f"{unknown(f'{name} key' if name else 'table', typed[:60], keys)}{hint}"
                )
            if key in self._entries:
                raise InputError(f"{self.name_of(key)} is given twice, in different letter case")
            self._entries[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def name_of(self, key: str) -> str:
        return f"{self.name} {key}" if self.name else f"[{key}]"

    def get(self, key: str, reader: Reader, default: Any = None) -> Any:
        return reader(self.name_of(key), self._entries[key]) if key in self else default


def shown(value: Any) -> str:
    """A value as a message quotes it: on one line, and short."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def as_table(what: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a table of keys and values, not {shown(value)}")
    return value


def as_text(what: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be a word or name in quotes, not {shown(value)}")
    return value.strip()


def as_list(value: Any) -> list[Any]:
    """A lone value stands for a list of one."""
    return value if isinstance(value, list) else [value]


def as_component(what: str, value: Any) -> float | str:
    """A finite number, or the text of a formula that has variables."""
    result = value
    if isinstance(value, str):
        try:
            formula = Formula(value)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        if formula.variables:
            return value
        result = float(formula())
    if type(result) not in (int, float) or not abs(result) < 1e308:
        raise InputError(f"{what} must be a finite number, not {shown(value)}")
    return float(result)


def as_number(what: str, value: Any) -> float:
    """A number, which may be written as a formula such as "2*pi"."""
    result = as_component(what, value)
    if isinstance(result, str):
        raise InputError(
            f"{what} must be a number, and cannot depend on x, y, z or t as {shown(value)} does"
        )
    return result


def as_count(what: str, value: Any) -> int:
    result = as_number(what, value)
    if result != math.floor(result) or abs(result) > 2**53:
        raise InputError(f"{what} must be a whole number below 2^53, not {shown(value)}")
    return int(result)


def each(reader: Reader) -> Reader:
    """The reader of one value, or of lists of them to any depth."""

    def read(what: str, value: Any) -> Any:
        return (
            [read(what, item) for item in value] if isinstance(value, list) else reader(what, value)
        )

    return read
