"""Timed runs. Their time is the wall time from mesh to answer; none is taken from the store."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.machinery.jobs import ROOT, Job, Result, execute

# By dimension, pymhd's best coarse mesh and levels for the cavities of 64² and 8³.
BEST_MESH = {2: "--base 8 --levels 3", 3: "--base 2 --levels 2"}
WARM_UP = (
    "ldc2d --base 4 --levels 2 --threads 2",
    "ldc3d --threads 2",
    "island --base 4 --levels 1 --t-end 0.1",
    "hartmann --Ha 100 --levels 1",  # with lines
)


def median_run(results: Sequence[Result]) -> Result:
    return sorted(results, key=lambda result: result.number("seconds"))[len(results) // 2]


def timed(arguments: str, repeats: int = 1, ranks: int = 1) -> Result:
    """Return the median of some runs of `pymhd ARGUMENTS`, or exit if one fails."""
    results = [execute(Job(arguments, ranks=ranks)) for _ in range(repeats)]
    if not all(result.solved for result in results):
        raise SystemExit(f"{arguments}: {[result.remark for result in results]}")
    return median_run(results)


def compile_kernels(root: Path = ROOT) -> None:
    """Fill the kernel cache of a checkout, so that no timed run compiles."""
    for arguments in WARM_UP:
        execute(Job(arguments), root=root)
