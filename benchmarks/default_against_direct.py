"""The default solver's errors on small random problems, over its tolerance.

The reference is `direct` at the tightest tolerance. An error is the L2 norm of the difference over
that of the field, and the table gives the largest of u, p, E, B and j. Exits with 1 if a solve
fails, or if an error is above ten times the tolerance without a notice on accuracy.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from typing import NamedTuple

import numpy as np

import pymhd
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.random_problems import random_case
from pymhd.discrete.scales import root_mean_squares
from pymhd.fem.assembly.forms import dot
from pymhd.fem.meshes.locate import diameter
from pymhd.mhd.equations.sizes import SMALL_SHARE
from pymhd.precond.augmentation import Augmentation
from pymhd.settings import TIGHTEST_TOLERANCE

FIELDS = "upEBj"
LIMIT = 10  # times the tolerance
ON_ACCURACY = "more than the tolerance"  # the words that such notices share
ON_FALLBACK = "stalled"


class Outcome(NamedTuple):
    errors: dict[str, float]  # over the tolerance
    iterations: int
    notices: list[str]
    failure: str = ""

    @property
    def worst(self) -> float:
        return max(self.errors.values(), default=np.inf)

    def has_notice(self, words: str) -> bool:
        return any(words in notice for notice in self.notices)

    @property
    def is_right(self) -> bool:
        return not self.failure and (self.worst <= LIMIT or self.has_notice(ON_ACCURACY))


@contextmanager
def collected_notices() -> Iterator[list[logging.LogRecord]]:
    logger = logging.getLogger("pymhd")
    handler = BufferingHandler(sys.maxsize)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def relative_errors(solution: pymhd.Solution, reference: pymhd.Solution) -> dict[str, float]:
    """The fields that can vanish count as at least a small share of the terms beside them.

    A pressure counts from its mean, so that no level hides its error.
    """
    system, c = reference.system, reference.coefficients
    other = system.evaluator(solution.x, c)

    def integrand(at):
        exact = [at.named(name) for name in FIELDS]
        found = [other(at.batch).named(name) for name in FIELDS]
        squares = [dot(a - b, a - b) + 0 * at.p for a, b in zip(found, exact, strict=True)]
        return [*squares, *(dot(each, each) + 0 * at.p for each in exact), at.p]

    cells = system.regions.cells(4 * system.degree)
    *means, level = system.integrate(cells, reference.x, integrand, 11, c) / system.measure
    errors, sizes = (
        dict(zip(FIELDS, np.sqrt(half), strict=True)) for half in np.split(np.array(means), 2)
    )
    u, B = sizes["u"], sizes["B"]
    length = diameter(system.coarse)
    stress = u * (u + c.nu / length) + c.S * sizes["j"] * B * length
    sizes["p"] = max(np.sqrt(max(sizes["p"] ** 2 - level**2, 0)), SMALL_SHARE * stress)
    sizes["E"] = max(sizes["E"], SMALL_SHARE * u * B)
    sizes["j"] = max(sizes["j"], SMALL_SHARE * u * B)
    return {name: errors[name] / sizes[name] for name in FIELDS}


def reference_for(solution: pymhd.Solution) -> pymhd.Solution:
    """It takes the default solver's γ, as its own larger one would leave more rounding in p."""
    problem, settings, c = solution.problem, solution.settings, solution.coefficients
    speed, field = root_mean_squares(solution.system, solution.x, ["u", "B"], c)
    gamma = Augmentation(settings, problem.mesh).suited(c, {"u": speed, "B": field}).gamma
    exact = replace(settings, solver="direct", tolerance=TIGHTEST_TOLERANCE, gamma=gamma)
    with collected_notices():
        return pymhd.Solver(problem, **vars(exact)).solve()


def compare(seed: int) -> Outcome:
    problem, settings, _ = random_case(seed)
    try:
        with collected_notices() as records:
            solution = pymhd.Solver(problem, threads=1, **settings).solve()
            notices = [record.getMessage() for record in records]
        errors = relative_errors(solution, reference_for(solution))
    except pymhd.ConvergenceError as error:
        return Outcome({}, 0, [], str(error))
    relative = {name: error / settings["tolerance"] for name, error in errors.items()}
    return Outcome(relative, solution.total_linear_iterations, notices)


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--count", type=int, default=200, metavar="N", help="of problems")
    options = parser.parse_args()
    logging.getLogger("pymhd").propagate = False
    seeds = range(options.first, options.first + options.count)
    outcomes = {seed: compare(seed) for seed in seeds}

    def remark(outcome: Outcome) -> str:
        notable = [text for text in outcome.notices if ON_ACCURACY in text or ON_FALLBACK in text]
        return outcome.failure or "; ".join(notable)

    rows = [
        [str(seed), ", ".join(random_case(seed).features), f"{outcome.worst:.2g}", remark(outcome)]
        for seed, outcome in outcomes.items()
        if outcome.worst > 1 or remark(outcome)
    ]
    print_table(["seed", "problem", "error over the tolerance", "remarks"], rows)
    found = outcomes.values()
    unnoticed = [each.worst for each in found if not each.has_notice(ON_ACCURACY)]
    totals = {
        "problems": len(found),
        "failed": sum(bool(each.failure) for each in found),
        "with a fallback": sum(each.has_notice(ON_FALLBACK) for each in found),
        "with a notice on accuracy": len(found) - len(unnoticed),
        "without one: median error": np.median(unnoticed),
        "largest": max(unnoticed),
    }
    print_table([*totals], [[f"{value:.3g}" for value in totals.values()]])
    sys.exit(not all(each.is_right for each in found))


if __name__ == "__main__":
    main()
