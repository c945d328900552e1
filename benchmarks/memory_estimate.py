"""The estimate of a solve's memory, beside the peak resident size of a fresh process.

Neither has Python, the libraries and the kernels: the peak of a tiny run is subtracted. The
estimate should be from 0.8 to 2 times the peak, and the least, below which a solve is refused,
no more than the peak.
"""

import shlex
from contextlib import chdir
from dataclasses import replace

from benchmarks.machinery.batches import run_batch
from benchmarks.machinery.jobs import ROOT, Job
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import batch_parser
from pymhd.cli import choice
from pymhd.cli.arguments import parse
from pymhd.linalg.memory import MIB
from pymhd.mhd.checks.false_drag import choose_current
from pymhd.precond.memory import SERIAL, Estimate
from pymhd.precond.recipes import recipe_of
from pymhd.settings import Settings

TINY = "ldc2d --base 2 --levels 1"
CASES = (
    "ldc3d --base 1 --levels 0 --degree 6",
    "duct --base 12 --Rem 0 --Ha 20 --degree 2 --solver direct",
    "ldc2d --base 8 --levels 4",
    "ldc3d --base 2 --levels 3",
    "ldc2d --base 8 --levels 2 --degree 5",
    "ldc3d --base 1 --levels 1 --degree 4 --Re 1",
    "ldc2d --base 8 --levels 3 --Re 1 --Rem 1 --S 1 --solver paper",
    "ldc3d --base 2 --levels 1 --Re 1 --Rem 1 --S 1 --degree 3 --solver paper",
    "ldc2d --base 48 --levels 0 --Re 1 --Rem 1 --S 1 --solver direct",
    "ldc3d --base 10 --levels 0 --Re 1 --Rem 1 --S 1 --degree 1 --solver direct",
    "ldc2d --base 8 --levels 2 --Re 1 --velocity-element sv",
    "island --base 8 --levels 3 --t-end 0.1",
    "hartmann --Ha 10000 --levels 3",
    "fringe --Ha 100",
    "examples/pipe.toml",
    "examples/bend.toml",
    "examples/cylinder.toml --levels 3",
    "examples/pump.toml",
    "mms3d --base 2 --levels 2 --degree 3",
    "orszag-tang --base 16 --levels 2 --degree 3 --t-end 0.04",
)
# The estimate was made with the cases above in view, and without these.
FURTHER_CASES = (
    "ldc3d --base 3 --levels 2 --Rem 0",
    "duct --Rem 0 --Ha 1000",
    "mms2d --base 8 --levels 1 --degree 6 --solver paper",
    "mms3d --base 3 --levels 0 --degree 3 --solver direct",
    "ldc3d --base 2 --levels 2 --Re 1000 --Rem 1000 --S 1000 --dt 0.01 --t-end 0.02",
)


def estimated(case: str) -> Estimate:
    options = parse([*shlex.split(case), "--threads", "1"])
    (combination,) = choice.combinations(options)
    with chdir(ROOT):
        problem = choice.problem(options, combination)
    settings = Settings(**{**problem.default_settings, **choice.settings(options)})
    recipe = recipe_of(settings)
    if problem.Rem:
        current, _ = choose_current(problem, settings, recipe.knows_projected_current)
        settings = replace(settings, current=current)
    return recipe.memory(problem, settings, SERIAL)


def row(case: str, peak: float) -> list[str]:
    planned = estimated(case)
    usual = sum(planned.usual) / MIB
    least = sum(planned.least) / MIB
    return [f"`{case}`", f"{peak:,.0f}", f"{usual:,.0f}", f"{usual / peak:.2f}", f"{least:,.0f}"]


def main() -> None:
    parser = batch_parser(__doc__)
    parser.add_argument(
        "cases", nargs="*", default=CASES + FURTHER_CASES, metavar="CASE", help="pymhd's arguments"
    )
    options = parser.parse_args()
    results = run_batch([Job(case) for case in (TINY, *options.cases)], options)
    baseline, *peaks = (result.number("peak_mb") for result in results)
    print(f"A tiny run takes {baseline:.0f} MiB.\n")
    print_table(
        ["case", "peak MiB", "estimate", "ratio", "least"],
        [row(case, peak - baseline) for case, peak in zip(options.cases, peaks, strict=True)],
    )


if __name__ == "__main__":
    main()
