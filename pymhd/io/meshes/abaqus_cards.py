"""The syntax of Abaqus's .inp files: cards, each a line *KEYWORD, OPTION=VALUE and its data."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pymhd.errors import InputError
from pymhd.files import decode, file_size, located, plain_name, read_bytes
from pymhd.io.meshes.numbers import parse_numbers, parse_rows
from pymhd.linalg.arrays import Array

COMMENT_LINE = re.compile(rb"^[ \t]*\*\*.*", re.MULTILINE)
# A keyword line that ends in a comma goes on, if an option with a value comes next.
KEYWORD_LINE = re.compile(rb"^[ \t]*\*((?:.*,[ \t]*\n(?=[^*\n]*=))*.*)", re.MULTILINE)
FIELD = re.compile(r'(?:"[^"]*"|[^,"])+')  # commas may stand inside quotes
# Abaqus takes the start of a keyword or an option for the whole. These are the ones that are read.
OPTIONS = {
    "element": ("elset", "input", "type"),
    "elset": ("elset", "generate", "instance", "internal"),
    "include": ("input",),
    "node": ("input", "nset", "system"),
    "nset": ("generate", "instance", "internal", "nset"),
    "surface": ("combine", "internal", "name", "type"),
    "system": (),
}
EMPTY_FIELD = re.compile(rb",(?=[ \t]*,)")
MOST_FILES = 1000  # that a deck may include; more means that it includes itself
MOST_NESTED = 10


class Card(NamedTuple):
    keyword: str  # in lower case, as are the names of the options
    options: dict[str, str]
    data: bytes

    def numbers(self) -> Array:
        """Return all the data as numbers."""
        return parse_numbers(self.data.replace(b",", b" "))

    def table(self, width: int) -> Array:
        """Return the first numbers of each line of the data. One that is left out is zero."""
        return parse_rows(EMPTY_FIELD.sub(b",0", self.data).replace(b",", b" "), width, fill=0)

    def rows(self) -> list[list[str]]:
        """Return the words in each line of the data."""
        rows = [_fields(line) for line in decode(self.data).split("\n")]
        return [[_unquoted(word) for word in row] for row in rows if row]

    def first_row_length(self) -> int:
        return len(_fields(decode(self.data.lstrip().partition(b"\n")[0])))


def read_cards(path: Path) -> Iterator[Card]:
    """Yield the cards of a file and of the files that it includes."""
    _, *pieces = KEYWORD_LINE.split(_expanded(path, [], depth=0))
    for line, data in zip(pieces[::2], pieces[1::2], strict=True):
        yield Card(*_keyword_and_options(line), data)


def _expanded(path: Path, included: list[Path], depth: int) -> bytes:
    """Return a file's text without comments, and with that of each file that an INPUT names."""

    def with_input(line: re.Match[bytes]) -> bytes:
        keyword, options = _keyword_and_options(line[1])
        if keyword not in ("include", "node", "element") or "input" not in options:
            return line[0]
        other = path.parent / options["input"].replace("\\", "/")
        if not other.exists() and Path(options["input"]).exists():
            other = Path(options["input"])  # Abaqus looks in the working folder
        included.append(other)
        if depth >= MOST_NESTED or len(included) > MOST_FILES:
            raise InputError("the files include each other without end")
        with located(options["input"]):
            file_size(other)  # refuses all but an ordinary file
            text = _expanded(other, included, depth + 1)
        return text if keyword == "include" else line[0] + b"\n" + text

    text = read_bytes(path).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return KEYWORD_LINE.sub(with_input, COMMENT_LINE.sub(b"", text))


def _keyword_and_options(line: bytes) -> tuple[str, dict[str, str]]:
    keyword, *fields = _fields(decode(line)) or [""]
    keyword = _in_full(" ".join(keyword.lower().split()), OPTIONS)
    options = {}
    for field in fields:
        name, _, value = field.partition("=")
        options[_in_full(name.strip().lower(), OPTIONS.get(keyword, ()))] = _unquoted(value)
    return keyword, options


def _in_full(word: str, known: Iterable[str]) -> str:
    """Return the only known word that begins with this one, or else the word itself."""
    matches = [each for each in known if each.startswith(word)]
    return matches[0] if len(matches) == 1 else word


def _fields(line: str) -> list[str]:
    return [field for field in FIELD.findall(line) if field.strip()]


def _unquoted(word: str) -> str:
    return plain_name(word.replace('"', ""))
