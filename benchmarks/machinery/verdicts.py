"""A measured value against its reference and limit: one row of a validation table. NaN always misses."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.command import print_table
from benchmarks.runs import Result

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
        """With what went wrong in the runs behind it, and their notices."""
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
    """Without a limit the row only informs."""
    error = abs(measured - reference) / (abs(reference) if relative else 1)
    if limit is None:
        return Row(quantity, measured, reference, error)
    return Row(
        quantity,
        measured,
        reference,
        error,
        f"{'relative ' * relative}error ≤ {limit:g}",
        error <= limit,
    )


def at_most(quantity: str, measured: float, limit: float) -> Row:
    return Row(quantity, measured, limit=f"≤ {limit:.3g}", met=measured <= limit)


def order(quantity: str, coarse: float, fine: float, expected: int, slack: float = 0.3) -> Row:
    """From the errors before and after halving a step."""
    rate = math.log2(coarse / fine)
    return Row(
        quantity,
        rate,
        expected,
        abs(rate - expected),
        f"> {expected - slack:g}",
        rate > expected - slack,
        "" if math.isnan(rate) else f"{coarse:.2e} → {fine:.2e}",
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
