"""Rows of a validation table: a value against its reference and limit. NaN always misses."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from benchmarks.machinery.jobs import Result
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser

HEADER = ("quantity", "measured", "reference", "error", "limit", "verdict", "remarks")


class Row(NamedTuple):
    quantity: str
    measured: float
    reference: float = math.nan
    error: float = math.nan
    limit: str = ""
    met: bool = True
    remarks: str = ""

    def of(self, *results: Result) -> "Row":
        """Return the row with what went wrong in the runs behind it, and with their notices."""
        remarks = [
            self.remarks,
            *(text for result in results for text in (result.remark, *result.notices)),
        ]
        return self._replace(
            met=self.met and all(result.solved for result in results),
            remarks="; ".join(dict.fromkeys(filter(None, remarks))),
        )


def near(
    quantity: str, measured: float, reference: float, limit: float | None, relative: bool = True
) -> Row:
    """Return a row whose error has a limit. Without one, the row only informs."""
    error = abs(measured - reference) / (abs(reference) if relative else 1)
    if limit is None:
        return Row(quantity, measured, reference, error)
    kind = "relative error" if relative else "error"
    return Row(quantity, measured, reference, error, f"{kind} ≤ {limit:g}", error <= limit)


def at_most(quantity: str, measured: float, limit: float) -> Row:
    return Row(quantity, measured, limit=f"≤ {limit:.3g}", met=measured <= limit)


def order(quantity: str, coarse: float, fine: float, expected: int, slack: float = 0.3) -> Row:
    """Return a row for the order of convergence, from the errors before and after a halving."""
    rate = math.log2(coarse / fine)
    return Row(
        quantity,
        measured=rate,
        reference=expected,
        error=abs(rate - expected),
        limit=f"> {expected - slack:g}",
        met=rate > expected - slack,
        remarks="" if math.isnan(rate) else f"{coarse:.2e} → {fine:.2e}",
    )


def show(rows: Sequence[Row]) -> bool:
    """Print the table, and return whether every limit is met."""

    def text(value: float, form: str) -> str:
        return "" if math.isnan(value) else format(value, form)

    print_table(
        HEADER,
        [
            [
                row.quantity,
                text(row.measured, ".7g"),
                text(row.reference, ".7g"),
                text(row.error, ".1e"),
                row.limit,
                "ok" * bool(row.limit) if row.met else "**miss**",
                row.remarks,
            ]
            for row in rows
        ],
    )
    return all(row.met for row in rows)


def run_checks(description: str | None, checks: Mapping[str, Callable[[], Iterable[Row]]]) -> None:
    """Show the checks that the command line asks for, and exit with 1 if any misses."""
    parser = plain_parser(description)
    parser.add_argument("--only", nargs="+", choices=checks, default=list(checks))
    verdicts = [show(list(checks[name]())) for name in parser.parse_args().only]
    sys.exit(not all(verdicts))
