"""What the benchmarks' command lines share: options, the choice by name, and Markdown."""

import argparse
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def parser(description: str | None, names: Collection[str] = ()) -> argparse.ArgumentParser:
    """With the options of the store, and with a choice among the names if there are any."""

    def known(name: str) -> str:
        if name not in names:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(names)}")
        return name

    root = argparse.ArgumentParser(
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if names:
        root.add_argument(
            "names",
            nargs="*",
            type=known,
            default=list(names),
            metavar="NAME",
            help=f"{', '.join(names)}; by default all",
        )
    add = root.add_argument_group("stored runs").add_argument
    add(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="for each run; a longer one repeats those that timed out",
    )
    add("--jobs", type=int, default=1, metavar="N", help="runs side by side, each on one thread")
    add("--cached", action="store_true", help="run nothing, and report what is stored")
    add("--retry", action="store_true", help="repeat the runs that failed or timed out")
    return root


def defaults(functions: Mapping[str, Callable[..., Any]]) -> str:
    """For --help: the options that each function takes, with their defaults."""

    def options(function: Callable[..., Any]) -> Iterable[str]:
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.kind is parameter.KEYWORD_ONLY:
                values = (
                    parameter.default
                    if isinstance(parameter.default, tuple)
                    else [parameter.default]
                )
                yield f"--{name.replace('_', '-')} {' '.join('auto' if each is None else str(each) for each in values)}"

    return "options and defaults:\n" + "\n".join(
        f"  {name:14}{' '.join(options(function))}" for name, function in functions.items()
    )


def call(function: Callable[..., T], first: Any, options: Mapping[str, Any]) -> T:
    """Call with those of the options that were given and that the function takes."""
    accepted = inspect.signature(function).parameters
    return function(
        first,
        **{
            name: value for name, value in options.items() if name in accepted and value is not None
        },
    )


def mesh(base: int, levels: int, dim: int = 2) -> str:
    return "×".join([str(base << levels)] * dim)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |")
    print(flush=True)
