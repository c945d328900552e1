"""The options that the benchmarks' command lines share."""

import argparse
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


def plain_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser whose --help keeps the lines of the description."""
    return argparse.ArgumentParser(
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def timing_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser for runs that are timed one at a time."""
    parser = plain_parser(description)
    parser.add_argument(
        "--repeats", type=int, default=3, metavar="N", help="the median of this many runs counts"
    )
    return parser


def batch_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser for a list of runs that may go side by side."""
    parser = plain_parser(description)
    add = parser.add_argument
    add("--jobs", type=int, default=1, metavar="N", help="runs side by side, each on one thread")
    add("--timeout", type=float, metavar="SECONDS", help="for each run")
    return parser


def store_parser(description: str | None, names: Collection[str] = ()) -> argparse.ArgumentParser:
    """Return a parser with the options of the store, and a choice among the names if any."""

    def known(name: str) -> str:
        if name not in names:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(names)}")
        return name

    parser = plain_parser(description)
    if names:
        parser.add_argument(
            "names",
            nargs="*",
            type=known,
            default=list(names),
            metavar="NAME",
            help=f"{', '.join(names)}; by default all",
        )
    add = parser.add_argument_group("stored runs").add_argument
    add(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="for each run; a longer one repeats those that timed out",
    )
    add("--jobs", type=int, default=1, metavar="N", help="runs side by side, each on one thread")
    add("--cached", action="store_true", help="run nothing, and report what is stored")
    add("--retry", action="store_true", help="repeat the runs that failed or timed out")
    return parser


def describe_defaults(functions: Mapping[str, Callable[..., Any]]) -> str:
    """Return a text for --help: the options that each function takes, with their defaults."""
    lines = [f"  {name:14}{' '.join(_defaults(function))}" for name, function in functions.items()]
    return "\n".join(["options and defaults:", *lines])


def _defaults(function: Callable[..., Any]) -> Iterable[str]:
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY:
            default = parameter.default
            values = default if isinstance(default, tuple) else [default]
            yield f"--{name.replace('_', '-')}"
            yield from ("auto" if each is None else str(each) for each in values)


def call_with(function: Callable[..., T], first: Any, options: Mapping[str, Any]) -> T:
    """Call a function with those of the options that were given and that it takes."""
    accepted = inspect.signature(function).parameters
    given = {name: value for name, value in options.items() if value is not None}
    return function(first, **{name: value for name, value in given.items() if name in accepted})
