"""Lists of runs of the default solver, whose cost is given over that of the 3D cavity.

The cavity is solved before, among and after the others. Nothing is taken from the store.
"""

import argparse
import statistics
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from benchmarks.machinery.jobs import Job, Result, execute, report
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.timing import compile_kernels

CAVITY = Job("ldc3d")
CAVITY_EVERY = 6  # runs


def run_batch(jobs: Sequence[Job], options: argparse.Namespace) -> list[Result]:
    """Return the results of some jobs, run with the options of `batch_parser`."""

    def attend(job: Job) -> Result:
        result = execute(job, options.timeout)
        report(result, *result.notices)
        return result

    compile_kernels()
    with ThreadPoolExecutor(options.jobs) as pool:
        return list(pool.map(attend, jobs))


def run_beside_the_cavity(
    jobs: Sequence[Job], options: argparse.Namespace
) -> tuple[list[Result], float]:
    """Return the results of some jobs, and the median cost of the cavity."""
    mixed = [CAVITY]
    for first in range(0, len(jobs), CAVITY_EVERY):
        mixed += [*jobs[first : first + CAVITY_EVERY], CAVITY]
    results = list(zip(mixed, run_batch(mixed, options), strict=True))
    cavity_cost = statistics.median(cost(result) for job, result in results if job is CAVITY)
    print(f"The cavity on 8³ takes {cavity_cost:.0f} µs an unknown.\n")
    return [result for job, result in results if job is not CAVITY], cavity_cost


def cost(result: Result) -> float:
    """Return the time in microseconds an unknown."""
    return 1e6 * result.number("seconds") / result.number("dofs")


def factorised_share(result: Result) -> float:
    return result.number("factorised_dofs") / result.number("dofs")


def iterations(result: Result) -> str:
    """Return the linear iterations on the finest mesh, marked if the solver had to fall back."""
    stalled = any("stalled" in notice for notice in result.notices)
    mark = " (stalled)" if stalled else ""
    return result.remark or f"{result.number('total_linear_iterations')}{mark}"


def print_costs(
    title: str, names: Sequence[str], results: Sequence[Result], cavity_cost: float
) -> None:
    columns = "unknowns", "linear iterations", "factorised", "seconds", "over the cavity"
    rows = [
        [
            name,
            f"{result.number('dofs'):,}",
            iterations(result),
            f"{factorised_share(result):.1%}",
            f"{result.number('seconds'):.0f}",
            f"{cost(result) / cavity_cost:.1f}",
            f"{result.number('peak_mb') / 1024:.1f}",
        ]
        for name, result in zip(names, results, strict=True)
    ]
    print_table([title, *columns, "peak GiB"], rows)
