"""How well two solutions of one problem agree."""

from collections.abc import Sequence

import numpy as np

from benchmarks.machinery.jobs import Result

NORMS = ("kinetic_energy", "magnetic_energy", "l2_p", "l2_E")


def largest_difference(result: Result, reference: Result, keys: Sequence[str] = NORMS) -> float:
    """Return the largest relative difference of some values; NaN if either run failed."""
    return float(np.max([abs(result.number(key) / reference.number(key) - 1) for key in keys]))
