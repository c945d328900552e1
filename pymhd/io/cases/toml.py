"""Parsing TOML as people type and save it: in any encoding, with a hint for each common slip."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pymhd.errors import InputError, printable
from pymhd.files import decode, file_size, read_bytes
from pymhd.io.cases.values import quoted

MOST_BYTES = 2**20
MOST_DEPTH = 10  # of brackets, and of dots in a key
MOST_WORD = 300  # characters in a number or key without quotes

# Strings and comments are matched whole, so that nothing inside them counts as a token.
TOKEN = re.compile(
    r'''
      """(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)  # a basic string of several lines
    | \'\'\'.*?(?:'{3,5}|\Z)              # a literal string of several lines
    | "(?:\\.|[^"\\\n])*+"?               # a basic string
    | '[^'\n]*'?                          # a literal string
    | \#[^\n]*                            # a comment
    | (?P<word>\w+)
    | (?P<mark>[][{}.,=\n])
    | (?P<space>[^\S ])                   # white space other than a plain blank
    ''',
    re.VERBOSE | re.DOTALL,
)
# A pattern in a line that cannot be parsed, and the advice for it. The first match is used.
HINTS = {
    r"^```": "leave out the fences of a block of code",
    r"[“”‘’„]": 'use straight quotes, "like these"',
    r'"[^"]*\\': "write a path with / in place of \\",
    r"=\s*[-+]?\d+,\d": "write decimals with a point, and a list in [brackets]",
    r"[\s=[,+-]\.\d|\d\.(?!\w)": (
        "a number needs digits on both sides of its point, as in 0.5 and 1.0"
    ),
    r"""=[^"']*(?:[*/^(]|(?<![\d.])[A-Za-z])""": "put words and formulas in quotes",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Return the contents of a TOML file, or raise an InputError that names the line."""
    size = file_size(path)
    if size > MOST_BYTES:
        raise InputError(
            f"the file has {size:,} bytes; the limit for a case file is {MOST_BYTES:,}"
        )
    lines = [decode(line) for line in read_bytes(path).splitlines()]
    text = _with_plain_spaces("\n".join(lines) + "\n")
    _check_limits(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), lines) from None


def _with_plain_spaces(text: str) -> str:
    """Replace unusual spaces outside strings: text pasted from a web page has no-break spaces."""
    return TOKEN.sub(lambda token: " " if token["space"] else token[0], text)


def _check_limits(text: str) -> None:
    """Refuse deep brackets, on which the parser recurses, and long dotted keys and numbers.

    The parser takes quadratic time on the last two.
    """
    depth = 0
    dots = 0
    for token in TOKEN.finditer(text):
        mark = token["mark"]
        if mark in ("[", "{"):
            depth += 1
        elif mark in ("]", "}"):
            depth -= 1
        if mark:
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
    """Reword tomllib's "Cause (at line 3, column 7)", with the line itself and a hint."""
    cause, _, place = message.rpartition(" (at ")
    cause = printable(cause[:1].lower() + cause[1:200])
    numbered = re.match(r"line (\d+)", place)
    if not numbered:
        return InputError(
            f"line {len(lines)}: {cause} at the end of the file; "
            "a bracket or quote may be left open"
        )
    number = int(numbered[1])
    line = lines[number - 1].strip()[:200]
    if cause.startswith(("cannot overwrite", "cannot declare")):
        return InputError(f"line {number}: {quoted(line)} repeats a key or table")
    return InputError(f"line {number}: {cause} in {quoted(line)}{_hint(line)}")


def _hint(line: str) -> str:
    before_comment = line.partition("#")[0]
    for pattern, hint in HINTS.items():
        if re.search(pattern, before_comment):
            return f"; {hint}"
    return ""
