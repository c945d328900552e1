"""The Markdown that the benchmarks print."""

from collections.abc import Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |")
    print(flush=True)


def mesh_name(base: int, levels: int, dim: int = 2) -> str:
    """Return the size of a refined box, such as 64×64."""
    return "×".join([str(base << levels)] * dim)
