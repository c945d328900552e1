"""The Markdown that the benchmarks print."""

from collections.abc import Iterable, Sequence
from itertools import chain


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print each row as soon as it comes."""
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |", flush=True)
    print(flush=True)


def mesh_name(base: int, levels: int, dim: int = 2) -> str:
    """Return the size of a refined box, such as 64×64."""
    return "×".join([str(base << levels)] * dim)
